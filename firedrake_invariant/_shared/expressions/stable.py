"""Rewriting of formulas that would cancel or overflow in floating point as they are written.

Both readers of expressions, `tape.py` and `shapes.py`, pass each node through `stabilised`. A
rule's result never matches that rule again.
"""

from __future__ import annotations

import sympy as sp

from .auxiliary import Exp, Log, Log1p, Select
from .stable_products import split_exponential, stable_product
from .stable_sums import stable_sum

_NEGLIGIBLE = 40  # exp(−40) is below the round-off of 1
_NEAR_OVERFLOW = 500  # exp(500) leaves room for a factor of 1e90


def stabilised(expr: sp.Basic) -> sp.Basic:
    """An equal expression, of which the outermost operation is safe to evaluate."""
    while True:
        if expr.is_Add:
            found = stable_sum(expr)
        elif expr.is_Mul:
            found = stable_product(_with_complements(expr))
        elif expr.func is sp.log:
            found = _stable_logarithm(expr)
        else:
            return expr
        if found is expr:
            return expr
        expr = found


def _with_complements(expr: sp.Mul) -> sp.Expr:
    """Factors such as 1 − erf(x) as erfc(x), which an exponential beside them can then join."""
    sums = [x for x in expr.args if x.is_Add and len(x.args) == 2]
    found = {x: y for x in sums if x.has(sp.erf, sp.erfc) and (y := stable_sum(x)) is not x}
    return sp.Mul(*(found.get(x, x) for x in expr.args)) if found else expr


def _stable_logarithm(expr: sp.log) -> sp.Expr:
    x = expr.args[0]
    if x.func is sp.cosh:
        size = sp.Abs(x.args[0], evaluate=False)
        return Select(sp.Lt(size, _NEGLIGIBLE, evaluate=False), Log1p(x - 1), size - sp.log(2))
    if not x.is_Add:
        return expr
    plain = Log1p(x - 1) if x.as_coeff_Add()[0] == 1 else Log(x)
    terms = [split_exponential(sp.Mul.make_args(term)) for term in x.args]
    exponents = [u for u, _ in terms if u.free_symbols]
    if not exponents:
        return plain
    # The largest exponent is taken out of the sum.
    top = exponents[0] if len(exponents) == 1 else sp.Max(*exponents, evaluate=False)
    divided = sp.Add(*(sp.Mul(1 if u == top else Exp(u - top), *rest) for u, rest in terms))
    if len(exponents) == len(terms):
        return top + Log(divided)
    is_softplus = plain.func is Log1p and len(terms) == 2 and (top, []) in terms
    tail = top if is_softplus else top + Log(divided)
    return Select(sp.Lt(top, _NEAR_OVERFLOW, evaluate=False), plain, tail)
