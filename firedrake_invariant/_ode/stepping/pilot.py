"""Rough runs of the standard scheme, which show a frame what it has to serve."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.stepping.tolerances import Tolerances
from ..engines.factory import Engines
from ..engines.options import ElementMethod
from ..forms.form import Form
from ..results.trajectory import Trajectory
from .start import start
from .time_loop.binding import TimeLoop

_METHOD = ElementMethod(degree=4, quadrature=None, equivariant=False, engine="native")
_TOLERANCES = Tolerances(rtol=1e-5)
_PATH_POINTS = 100


@dataclass(frozen=True)
class Pilot:
    trajectory: Trajectory
    has_failed: bool

    @property
    def reach(self) -> float:
        """The length of time that it covers."""
        return float(abs(self.trajectory.t[-1] - self.trajectory.t[0]))

    def path(self) -> Array:
        """Points z along it, as columns."""
        t = self.trajectory.t
        # Near a singularity every frame looks bad, and the equivariant scheme may yet pass it.
        nodes = t[abs(t - t[0]) <= self.reach * (0.9 if self.has_failed else 1)]
        places = np.linspace(0, len(nodes) - 1, _PATH_POINTS)
        times = np.interp(places, np.arange(len(nodes)), nodes)
        return np.vstack([times, self.trajectory(times)])


def pilot(
    form: Form, z: Array, end: float, p: Array, slope: Array | None, elements: int = 2000
) -> Pilot:
    """A run from z towards `end`, of at most so many elements."""
    with Engines() as engines:
        run = TimeLoop(form, _METHOD, _TOLERANCES, p, engines, floors="unwatched")
        start(run, form, z, slope, end)
        first = run.initial_trajectory()
        rows = np.vstack([first.rows, np.empty((elements, first.rows.shape[1]))])
        used = 1
        while run.report.status == 0 and used < len(rows) and rows[used - 1, 0] != end:
            used += run.until(end, rows[used:])
            if run.failure == "NEEDS_RADAU":
                run.add_rule(1)
    return Pilot(replace(first, rows=rows[:used]), bool(run.failure))
