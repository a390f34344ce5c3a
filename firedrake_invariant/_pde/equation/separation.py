"""A term as a sum of products, each of a known coefficient and of the rest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from .jet import FluxDerivative

Products = dict[sp.Expr, sp.Expr]  # from each rest to its coefficient

_MOST_PRODUCTS = 32  # each becomes a coefficient of the form; a longer sum is left whole
_MOST_REGIONS = 6  # borders in one term that is taken apart on them; each doubles the work
_SMOOTH = (sp.sin, sp.cos)  # a narrow feature needs another function around these
_LOW_POWER = 8  # below it a polynomial has no narrow peak


def can_be_narrow(expr: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether some values of the parameters could give `expr` a jump or a narrow peak in x."""
    functions = (f for f in expr.atoms(sp.Function) if not isinstance(f, (*_SMOOTH, AppliedUndef)))
    powers = (f for f in expr.atoms(sp.Pow) if not (f.exp.is_Integer and 0 < f.exp < _LOW_POWER))
    return any(f.has(*x) for f in (*functions, *powers, *expr.atoms(sp.Min, sp.Max)))


def has_ramps(expr: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether it holds a function of these variables that can jump, or nearly so."""
    functions = (f for f in expr.atoms(sp.Function) if not isinstance(f, (*_SMOOTH, sp.Abs)))
    return any(f.has(*x) for f in functions if not isinstance(f, FluxDerivative))


@lru_cache(maxsize=1024)
def separated(expr: sp.Expr, x: tuple[sp.Symbol, ...], fixed: tuple[sp.Symbol, ...]) -> Products:
    """`expr` as Σ coefficient × rest, with as much of x as possible in the coefficients.

    Coefficients hold no symbol but x and those that are `fixed`.
    """
    if not expr.has(*x):
        return {expr: sp.S.One}
    if expr.free_symbols <= {*x, *fixed} and not expr.has(AppliedUndef):
        rest, coefficient = expr.as_independent(*x, as_Add=False)
        return {rest: coefficient}
    products = _taken_apart(expr, x, fixed)
    return products if len(products) <= _MOST_PRODUCTS or expr.is_Add else {expr: sp.S.One}


def _taken_apart(expr: sp.Expr, x: tuple[sp.Symbol, ...], fixed: tuple[sp.Symbol, ...]) -> Products:
    def parts(part: sp.Expr) -> Products:
        return separated(part, x, fixed)

    if expr.is_Add:
        return _sum([pair for term in expr.args for pair in parts(term).items()])
    if expr.is_Mul:
        first, others = map(parts, expr.as_two_terms())
        return _sum([(a * b, f * g) for a, f in first.items() for b, g in others.items()])
    known = {*x, *fixed}
    if expr.has(AppliedUndef):  # it has no formula
        return {expr: sp.S.One}
    if isinstance(expr, sp.exp):
        exponents = sp.Add.make_args(sp.expand_mul(expr.exp, deep=False))
        in_space = sp.Add(*(e for e in exponents if e.has(*x) and e.free_symbols <= known))
        rest = sp.Add(*exponents) - in_space
        if not rest.has(*x) and _is_bounded(in_space, x):
            return {sp.exp(rest): sp.exp(in_space)}
    if isinstance(expr, sp.Piecewise) and all(c.free_symbols <= known for _, c in expr.args):
        return _by_region([(parts(value), condition) for value, condition in expr.args])
    if isinstance(expr, sp.Piecewise) and not any(c.has(*x) for _, c in expr.args):
        pieces = enumerate(parts(value) for value, _ in expr.args)
        return _sum([(_only(expr, k, rest), f) for k, piece in pieces for rest, f in piece.items()])
    relations = expr.atoms(sp.core.relational.Relational)
    regions = [r for r in relations if r.has(*x) and r.free_symbols <= known]
    if regions and len(regions) <= _MOST_REGIONS:
        region = min(regions, key=sp.default_sort_key)
        inside, outside = (parts(expr.xreplace({region: side})) for side in (sp.true, sp.false))
        return _by_region([(inside, region), (outside, sp.true)])
    return {expr: sp.S.One}


def _by_region(pieces: Sequence[tuple[Products, sp.Basic]]) -> Products:
    rests = dict.fromkeys(rest for products, _ in pieces for rest in products if rest != 0)
    return {
        rest: sp.Piecewise(*((products.get(rest, 0), region) for products, region in pieces))
        for rest in rests
    }


def _only(piecewise: sp.Piecewise, index: int, value: sp.Expr) -> sp.Expr:
    """`value` where that piece holds, and zero elsewhere."""
    return sp.Piecewise(*((value * int(k == index), c) for k, (_, c) in enumerate(piecewise.args)))


def _is_bounded(exponent: sp.Expr, x: tuple[sp.Symbol, ...]) -> bool:
    """Whether its exponential cannot overflow by itself, as that of x in exp(x − t) can."""
    signs = {s: sp.Dummy(positive=True) for s in exponent.free_symbols - set(x)}
    return bool(exponent.xreplace(signs).is_nonpositive)


def _sum(pairs: Sequence[tuple[sp.Expr, sp.Expr]]) -> Products:
    products: Products = {}
    for rest, coefficient in pairs:
        products[rest] = products.get(rest, sp.S.Zero) + coefficient
    return products
