"""Numbers and expressions as users give them, checked and brought into one form."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from .._errors import InputError
from .._expressions.program import Array


def real_array(value: Any, name: str) -> Array:
    """A fresh array of finite floats."""
    try:
        array = np.asarray(value)
        if array.dtype == object and None not in array:
            array = array.astype(complex)
        if array.dtype.kind not in "iufc":
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, but it is {value!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite, but it holds NaN or infinity. Give finite values."
        )
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} is complex. Split the problem into its real and imaginary parts.")
    return np.array(array.real, dtype=float)


def real_number(value: Any, name: str) -> float:
    """A finite float."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, but it is {value!r}.")
    return float(array)


def positive_number(value: Any, name: str) -> float:
    """A finite float above zero."""
    number = real_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, but it is {value}.")
    return number


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """An int within the limits."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def expression(value: Any, name: str) -> sp.Expr:
    """A sympy expression with exact numbers. An `Eq` becomes its left side less its right."""
    try:
        expr = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expr = None
    if isinstance(expr, sp.Eq):
        expr = expr.lhs - expr.rhs
    if not isinstance(expr, sp.Expr) or isinstance(expr, sp.MatrixBase):
        hint = " (a == b is only a comparison.)" if isinstance(value, bool) else ""
        raise InputError(
            f"{name} must be a sympy expression, such as a - b or Eq(a, b), but it is "
            f"{value!r}.{hint}"
        )
    return expr.xreplace({x: _rational(float(x)) for x in expr.atoms(sp.Float)})


def listed(value: Any) -> list[Any]:
    """One thing or several, as a list. An `Eq` of matrices is several."""
    if isinstance(value, sp.Eq) and isinstance(value.lhs, sp.MatrixBase):
        value = value.lhs - value.rhs
    return (
        list(value)
        if isinstance(value, list | tuple | np.ndarray | sp.MatrixBase | sp.Tuple)
        else [value]
    )


def _rational(x: float) -> sp.Rational:
    """The fraction that a float such as 5/3 was meant to be, or else its decimal value."""
    simple = Fraction(x).limit_denominator(10_000)
    return sp.Rational(simple if abs(float(simple) - x) <= 4e-16 * abs(x) else Fraction(repr(x)))


def time_span(value: Any) -> tuple[float, float]:
    """The first and the last time."""
    span = real_array(value, "t_span")
    if span.shape != (2,):
        raise InputError(
            f"t_span must be a pair (start, end), but it is {value!r}. Times at which you want "
            "output go in t_eval."
        )
    return float(span[0]), float(span[1])


def time_slack(start: float, end: float) -> float:
    """By how much round-off may move a time of this span, as 3 * 0.1 misses 0.3."""
    return 1e-15 * max(abs(start), abs(end))
