"""The kicks that lie ahead of a run, and a mesh that has a node at each."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..._shared.stepping.time_mesh import TimeMesh
from ..equation.equation import Equation
from ..equation.kicks import Kick, kick_times, kicked


class Kicks:
    """The state at a kick's own time is that just before it, so a span holds the kick at its
    earlier end and not the one at its later end. A run that `is_after_kick` has already had
    the one at its start."""

    def __init__(
        self,
        ode: Equation,
        p: Array,
        start: float,
        end: float,
        mesh: TimeMesh | None,
        is_after_kick: bool = False,
    ) -> None:
        self._ode = ode
        self._p = p
        self._direction = 1 if end >= start else -1
        self.mesh = mesh
        self._ahead: dict[float, list[Kick]] = {}
        if not ode.kicks:
            return
        nodes = np.append(start, mesh.ends(0, mesh.count) if mesh and mesh.count else end)
        for t, kick in zip(kick_times(ode.jet, ode.kicks, p).tolist(), ode.kicks):
            nearest = float(nodes[abs(nodes - t).argmin()])
            t = nearest if abs(nearest - t) <= time_slack(nearest, t) else t
            if min(start, end) <= t < max(start, end) and not (is_after_kick and t == start):
                self._ahead.setdefault(t, []).append(kick)
        if mesh and self._ahead:
            nodes = np.union1d(nodes, list(self._ahead))[:: self._direction].copy()
            self.mesh = TimeMesh(start, end, len(nodes) - 1, mesh.step, nodes)

    @property
    def next_time(self) -> float | None:
        return min(self._ahead, key=lambda t: t * self._direction, default=None)

    def applied(self, z: Array, error: Array) -> tuple[Array, Array]:
        """The point after the kick at z, and what becomes of an `error` in its state."""
        kick = partial(
            kicked, self._ode.jet, self._ahead.pop(z[0]), p=self._p, direction=self._direction
        )
        after = kick(z)
        return after, (kick(z + np.append(0, error)) - after)[1:] if error.any() else error
