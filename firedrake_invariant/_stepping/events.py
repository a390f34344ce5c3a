"""Events: zeros of an expression along the dense output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .._core.program import Array, Program
from .._core.values import expression, listed, time_slack
from .._equation.ode import ODE
from .._errors import InputError
from .._solution.trajectory import Trajectory


@dataclass(frozen=True)
class Event:
    """A zero of `expr` to look for. In `events`, a bare expression stands for `Event(expr)`.

    Parameters
    ----------
    expr
        A sympy expression, or an `Eq`, in t, the state and the equation's parameters.
    direction
        1 for crossings from negative to positive as the run proceeds, -1 for the opposite, and
        0 for both.
    terminal
        True to end the run at the first crossing, or a number to end it at that crossing.
    """

    expr: sp.Expr
    direction: int = 0
    terminal: bool | int = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "expr", expression(self.expr, "An event"))
        if self.direction not in (-1, 0, 1):
            raise InputError(f"An event's direction must be -1, 0 or 1, not {self.direction!r}.")
        if not isinstance(self.terminal, int | np.integer | np.bool_) or self.terminal < 0:
            raise InputError(
                f"An event's terminal must be True, False or a count, not {self.terminal!r}."
            )


class EventSearch:
    """Finds the events of one run, a batch of elements at a time."""

    def __init__(self, ode: ODE, events: Any, p: Array) -> None:
        given = [] if events is None else listed(events)
        self._events = [event if isinstance(event, Event) else Event(event) for event in given]
        self._programs = [_program(ode, event) for event in self._events]
        self._p, self._size, self._is_first = p, len(ode.state), True
        self._found: list[list[Array]] = [[np.empty((1 + self._size, 0))] for _ in given]
        self.can_stop = any(event.terminal for event in self._events)

    def search(self, batch: Trajectory) -> float | None:
        """Record the events in `batch`, and return the time of a terminal one."""
        if not self._events:
            return None
        # An equivariant element can be exact however long it is, so it may hide many crossings.
        samples = max(2 * batch.degree + 2, (8192 if batch.chart else 64) // (len(batch.t) - 1))
        t = np.append(batch.between_nodes(np.arange(samples) / samples).ravel(), batch.t[-1])
        z = np.vstack([t, batch(t)])
        crossings = [self._crossings(k, batch, z) for k in range(len(self._events))]
        self._is_first = False

        stops = []
        for event, times, found in zip(self._events, crossings, self._found):
            wanted = event.terminal - sum(points.shape[1] for points in found)
            stops += [float(times[wanted - 1])] if event.terminal and len(times) >= wanted else []
        stop = min(stops, key=lambda time: abs(time - t[0]), default=None)
        for times, found in zip(crossings, self._found):
            times = times if stop is None else times[abs(times - t[0]) <= abs(stop - t[0])]
            found += [np.vstack([times, batch(times)])] if len(times) else []
        return stop

    def results(self) -> tuple[list[Array], list[Array]]:
        """The times and the states of each event."""
        points = [np.hstack(found) for found in self._found]
        return [z[0] for z in points], [z[1:].T for z in points]

    def _crossings(self, k: int, batch: Trajectory, z: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        def value(t: Array) -> Array:
            return np.asarray(self._programs[k](np.vstack([t, batch(t)]), self._p)[0])

        t, values = z[0], self._programs[k](z, self._p)[0]
        before, after = values[:-1], values[1:]
        rising, falling = (before < 0) & (after >= 0), (before > 0) & (after <= 0)
        at = np.flatnonzero(
            {1: rising, -1: falling, 0: rising | falling}[self._events[k].direction]
        )
        if not at.size:
            return np.empty(0)
        root = find_root(value, tuple(np.sort([t[at], t[at + 1]], axis=0)), tolerances={"fatol": 0})
        times = np.where(after[at] == 0, t[at + 1], root.x)
        # The sign also changes at a pole. There the value grows instead of falling.
        keep = (after[at] == 0) | (abs(root.f_x) <= 2 * np.maximum(abs(before[at]), abs(after[at])))
        if self._is_first:  # a run that starts on an event does not report it
            keep &= abs(times - t[0]) > 1e-10 * abs(t[1] - t[0]) + 4 * time_slack(t[0], t[1])
        return np.asarray(times[keep])


def _program(ode: ODE, event: Event) -> Program:
    jet, expr = ode._jet, ode._inward(event.expr, "An event")
    if expr.has(*jet.v):
        expr = expr.xreplace(jet.explicit)
    return Program.build([jet.z, jet.p], [expr])
