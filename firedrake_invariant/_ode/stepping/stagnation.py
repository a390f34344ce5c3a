"""Whether an adaptive run advances so slowly that it would never end."""

from __future__ import annotations

import time
from collections import deque
from typing import NamedTuple

from ..._shared.stepping.time_mesh import MOST_ELEMENTS

# A run is given up if, at its present step, it would need more elements than this.
_MOST_REMAINING = 100 * MOST_ELEMENTS
_WINDOW_ELEMENTS = 20_000
# Costly elements are checked sooner, if their length has collapsed and is not recovering.
_WINDOW_SECONDS = 3.0
_LEAST_WINDOW_ELEMENTS = 500
_COLLAPSE = 1e-4  # the mean step, as a share of the longest so far
_RECOVERY = 1.5  # the growth of the mean step from the window's first half to its second


class _Mark(NamedTuple):
    elements: int
    t: float
    seconds: float


class StagnationCheck:
    """The progress of a run from the time `t`, marked after each batch."""

    def __init__(self, t: float) -> None:
        self._marks = deque([_Mark(0, t, time.thread_time())])
        self._longest = 0.0  # of the batches' mean steps

    def reason_to_stop(self, elements: int, t: float, end: float) -> str | None:
        """Note that so many elements have reached `t`. Says why `end` is out of reach, if it is."""
        marks = self._marks
        now = _Mark(elements, t, time.thread_time())
        if elements == marks[-1].elements:
            return None
        self._longest = max(self._longest, _mean_step(marks[-1], now))
        marks.append(now)
        while len(marks) > 2 and now.elements - marks[1].elements >= _WINDOW_ELEMENTS:
            marks.popleft()
        first = marks[0] if elements - marks[0].elements >= _WINDOW_ELEMENTS else self._collapse()
        if first is None or abs(end - t) <= _MOST_REMAINING * _mean_step(first, now):
            return None
        return (
            f"the last {elements - first.elements} elements covered only {abs(t - first.t):.3g}, "
            "so the run would never end. The solution may be singular here, or sticking to a jump "
            "of the equation; if not, raise the degree, loosen rtol or give atol."
        )

    def _collapse(self) -> _Mark | None:
        """The start of the last few seconds, if the steps have been tiny and level throughout."""
        now = self._marks[-1]
        window = []
        for first in reversed(self._marks):
            window.append(first)
            if (
                now.seconds - first.seconds >= _WINDOW_SECONDS
                and now.elements - first.elements >= _LEAST_WINDOW_ELEMENTS
                and len(window) > 2
            ):
                middle = window[len(window) // 2]
                earlier = _mean_step(first, middle)
                later = _mean_step(middle, now)
                is_level = later <= _RECOVERY * earlier
                return first if is_level and earlier < _COLLAPSE * self._longest else None
        return None


def _mean_step(first: _Mark, last: _Mark) -> float:
    return abs(last.t - first.t) / (last.elements - first.elements)
