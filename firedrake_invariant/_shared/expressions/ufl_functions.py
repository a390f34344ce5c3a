"""Functions that UFL lacks, or whose derivatives it lets overflow, with their digits in the tails.

UFL differentiates these formulas itself, so each branch must be right in its slope too. Firedrake
lets the compiler reorder floating-point sums, so none relies on the order of rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import ufl
from ufl.classes import Cosh, Exp, Expr, Power, Sinh, Sqrt
from ufl.corealg.traversal import unique_pre_traversal

from .tape import DAMPED_BELOW

_SMALL = 1e-3  # below this the series are exact to round-off, and above it three digits are lost
_LARGE = 1e8  # beyond this, x² + 1 is x²
_HUGE = 1e150  # beyond this, a square overflows
_NEAR_OVERFLOW = 1e292  # the slope of a larger value may have overflowed
_TANH_TAIL = 20  # beyond this, exp(−4 |x|) is far below round-off
_UNDERFLOW = -746  # of exp
# The trapezoidal rule for erfc has the error exp(−π²/h²), and its last weight is as small.
_ERFC_STEP = 0.5
_ERFC_TERMS = 12
_ERFC_TAIL = 1  # below this, 1 − erf loses less than a digit


def _within(x: Expr, bound: float, inner: Callable[..., Expr], outer: Callable[..., Expr]) -> Expr:
    """inner(x) where |x| < bound, and else outer(x)."""
    x = ufl.as_ufl(x)
    if isinstance(x, ufl.classes.ScalarValue | ufl.classes.Zero):
        # UFL evaluates functions of a number at once, and would raise in the wrong branch.
        return ufl.as_ufl(inner(x) if abs(float(x)) < bound else outer(x))
    return ufl.conditional(ufl.ge(abs(x), bound), outer(x), inner(x))


def _holds(x: Expr, *kinds: type) -> bool:
    return any(isinstance(e, kinds) for e in unique_pre_traversal(ufl.as_ufl(x)))


def _may_overflow(x: Expr) -> bool:
    return _holds(x, Exp, Cosh, Sinh, Power)


def _levelled(function: Callable[..., Expr], x: Expr, limit: Callable[..., Expr]) -> Expr:
    """A function that is at its limit where x overflows, with the slope 0 and not 0 × ∞."""
    return _within(x, _HUGE, function, limit) if _may_overflow(x) else function(x)


def reciprocal(x: Expr) -> Expr:
    if not _may_overflow(x):
        return 1 / x
    # A compiler that assumes finite numbers knows that no square root exceeds 1e155.
    bound = math.sqrt(_NEAR_OVERFLOW) if _holds(x, Sqrt) else _NEAR_OVERFLOW
    return _within(x, bound, lambda x: 1 / x, lambda _: 0.0)


def power(x: Expr, y: Expr) -> Expr:
    if not _may_overflow(x):
        return x**y
    is_lost = ufl.And(ufl.gt(x, _NEAR_OVERFLOW), ufl.lt(y, 0))
    return ufl.conditional(is_lost, 0.0, x**y)


def damp(small: Expr, large: Expr) -> Expr:
    is_lost = ufl.And(ufl.lt(abs(small), DAMPED_BELOW), ufl.gt(abs(large), _NEAR_OVERFLOW))
    return ufl.conditional(is_lost, 0.0, small * large)


def exp(x: Expr) -> Expr:
    if not _may_overflow(x):
        return ufl.exp(x)
    return ufl.conditional(ufl.lt(x, _UNDERFLOW), 0.0, ufl.exp(x))


def expm1(x: Expr) -> Expr:
    return _within(x, 1, lambda x: 2 * ufl.exp(x / 2) * ufl.sinh(x / 2), lambda x: exp(x) - 1)


def log1p(x: Expr) -> Expr:
    return _within(
        x, _SMALL, lambda x: x - x**2 / 2 + x**3 / 3 - x**4 / 4 + x**5 / 5, lambda x: ufl.ln(1 + x)
    )


def tanh(x: Expr) -> Expr:
    return _within(x, _TANH_TAIL, ufl.tanh, lambda x: ufl.sign(x) * (1 - 2 * exp(-2 * abs(x))))


def atan(x: Expr) -> Expr:
    return _levelled(ufl.atan, x, lambda x: ufl.sign(x) * math.pi / 2)


def erf(x: Expr) -> Expr:
    return _levelled(ufl.erf, x, ufl.sign)


def _log_twice(x: Expr) -> Expr:
    return ufl.ln(abs(x)) + math.log(2)


def asinh(x: Expr) -> Expr:
    def odd(x: Expr) -> Expr:
        size = _within(x, _LARGE, lambda x: ufl.ln(abs(x) + ufl.sqrt(x * x + 1)), _log_twice)
        return ufl.sign(x) * size

    return _within(x, _SMALL, lambda x: x - x**3 / 6 + 3 * x**5 / 40, odd)


def acosh(x: Expr) -> Expr:
    def moderate(x: Expr) -> Expr:
        return 2 * asinh(ufl.sqrt((x - 1) / 2))

    return _within(x, _LARGE, moderate, lambda x: ufl.ln(x) + math.log(2))


def atanh(x: Expr) -> Expr:
    return _within(
        x, _SMALL, lambda x: x + x**3 / 3 + x**5 / 5, lambda x: (ufl.ln(1 + x) - ufl.ln(1 - x)) / 2
    )


def erfc(x: Expr) -> Expr:
    def outer(x: Expr) -> Expr:
        tail = _erfc_tail(abs(x))
        return ufl.conditional(ufl.lt(x, 0), 2 - tail, tail)

    return _levelled(
        lambda x: _within(x, _ERFC_TAIL, lambda x: 1 - ufl.erf(x), outer),
        x,
        lambda x: 1 - ufl.sign(x),
    )


def _erfc_tail(x: Expr) -> Expr:
    """The trapezoidal rule for erfc x = x/π exp(−x²) ∫ exp(−s²) / (s² + x²) ds.

    The integrand's poles at ±ix add a residue while x < π/h. Unlike a continued fraction, this sum
    keeps the degree low that UFL estimates for quadrature.
    """
    h = _ERFC_STEP
    nodes = [(k * h) ** 2 for k in range(1, _ERFC_TERMS + 1)]
    total = 1 / x + sum(2 * math.exp(-s) / (x + s / x) for s in nodes)
    decay = ufl.exp(-2 * math.pi / h * x)
    residue = ufl.conditional(ufl.lt(x, math.pi / h), 2 * decay / (1 - decay), 0.0)
    return h / math.pi * ufl.exp(-x * x) * total - residue
