"""Kinks and jumps, as factors that are constant on each smooth piece of an equation."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.trigonometric import (
    InverseTrigonometricFunction,
    TrigonometricFunction,
)

from .coordinates import JetSpace


class PiecewiseConstant(sp.Function):
    """A function that is constant on each smooth piece."""

    is_real = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class Sign(PiecewiseConstant):
    """Jumps where its argument is zero."""


class Opaque(PiecewiseConstant):
    """Holds a call that no formula describes: a staircase, a kick, or a table of data.

    It counts as constant, which is sound for a generator that leaves the call's arguments alone.
    """


def with_piecewise_constants(expr: sp.Expr, jet: JetSpace) -> sp.Expr:
    """`expr` with every kink and jump written through `Sign` and `Opaque`."""

    def is_piecewise(call: sp.Basic) -> bool:
        return call.func in _REWRITES and (call.func is not sp.Abs or call.has(*jet.z, *jet.v))

    expr = expr.replace(is_piecewise, lambda call: _REWRITES[call.func](*call.args))
    return expr.replace(_is_opaque, Opaque)


def _is_opaque(expr: sp.Basic) -> bool:
    if not isinstance(expr, sp.Function) or isinstance(expr, AppliedUndef | PiecewiseConstant):
        return False
    if isinstance(expr, InverseTrigonometricFunction):  # asin(sin t) is a zigzag
        return isinstance(expr.args[0], TrigonometricFunction)
    is_foreign = not type(expr).__module__.startswith("sympy.")
    return is_foreign or isinstance(expr, sp.floor | sp.ceiling | sp.DiracDelta)


def without_piecewise_constants(expr: sp.Expr) -> sp.Expr:
    """`expr` in sympy's own functions again."""
    sizes = {s * s.args[0]: abs(s.args[0]) for s in expr.atoms(Sign)}
    return expr.subs(sizes).replace(Sign, sp.sign).replace(Opaque, lambda call: call)


def is_regular(coefficients: Iterable[sp.Expr], jet: JetSpace) -> bool:
    """Whether a generator with these coefficients is smooth enough to map solutions to solutions.

    It must have no jump, and no kink either if derivatives belong to the state.
    """
    exprs = sp.Tuple(*coefficients)
    if len(jet.z) == len(jet.point):
        exprs = exprs.subs({s * s.args[0]: sp.Dummy() for s in exprs.atoms(Sign)})
    return not any(factor.has(*jet.z) for factor in exprs.atoms(PiecewiseConstant))


def _sign(x: sp.Expr) -> sp.Expr:
    if x.is_number:
        return sp.sign(x)
    return -Sign(-x) if x.could_extract_minus_sign() else Sign(x)


def _is_positive(x: sp.Expr) -> sp.Expr:
    return (1 + _sign(x)) / 2


def _indicator(condition: sp.Basic) -> sp.Expr:
    """1 where the condition holds and 0 elsewhere, but for sets without volume."""
    if isinstance(condition, sp.And):
        return sp.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _indicator(part) for part in condition.args))
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return _is_positive(condition.gts - condition.lts)
    if isinstance(condition, sp.Eq | sp.Ne):
        equal = 1 - _sign(condition.lhs - condition.rhs) ** 2
        return equal if isinstance(condition, sp.Eq) else 1 - equal
    if condition in (sp.true, sp.false):
        return sp.Integer(bool(condition))
    return _indicator(condition.to_nnf())


def _piecewise(*pieces: sp.Tuple) -> sp.Expr:
    """Where it has no value, the last formula goes on."""
    defined = [(expr, condition) for expr, condition in pieces if expr is not sp.nan]
    value = defined[-1][0]
    for expr, condition in reversed(defined):
        holds = _indicator(condition)
        value = holds * expr + (1 - holds) * value
    return value


def _larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return b + _is_positive(a - b) * (a - b)


_REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.sign: _sign,
    sp.Abs: lambda x: _sign(x) * x,
    sp.Heaviside: lambda x, _at_zero: _is_positive(x),
    sp.Piecewise: _piecewise,
    sp.Max: lambda *values: reduce(_larger, values),
    sp.Min: lambda *values: -reduce(_larger, (-x for x in values)),
    sp.frac: lambda x: x - sp.floor(x),
    sp.Mod: lambda x, period: x - period * sp.floor(x / period),
    # All values are real, though sympy cannot always tell.
    sp.re: lambda x: x,
    sp.im: lambda _: sp.S.Zero,
    sp.conjugate: lambda x: x,
    sp.arg: lambda x: sp.pi * _is_positive(-x),
}
