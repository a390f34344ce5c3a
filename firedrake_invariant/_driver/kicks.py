"""The kicks that lie ahead of a run, and a mesh that has a node at each."""

from __future__ import annotations

import numpy as np

from .._equation.equation import Equation
from .._equation.kicks import Kick, kick_times, kicked
from .._expressions.program import Array
from .._inputs.values import time_slack
from .mesh import Mesh


class Kicks:
    """The state at a kick's own time is that just before it, so a span holds the kick at its
    earlier end and not the one at its later end."""

    def __init__(
        self, ode: Equation, p: Array, start: float, end: float, mesh: Mesh | None
    ) -> None:
        self._ode, self._p, self._direction, self.mesh = ode, p, 1 if end >= start else -1, mesh
        self._ahead: dict[float, list[Kick]] = {}
        if not ode.kicks:
            return
        nodes = np.append(start, mesh.ends(0, mesh.count) if mesh and mesh.count else end)
        for t, kick in zip(kick_times(ode.jet, ode.kicks, p).tolist(), ode.kicks):
            nearest = float(nodes[abs(nodes - t).argmin()])
            t = nearest if abs(nearest - t) <= time_slack(nearest, t) else t
            if min(start, end) <= t < max(start, end):
                self._ahead.setdefault(t, []).append(kick)
        if mesh and self._ahead:
            nodes = np.union1d(nodes, list(self._ahead))[:: self._direction].copy()
            self.mesh = Mesh(start, end, len(nodes) - 1, mesh.step, nodes)

    @property
    def next_time(self) -> float | None:
        return min(self._ahead, key=lambda t: t * self._direction, default=None)

    def applied(self, z: Array) -> Array:
        """The point after the kick at z."""
        return kicked(self._ode.jet, self._ahead.pop(z[0]), z, self._p, self._direction)
