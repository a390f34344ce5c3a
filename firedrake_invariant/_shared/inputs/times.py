"""Lists of times that miss an end of their span by their own round-off."""

from __future__ import annotations

import sys

import numpy as np

from ..expressions.program import Array
from .values import time_slack

# A time that is off by more than this fraction of the spacing is another time, not round-off.
_MOST_SHARE_OF_SPACING = 0.05


def precision_of(given: object) -> float:
    """The machine epsilon of the numbers as the user gave them, and at least that of a float."""
    dtype = np.asarray(given).dtype
    return max(float(np.finfo(dtype).eps) if dtype.kind == "f" else 0, sys.float_info.epsilon)


def round_off(edge: float, spacing: float, times: Array, precision: float) -> float:
    """By how much one of `times` that was meant to be `edge` may miss it.

    `cumsum` and `arange` lose up to half a unit of the largest time with each entry. A grid that
    is made in the exponent, as by `logspace`, loses as much of the largest logarithm.
    """
    sizes = abs(times[times != 0])
    largest = precision * sizes.max(initial=0)
    in_exponent = precision * abs(edge) * abs(np.log(sizes)).max(initial=0)
    drift = (1 + times.size / 2) * (largest + in_exponent)
    return float(max(precision * abs(edge), min(drift, _MOST_SHARE_OF_SPACING * spacing)))


def onto_span(times: Array, given: object, start: float, end: float) -> Array | None:
    """`times`, with those that round-off has put outside the span moved to its ends.

    None if one is really outside. `given` is what the user wrote for them.
    """
    low, high = sorted((start, end))
    slack = time_slack(start, end)
    if not times.size or low - slack <= times.min() <= times.max() <= high + slack:
        return times
    precision = precision_of(given)
    for edge, beyond in ((low, low - times), (high, times - high)):
        inside = -beyond[beyond < -precision * abs(edge)]
        spacing = inside.min(initial=high - low)
        if beyond.max() > max(slack, round_off(edge, spacing, times, precision)):
            return None
    return np.asarray(np.clip(times, low, high))
