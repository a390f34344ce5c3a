"""The length of the next adaptive step."""

from __future__ import annotations

import math

_SAFETY = 0.85
_LEAST_FACTOR = 0.1
_MOST_FACTOR = 6.0
_AFTER_FAILURE = 0.3


class StepController:
    """For an error, in units of the tolerance, that goes as the length to the power order + 1."""

    def __init__(self, order: int) -> None:
        self._power = -1 / (order + 1)
        self._last_ideal = 0.0

    def after_rejection(self, length: float, error: float) -> float:
        if not math.isfinite(error):
            return _AFTER_FAILURE * length
        return max(self._ideal(length, error), _LEAST_FACTOR * length)

    def after_success(self, length: float, error: float, was_rejected: bool) -> float:
        """Where the ideal length has been falling, as before a blow-up, it is taken to fall on."""
        ideal = self._ideal(length, error)
        trend = min(max(ideal / self._last_ideal, 0.5), 1) if self._last_ideal else 1
        self._last_ideal = ideal if error > 0.01 else 0.0
        return min(ideal * trend, length * (1 if was_rejected else _MOST_FACTOR))

    def _ideal(self, length: float, error: float) -> float:
        return float(length * _SAFETY * max(error, 1e-12) ** self._power)
