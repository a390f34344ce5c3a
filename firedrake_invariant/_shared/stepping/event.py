"""An event: a zero of an expression along the solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..inputs.values import expression


@dataclass(frozen=True)
class Event:
    """A zero of `expr` to look for. In `events`, a bare expression stands for `Event(expr)`.

    Parameters
    ----------
    expr
        A sympy expression, or an `Eq`, in t and the state. Other symbols are parameters: the
        equation's, or its own, whose values go in `parameters` too.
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
