"""Integrals in closed form, where sympy finds them quickly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from ..expressions.factoring import factored
from ..runtime.work_limit import attempt

_SECONDS = 4
_FACTOR_SECONDS = 1
_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.erf)
_INVERSES = (sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)


@lru_cache(maxsize=512)
def integral(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """A real primitive for generic parameters, in elementary functions and those that f holds."""
    if not f.has(x):
        return f * x
    found = attempt(_SECONDS, lambda: _primitive(f, x), None)
    if found is None or found.has(sp.Integral, sp.RootSum, sp.I, sp.nan, sp.zoo):
        return None
    allowed = (*_ELEMENTARY, *_INVERSES, AppliedUndef, *(g.func for g in f.atoms(sp.Function)))
    return found if all(isinstance(g, allowed) for g in found.atoms(sp.Function)) else None


def _primitive(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    # Positive parameters spare sympy the cases, and bring arctangents for complex logarithms.
    positive = {p: sp.Dummy(positive=True) for p in f.free_symbols - {x} if not p.is_negative}
    found = sp.integrate(f.xreplace(positive), x, conds="none", meijerg=False)
    found = found.replace(sp.Piecewise, lambda first, *_: first.expr)
    found = found.xreplace({dummy: p for p, dummy in positive.items()})
    # ∫ dx/x is log(−x) as well as log(x).
    new = found.atoms(sp.log) - f.atoms(sp.log)
    return found.xreplace({g: sp.log(positive_near_origin(g.args[0], [x])) for g in new})


def positive_near_origin(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """±`expr`, whichever is positive near the origin, where most problems start."""
    near = {x: sp.Rational(1, 1000) if x in variables else sp.S.One for x in expr.free_symbols}
    return -expr if expr.xreplace(near).is_negative else expr


def exp_of_integral(rate: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """exp ∫ rate dx, with powers in the place of exponentials of logarithms."""
    if (exponent := integral(simplified(rate), x)) is None:
        return None
    rest = sp.S.One
    bases = defaultdict(list)
    for term in sp.Add.make_args(sp.expand_mul(exponent)):
        weight, f = term.as_independent(x, as_Add=False)
        if isinstance(f, sp.log):
            bases[weight].append(f.args[0])
        else:
            rest *= sp.exp(term)
    # √(1 − x) √(1 + x) becomes √(1 − x²), which is how other integrals will have it.
    return rest * sp.Mul(*(sp.expand(sp.Mul(*parts)) ** weight for weight, parts in bases.items()))


def simplified(expr: sp.Expr) -> sp.Expr:
    """`expr` with its common factors cancelled, if that is quick."""
    return expr if expr.is_Atom else attempt(_FACTOR_SECONDS, lambda: factored(expr), expr)
