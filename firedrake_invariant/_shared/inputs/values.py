"""Numbers and expressions as users give them, checked and brought into one form."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from ..._errors import InputError
from ..expressions.program import Array
from .masks import Unchecked, refuse_masked
from .plain import is_plain_list, plain_span

# What users may write. The keys of a `SymbolMap` are symbols, or functions such as y(t); a narrower
# type of key would refuse a `dict[Symbol, int]`.
Expression: TypeAlias = sp.Expr | float
Expressions: TypeAlias = sp.Basic | sp.MatrixBase | Sequence[sp.Basic | float] | np.ndarray
SymbolMap: TypeAlias = Mapping[Any, Expression]

_MOST_TERMS = 10_000  # of a `Sum` or a `Product`, which is written out
_LARGEST_DENOMINATOR = 10_000  # of a fraction that is recognised in a float
_TWO_ULPS = 4e-16


def number_array(value: object, name: str) -> np.ndarray:
    """An array of finite numbers, which may be complex."""
    refuse_masked(value, name)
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
    return array


def real_array(value: object, name: str) -> Array:
    """A fresh array of finite floats."""
    if is_plain_list(value):
        return np.array(value, dtype=float)
    array = number_array(value, name)
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} is complex. Split the problem into its real and imaginary parts.")
    return np.array(array.real, dtype=float)


def real_number(value: object, name: str) -> float:
    """A finite float."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, but it is {value!r}.")
    return float(array)


def positive_number(value: object, name: str) -> float:
    """A finite float above zero."""
    number = real_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, but it is {value}.")
    return number


def whole_number(value: Unchecked, name: str, least: int, most: int) -> int:
    """An int within the limits."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def expression(value: object, name: str) -> sp.Expr:
    """A sympy expression with exact numbers. An `Eq` becomes its left side less its right."""
    try:
        expr = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expr = None
    if isinstance(expr, sp.Eq):
        expr = expr.lhs - expr.rhs
    if not isinstance(expr, sp.Expr) or expr.is_Matrix:
        hint = " (a == b is only a comparison.)" if isinstance(value, bool) else ""
        raise InputError(
            f"{name} must be a sympy expression, such as a - b or Eq(a, b), but it is "
            f"{value!r}.{hint}"
        )
    expr = _in_scalars(expr)
    return expr.xreplace({x: _exact(x) for x in expr.atoms(sp.Float)})


def _in_scalars(expr: sp.Expr) -> sp.Expr:
    """`expr` with finite sums written out, and a symbol such as "A[0, 1]" for each array entry."""
    if expr.has(sp.Sum, sp.Product):
        expr = expr.replace(lambda e: isinstance(e, sp.Sum | sp.Product), _written_out)
    for series in expr.atoms(sp.Sum, sp.Product):
        raise InputError(
            f"{series} must have whole numbers as limits, at most {_MOST_TERMS} apart."
        )
    entries = {}
    for x in expr.atoms(sp.Indexed, MatrixElement):
        array, *indices = x.args
        if not all(k.is_Integer for k in indices) or not hasattr(array, "name"):
            raise InputError(f"{x} must be an entry of a named array, at whole numbers.")
        entries[x] = sp.Symbol(f"{array.name}[{', '.join(map(str, indices))}]")
    return expr.xreplace(entries)


def _written_out(series: sp.Expr) -> sp.Expr:
    term, *limits = series.args
    join = sp.Add if isinstance(series, sp.Sum) else sp.Mul
    *inner, (k, low, high) = limits
    if not (low.is_Integer and high.is_Integer and -1 <= high - low < _MOST_TERMS):
        return series  # unless an outer sum fixes its limits, it is refused
    term = series.func(term, *inner) if inner else term
    terms = (term.subs(k, value) for value in range(low, high + 1))
    return join(
        *(x.replace(lambda e: isinstance(e, sp.Sum | sp.Product), _written_out) for x in terms)
    )


def listed(value: object) -> list[Unchecked]:
    """One thing or several, as a list. A matrix, or an `Eq` of matrices, is several."""
    if isinstance(value, sp.Eq) and value.lhs.is_Matrix:
        return [a - b for a, b in zip(listed(value.lhs), listed(value.rhs), strict=True)]
    if isinstance(value, sp.MatrixExpr):
        value = value.as_explicit()
    if isinstance(value, list | tuple | sp.Tuple):
        return [x for item in value for x in (listed(item) if _is_matrix(item) else [item])]
    return list(value) if isinstance(value, np.ndarray | sp.MatrixBase) else [value]


def shortened(items: Sequence[object], most: int = 12) -> str:
    """A list for a message, less its middle if it is long."""
    if len(items) <= most:
        return str(list(items))
    return f"{str(list(items[:4]))[:-1]}, ..., {str(list(items[-2:]))[1:]}"


def _is_matrix(value: object) -> bool:
    return bool(getattr(value.lhs if isinstance(value, sp.Eq) else value, "is_Matrix", False))


def _exact(x: sp.Float) -> sp.Expr:
    """A float as an exact number. One beyond the range of floats becomes an exponential, since
    sympy makes such numbers itself: it turns exp(10.0 * (t − 100)) into 5e-435 exp(10 t).
    """
    if x.is_zero or sys.float_info.min <= abs(float(x)) < math.inf:
        return _rational(float(x))
    return sp.sign(x) * sp.exp(_rational(float(sp.log(abs(x)))))


def _rational(x: float) -> sp.Rational:
    """The fraction that a float such as 5/3 was meant to be, or else its decimal value."""
    simple = Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)
    return sp.Rational(
        simple if abs(float(simple) - x) <= _TWO_ULPS * abs(x) else Fraction(repr(x))
    )


def time_span(value: Unchecked, *, may_be_endless: bool = False) -> tuple[float, float]:
    """The first and the last time."""
    if pair := plain_span(value):
        return pair
    is_pair = (
        np.shape(value) == (2,)
        if isinstance(value, np.ndarray)
        else isinstance(value, tuple | list) and len(value) == 2
    )
    if is_pair and isinstance(value[1], float | sp.Expr) and value[1] in (math.inf, -math.inf):
        if not may_be_endless:
            raise InputError("t_span must be finite, unless a terminal event ends the run.")
        return real_number(value[0], "t_span"), float(value[1])
    if is_pair and all(type(t) in (int, float) and abs(t) < 1e300 for t in value):
        return float(value[0]), float(value[1])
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
