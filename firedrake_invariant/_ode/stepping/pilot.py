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
# Near a singularity every frame looks bad, and the equivariant scheme may yet pass it. So only this
# share of a failed run counts.
_SHARE_BEFORE_FAILURE = 0.9


@dataclass(frozen=True)
class Pilot:
    """The result of one such run."""

    trajectory: Trajectory
    has_failed: bool

    @property
    def reach(self) -> float:
        """The length of time that it covers."""
        return float(abs(self.trajectory.t[-1] - self.trajectory.t[0]))

    def path(self) -> Array:
        """Points z along it, as columns."""
        t = self.trajectory.t
        nodes = t[abs(t - t[0]) <= self.reach * (_SHARE_BEFORE_FAILURE if self.has_failed else 1)]
        places = np.linspace(0, len(nodes) - 1, _PATH_POINTS)
        times = np.interp(places, np.arange(len(nodes)), nodes)
        return np.vstack([times, self.trajectory(times)])


def pilot(
    form: Form, z: Array, end: float, p: Array, slope: Array | None, elements: int = 2000
) -> Pilot:
    """A run from z towards `end`, of at most so many elements."""
    with Engines() as engines:
        loop = TimeLoop(form, _METHOD, _TOLERANCES, p, engines, small_errors="ignore")
        start(loop, form, z, slope, end)
        first = loop.initial_trajectory()
        rows = np.vstack([first.rows, np.empty((elements, first.rows.shape[1]))])
        used = 1
        while loop.report.status == 0 and used < len(rows) and rows[used - 1, 0] != end:
            used += loop.until(end, rows[used:])
            if loop.failure == "NEEDS_RADAU":
                loop.add_rule(1)
    return Pilot(replace(first, rows=rows[:used]), bool(loop.failure))
