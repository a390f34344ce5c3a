"""The zeros of the user's events, found on the polynomial of each step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.legendre import legvander
from scipy.optimize import brentq

from ..._shared.expressions.program import Array
from ..._shared.stepping.event import Event
from ..engines.interface import TrialStep, summed
from ..results.history import History, Snapshot, TimeStep
from ..results.result import PDEResult

Measure = Callable[[float, Snapshot, TimeStep], Array]  # the events' values at a time

_SHARES = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
_AT_START = 1e-9  # of its change over the first step: an event that starts so near zero is on it
_VAGUE = (
    "Event {number} crosses zero while it is within the solution's error of it, so that crossing "
    "may be noise, or its time may be wrong. Move its threshold, or lower rtol and refine the mesh."
)


class EventLocator:
    """Adds the times that it finds to the run's `t_events`."""

    def __init__(self, result: PDEResult, events: Sequence[Event], measure: Measure) -> None:
        self._result = result
        self._events = events
        self._measure = measure
        times = result.run_state.t_events
        if len(times) != len(events):  # a resumed run's are paired if they are equally many
            times += [[] for _ in events]
        self._times = times[len(times) - len(events) :]
        self._before = [list(own) for own in self._times]
        self._from = result.history.t_end
        self._warnings: list[str] = []
        self.forget()

    def forget(self) -> None:
        """Go back to the start."""
        for own, before in zip(self._times, self._before):
            own[:] = before
        self._signs = np.zeros(len(self._events))
        self._largest = np.zeros(len(self._events))  # since each last crossed zero
        self.has_ended = False

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def found_in(self, trial: TrialStep, history: History) -> TrialStep | None:
        """Record those of this step. If one is terminal, the step as far as that."""
        motion = trial.motion
        start = history.last.elapsed
        step = TimeStep(
            start, start + motion.duration(trial.length), motion, trial.length, trial.series
        )
        if (history.origin + step.end - self._from) * trial.length <= 0:
            return None  # a run that starts again passes its earlier parts

        def time_at(share: float) -> float:
            return history.origin + start + motion.duration(share * trial.length)

        def values_at(share: float, nudge: Array | float = 0.0) -> Array:
            time = time_at(share)
            frame = motion.after(share * trial.length)
            state = Snapshot(time - history.origin, frame, summed(trial.series, share) + nudge)
            return self._measure(time, state, step)

        samples = {share: values_at(share) for share in _SHARES}
        samples |= {share: values_at(share) for share in _turns(np.array(list(samples.values())))}
        shares = sorted(samples)
        values = np.array([samples[share] for share in shares])
        is_new = self._signs == 0
        values[0, is_new & (abs(values[0]) <= _AT_START * np.ptp(values, axis=0))] = 0
        crossings = []
        for k, (share, row) in enumerate(zip(shares, values)):
            for i in np.flatnonzero(row * self._signs < 0).tolist():
                low = shares[max(k - 1, 0)]
                root = low
                if samples[low][i] * row[i] < 0:
                    root = brentq(lambda s, i=i: values_at(s)[i], low, share, xtol=1e-14)
                crossings.append((root, i, np.sign(row[i]), self._largest[i]))
                self._largest[i] = 0
            self._signs = np.where(row == 0, self._signs, np.sign(row))
            self._largest = np.maximum(self._largest, abs(row))
        last = None
        for root, i, sign, largest in sorted(crossings):
            event = self._events[i]
            if event.direction * sign < 0 or (last is not None and root > last + 1e-12):
                continue
            self._times[i].append(time_at(root))
            nudge = self._error(summed(trial.series, root))
            if largest <= abs(values_at(root, nudge) - values_at(root))[i]:
                self._warnings.append(_VAGUE.format(number=i))
            if event.terminal and len(self._times[i]) - len(self._before[i]) >= event.terminal:
                last = root
        self.has_ended = last is not None
        return None if last is None else _cut(trial, max(last, 1e-14))

    def _error(self, values: Array) -> Array:
        """A change of the state by as much as the run is in doubt."""
        domain = self._result.problem.domain
        share = max(self._result.steps.rtol, min(self._result.run_state.space_error, 1e-3))
        ranges = domain.largest(values) + domain.largest(-values)
        return np.asarray(share * (ranges + values + domain.largest(-values)))


def _turns(values: Array) -> list[float]:
    """Where an interpolant turns between samples on the other side of zero from both."""
    found = []
    for column in values.T[np.isfinite(values).all(axis=0)]:
        curve = Chebyshev.fit(_SHARES, column, len(_SHARES) - 1, domain=[0, 1])
        for root in curve.deriv().roots():
            k = int(np.searchsorted(_SHARES, root.real))
            if (
                not root.imag
                and 0 < k < len(_SHARES)
                and (curve(root.real) * column[k - 1 : k + 1] < 0).all()
            ):
                found.append(float(root.real))
    return found


def _cut(trial: TrialStep, share: float) -> TrialStep:
    """The first part of a step."""
    points = np.cos(np.linspace(0, np.pi, len(trial.series)))
    values = np.array([summed(trial.series, share * (z + 1) / 2) for z in points])
    series = np.tensordot(np.linalg.inv(legvander(points, len(points) - 1)), values, 1)
    return replace(trial, length=share * trial.length, end=values[0], series=series)
