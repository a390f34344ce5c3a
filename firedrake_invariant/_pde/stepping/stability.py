"""The longest step that follows each growing mode, however faint it still is.

The error estimate cannot see a mode below the tolerance, and a long implicit step damps it.
"""

from __future__ import annotations

import math

from ..._shared.expressions.program import Array
from ..engines.interface import TrialStep
from ..results.result import PDEResult
from .linear_flow import LinearFlow
from .local_growth import LocalGrowth, has_fixed_linearisation, local_growth
from .posedness import linearised

_MOST_EXPONENT = 2.5  # of |λ h|: the stability functions have poles not far beyond
_AT_REST = 1e-13  # of its height: a state that has moved less is an equilibrium, and stays one
_SLACK = 1.25  # by which a step may pass the limit, so that a slowly rising λ rejects none
_STALE = 1.5  # the factor by which a step or the local growth must rise to be examined anew
_REVIEW_UNSTABLE = 4  # the most steps for which a growing mode is taken to be unchanged
_REVIEW_STABLE = 16  # and for which none is taken to have appeared


class Stability:
    """Examines trial steps: first at each node, and on the whole mesh if that is not conclusive."""

    def __init__(self, result: PDEResult, flow: LinearFlow, order: int, direction: float) -> None:
        self._result = result
        self._flow = flow
        self._order = order
        self._direction = direction
        self._is_fixed = has_fixed_linearisation(result.problem.jet)
        now = result.history.last
        self.local = self._local_growth(now.frame.s, now.values)
        self._exponent = 0.0  # the largest |λ| of a growing mode
        self._has_moved = False
        # What the last search on the whole mesh saw, and how many steps ago.
        self._length = 0.0
        self._rate = 0.0
        self._age = 0

    def longest(self, tolerance: float) -> float:
        """The step on which the scheme follows the growing modes to about this relative error."""
        return self._reach(tolerance) / self._exponent if self._exponent else math.inf

    def allows(self, trial: TrialStep, sizes: Array, tolerance: float, is_resolved: bool) -> bool:
        """Whether the step is short enough. `is_resolved` if its error is far below its change."""
        length = abs(trial.length)
        before = self.local
        # A frame that closes in on a blow-up has the shift of its time as a growing mode.
        if self._direction * trial.motion.growth < 0 or not self._moves(trial):
            self._exponent = 0.0
            return True
        self._age += 1
        is_due = not is_resolved or length > _STALE * self._length
        may_differ = not self._result.problem.is_autonomous or self._age % _REVIEW_UNSTABLE == 0
        if not self._is_fixed and (is_due or may_differ):
            self.local = self._local_growth(trial.motion.clock(trial.length), trial.end)
        # A step shows only the modes that it nearly follows, so a new growth is approached slowly.
        rise = self.local.rate - max(min(before.rate, self._rate), 0)
        if length * rise > 2 * _MOST_EXPONENT:
            self._exponent = max(self._exponent, rise * self._reach(tolerance) / _MOST_EXPONENT)
            self._length = 0.0
            return False
        review = _REVIEW_UNSTABLE if self._exponent else _REVIEW_STABLE
        if is_due or self._age >= review or self.local.rate > _STALE * max(self._rate, 0):
            if length * self.local.modulus > self._reach(tolerance) / _SLACK:
                self._exponent = self._flow.growing_exponent(trial, sizes) / length
                self._exponent = min(self._exponent, self.local.modulus)
            else:
                self._exponent = 0.0
            self._length = length
            self._rate = self.local.rate
            self._age = 0
        return length <= _SLACK * self.longest(tolerance)

    def _reach(self, tolerance: float) -> float:
        """The |λ h| for that error. Radau's constants are up to ten times below Taylor's."""
        taylor = 10 * math.factorial(self._order + 1) * tolerance
        return float(min(taylor ** (1 / (self._order + 1)), _MOST_EXPONENT))

    def _moves(self, trial: TrialStep) -> bool:
        if not self._has_moved:
            domain = self._result.problem.domain
            first = self._result.history.first.values
            size = self._result.problem.size
            changes = domain.largest(abs(trial.end - first))[:size]
            self._has_moved = bool((changes > _AT_REST * domain.largest(abs(first))[:size]).any())
        return self._has_moved

    def _local_growth(self, s: float, values: Array) -> LocalGrowth:
        problem = self._result.problem
        return local_growth(problem, linearised(problem, s, values), self._direction)
