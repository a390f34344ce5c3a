"""`tabulated`: measured data in an equation."""

from __future__ import annotations

from typing import Literal

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..expressions.table import DEGREES, Table, Tabulated
from .values import expression, real_array


def tabulated(
    x: sp.Expr | float,
    xs: ArrayLike,
    values: ArrayLike,
    kind: Literal["previous", "linear", "cubic"] = "linear",
) -> sp.Expr:
    """A sympy expression in `x` that interpolates `values` at the points `xs`.

    `x` may be time, an entry of the state, or an expression in them. "previous" holds each value
    until the next point, and "cubic" is a not-a-knot spline. Outside `xs` the expression is
    undefined, and a run that goes there stops. The data is never compiled.
    """
    xs = real_array(xs, "xs")
    values = real_array(values, "values")
    if not isinstance(kind, str) or kind not in DEGREES:
        raise InputError(f"kind must be 'previous', 'linear' or 'cubic', not {kind!r}.")
    if xs.ndim != 1 or xs.shape != values.shape or len(xs) < 2:
        raise InputError(
            "xs and values must be lists of one length, 2 or more, but their shapes are "
            f"{xs.shape} and {values.shape}."
        )
    if (np.diff(xs) <= 0).any():
        raise InputError("xs must increase strictly. Sort the data, and remove repeated points.")
    return Tabulated(Table(xs, values, kind), 0, expression(x, "x"))
