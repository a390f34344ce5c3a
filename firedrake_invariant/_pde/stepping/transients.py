"""Errors that the tolerance allows, but that are large beside what is still changing.

A transient below the tolerance has no correct digit. That is harmless unless the equation later
amplifies it, so such errors are carried along the linearised flow.
"""

from __future__ import annotations

import math

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import TrialStep
from ..results.result import PDEResult
from .linear_flow import LinearFlow

_EPS = float(np.finfo(float).eps)
_FOLLOWED = 30  # times rtol: the error of a step, over its change, when transients are followed
_UNRESOLVED = 300  # times rtol: the same, beyond which the error is carried
_NEGLIGIBLE = 1e3  # times rtol: an error below this share of a step's change only shifts the time
_ROUND_OFF = 1e-12  # of the height: the least error that the estimate tells from its own noise
_SECULAR = 3  # an error that grows more slowly than this power of the time is not amplified
_TINY = 1e-290


class Transients:
    """Holds the carried error as a field. A resumed run has only its heights, and guesses one."""

    def __init__(self, result: PDEResult, flow: LinearFlow) -> None:
        self._result = result
        self._domain = result.problem.domain
        self._size = result.problem.size
        self._flow = flow
        self._error: Array | None = None
        if heights := result.run_state.carried_errors:
            self._error = self._scaled(flow.noise(), np.array(heights))

    def tolerances(self, trial: TrialStep) -> Array:
        """Those that follow each transient down to round-off."""
        heights = self._domain.largest(abs(trial.end))[: self._size]
        followed = _FOLLOWED * self._result.steps.rtol * self._changes(trial)
        return np.maximum(followed, np.maximum(_ROUND_OFF * heights, _TINY))

    def is_resolved(self, trial: TrialStep, errors: Array) -> bool:
        share = min(_UNRESOLVED * self._result.steps.rtol, 1e-2)
        return bool((errors <= share * self._changes(trial)).all())

    def carried(
        self, trial: TrialStep, errors: Array, sizes: Array, rate: float, hides_growth: bool
    ) -> Array:
        """The height of the carried error of each entry, after this step.

        `rate` bounds all growth. The step `hides_growth` if a mode too faint to be seen limits it.
        """
        rtol = self._result.steps.rtol
        changes = self._changes(trial)
        if self._error is not None:
            self._error = self._advanced(self._error, trial, sizes, rate)
        heights = self._heights()
        if hides_growth or not self.is_resolved(trial, errors):
            # The estimate is of the error inside the step. That at its end is of higher order.
            at_end = errors * np.minimum(10 * np.sqrt(errors / changes.clip(_TINY)), 1)
            new = self._scaled(trial.series[-1, :, : self._size], at_end)
            new += _EPS * abs(trial.end[:, : self._size]) * self._flow.noise()
            is_larger = self._domain.largest(abs(new)) > heights
            self._error = new * is_larger + (0 if self._error is None else self._error)
        elif (heights <= min(_NEGLIGIBLE * rtol, 1e-2) * changes).all():
            self._error = None
        return self._heights()

    def remember(self) -> None:
        heights = [] if self._error is None else self._heights().tolist()
        self._result.run_state.carried_errors = heights

    def forget(self) -> None:
        self._error = None

    def _advanced(self, error: Array, trial: TrialStep, sizes: Array, rate: float) -> Array:
        length = abs(trial.length)
        before = self._heights()
        if rate <= 0:
            faded = np.minimum(before * math.exp(rate * length), self._result.steps.rtol * sizes)
            return self._scaled(error, np.maximum(faded, _TINY * (before > 0)))
        after = self._flow(trial, error, sizes)
        old = float((before / sizes).max())
        new = float((self._domain.largest(abs(after)) / sizes).max())
        time = self._result.run_state.total_length
        if old < new and (not time or new < old * (1 + length / time) ** _SECULAR):
            return after * (old / new)
        return after

    def _heights(self) -> Array:
        if self._error is None:
            return np.zeros(self._size)
        return self._domain.largest(abs(self._error))

    def _changes(self, trial: TrialStep) -> Array:
        return self._domain.largest(2 * abs(trial.series[1:, :, : self._size]).sum(axis=0))

    def _scaled(self, rows: Array, heights: Array) -> Array:
        own = self._domain.largest(abs(rows))
        return np.asarray(rows / np.where(own > 0, own, 1) * heights)
