"""What `Solver.many` returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.program import Array


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """The results of many runs, as arrays whose first index is the member.

    Attributes
    ----------
    y_end
        The final states, shaped (member, state). They are NaN for a member that failed.
    t_end
        The time that each member reached, which a terminal event or a failure may cut short.
    t
        `t_eval`, or no times if it was not given.
    y
        The states at `t`, shaped (member, state, time), and NaN beyond a member's `t_end`.
    errors
        The exception of each member that failed, by its number. A `StepError` holds that member's
        solution so far.
    """

    y_end: Array
    t_end: Array
    t: Array
    y: Array
    errors: dict[int, BaseException]

    @property
    def failed(self) -> NDArray[np.bool_]:
        """For each member, whether it failed."""
        failed = np.zeros(len(self), dtype=bool)
        failed[list(self.errors)] = True
        return failed

    def __len__(self) -> int:
        return len(self.y_end)

    def __repr__(self) -> str:
        return f"<Members: {len(self)} runs, of which {len(self.errors)} failed>"
