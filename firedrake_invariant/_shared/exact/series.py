"""Taylor series of sympy expressions along a line, in ball arithmetic of any precision."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, reduce
from operator import add, mul

import sympy as sp
from flint import acb, acb_series, arb, ctx, fmpq
from mpmath.libmp import NoConvergence
from sympy.core.function import AppliedUndef

from ..runtime.locks import Lock
from .piecewise import Opaque, PiecewiseConstant, Sign

_LOCK = Lock()
_MOST_TERMS = 64  # terms of a series
_LARGEST_EXPONENT = 10_000  # binary, of an argument that mpmath is given
_NATIVE = {f: f.__name__ for f in (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.erf)}
_BESSEL = {getattr(sp, f"bessel{kind}"): f"bessel_{kind}" for kind in "jyik"}


class NoValue(Exception):
    """sympy knows no value, or no derivative, of the function that is this error's argument."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT keeps one precision for all threads, so they take turns."""
    with _LOCK():
        before = ctx.prec, ctx.cap
        try:
            ctx.prec = bits
            ctx.cap = _MOST_TERMS
            yield
        finally:
            ctx.prec, ctx.cap = before


class Line:
    """Expressions on the line `start` + s `direction`, as Taylor series in s of `length` terms."""

    def __init__(
        self,
        start: Mapping[sp.Symbol, float],
        direction: Mapping[sp.Symbol, float] = {},
        length: int = 1,
    ) -> None:
        self._start = start
        self._direction = direction
        self._length = length
        self._known: dict[tuple[sp.Expr, int], acb_series] = {}

    def coefficients(self, expr: sp.Expr) -> list[acb]:
        """They are not finite where `expr` is singular."""
        try:
            found = self._series(expr, self._length).coeffs()
        except (ValueError, ArithmeticError, NoConvergence):
            return [acb("nan")] * self._length
        return [*found, *[acb(0)] * (self._length - len(found))]

    def value(self, expr: sp.Expr) -> acb:
        return self.coefficients(expr)[0]

    def spread(self) -> int:
        """The largest binary exponent, without its sign, of any value or slope computed so far."""
        if any(self._is_saturated(expr, length) for expr, length in self._known):
            return sys.maxsize
        values = (c for series in self._known.values() for c in series.coeffs()[:2])
        return max((abs(magnitude(c)) for c in values if not c.contains(0)), default=0)

    def _is_saturated(self, expr: sp.Expr, length: int) -> bool:
        """Whether a function's slope is lost in round-off, as that of tanh far from zero."""
        if (
            length < 2
            or not isinstance(expr, sp.Function)
            or isinstance(expr, PiecewiseConstant | AppliedUndef)
        ):
            return False
        moves = (not self._known[arg, length][1].contains(0) for arg in expr.args)
        return bool(self._known[expr, length][1].contains(0) and any(moves))

    def _series(self, expr: sp.Expr, length: int) -> acb_series:
        if (expr, length) not in self._known:
            self._known[expr, length] = self._expand(expr, length)
        return self._known[expr, length]

    def _expand(self, expr: sp.Expr, length: int) -> acb_series:
        if expr.is_Symbol:
            return acb_series([self._start[expr], self._direction.get(expr, 0)][:length], length)
        if expr.is_Rational:
            return acb_series([acb(fmpq(expr.p, expr.q))], length)
        if isinstance(expr, Opaque):
            return acb_series([random.Random(str(expr)).uniform(0.5, 1.5)], length)
        if isinstance(expr, AppliedUndef | sp.Derivative | sp.Subs) and expr.has(AppliedUndef):
            return self._series(_with_stand_ins(expr), length)
        if isinstance(expr, sp.Derivative | sp.Subs) or not all(
            isinstance(arg, sp.Expr) for arg in expr.args
        ):
            raise NoValue(expr)
        args = [self._series(arg, length) for arg in expr.args]
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, args)
        if expr.is_Pow and expr.exp.is_Integer:
            return (args[0] if expr.exp > 0 else args[0].inv()) ** abs(int(expr.exp))
        if expr.is_Pow:
            return (args[1] * args[0].log()).exp()
        if expr.func in _NATIVE:
            return getattr(args[0], _NATIVE[expr.func])()
        if isinstance(expr, Sign):
            return acb_series([args[0][0].real.sgn()], length)
        return self._integrated(expr, args, length)

    def _integrated(self, call: sp.Expr, args: list[acb_series], length: int) -> acb_series:
        """f(u) = f(u(0)) + ∫ f'(u) du, with the value and the derivative that sympy gives."""
        if call.func in _BESSEL:  # which mpmath finds slow at whole orders
            value = getattr(args[1][0], _BESSEL[call.func])(args[0][0])
        else:
            value = _value(call, tuple(_exact(arg[0]) for arg in args), ctx.prec)
        series = acb_series([value], length)
        for k, arg in enumerate(args):
            if length > 1 and not call.args[k].free_symbols.isdisjoint(self._direction):
                series += (
                    self._series(_partial(call, k), length - 1) * arg.derivative()
                ).integral()
        return series


def magnitude(x: acb) -> int:
    """About log2 of the largest size that the ball allows."""
    mantissa, exponent = x.abs_upper().man_exp()
    return int(exponent) + int(mantissa).bit_length()


def is_real(x: acb) -> bool:
    return bool(x.is_finite() and x.imag.contains(0))


@lru_cache(maxsize=1024)
def _partial(call: sp.Expr, k: int) -> sp.Expr:
    try:
        return call.fdiff(k + 1)
    except ValueError:
        raise NoValue(call) from None


def _exact(x: acb) -> sp.Expr:
    if not x.is_finite() or abs(magnitude(x)) > _LARGEST_EXPONENT:
        raise ValueError
    real, imaginary = (part.mid().man_exp() for part in (x.real, x.imag))
    value = int(real[0]) * sp.Integer(2) ** int(real[1])
    return value if is_real(x) else value + sp.I * int(imaginary[0]) * sp.S(2) ** int(imaginary[1])


@lru_cache(maxsize=1024)
def _value(call: sp.Expr, args: tuple[sp.Expr, ...], bits: int) -> acb:
    """By mpmath. Its error and that of the arguments are allowed a quarter of the digits."""
    digits = bits // 3
    rounded = (x if x.is_Integer else x.evalf(digits) for x in args)
    parts = (call.func(*rounded) if args else call).evalf(digits).as_real_imag()
    if not all(part.is_Number for part in parts):
        raise NoValue(call)
    if not all(part.is_finite for part in parts):
        raise ValueError
    value = acb(*(arb(str(part)) if part else 0 for part in parts))
    return value * arb(1, arb(2) ** (bits // 4 - bits))


@lru_cache(maxsize=1024)
def _with_stand_ins(expr: sp.Expr) -> sp.Expr:
    """`expr` with a function of no special kind in the place of each arbitrary one."""

    def stand_in(call: AppliedUndef) -> sp.Expr:
        rng = random.Random(call.name)

        def line() -> sp.Expr:
            return sp.Add(*(sp.Rational(rng.randrange(300, 999), 997) * x for x in (1, *call.args)))

        return 3 + sp.sin(line()) + sp.atan(line()) * sp.cos(line())

    return expr.replace(lambda e: isinstance(e, AppliedUndef), stand_in).doit()
