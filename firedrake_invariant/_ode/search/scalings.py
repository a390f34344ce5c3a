"""Translations and scalings, read off the equations without an ansatz, so at any size."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import sympy as sp

from ..._shared.exact.elimination import Rows, nullspace
from ..._shared.exact.piecewise import Sign, with_piecewise_constants
from ..._shared.lie.algebra import Field
from ..equation.jet import Jet

Weight = dict[int, sp.Expr]  # a linear form in the weights of t and the unknowns


def translations(jet: Jet) -> Iterator[Field]:
    """Of the variables that the equations do not hold."""
    present = sp.Tuple(*jet.equations).free_symbols
    for x in jet.point:
        if x not in present:
            yield tuple(sp.Integer(y == x) for y in jet.point)


def scalings(jet: Jet) -> Iterator[Field]:
    """Σ w x ∂x is a symmetry if, with these weights w, the terms of each sum weigh the same."""
    weights: dict[sp.Expr, Weight] = {jet.z[0]: {0: sp.S.One}}
    for k, block in enumerate(jet.blocks, 1):
        for order, x in enumerate([*(jet.z[1 + i] for i in block), jet.v[block[-1]]]):
            weights[x] = {k: sp.S.One, 0: sp.Integer(-order)}
    conditions: Rows = []

    @cache
    def weight(expr: sp.Expr) -> Weight:
        if expr in weights or expr.free_symbols.isdisjoint(weights):
            return weights.get(expr, {})
        if expr.is_Mul:
            return _sum(*((1, weight(factor)) for factor in expr.args))
        if expr.is_Add:
            first, *others = map(weight, expr.args)
            conditions.extend(_sum((1, first), (-1, other)) for other in others)
            return first
        if expr.is_Pow and expr.exp.free_symbols.isdisjoint(weights):
            return _sum((expr.exp, weight(expr.base)))
        if isinstance(expr, Sign):
            weight(expr.args[0])  # which must have some weight
        elif isinstance(expr, sp.Function | sp.Pow):
            conditions.extend([weight(arg) for arg in expr.args])
        else:
            conditions.extend(weights[x] for x in expr.free_symbols & weights.keys())
        return {}

    for equation in jet.equations:
        weight(with_piecewise_constants(equation, jet))
    for vector in nullspace(conditions, len(jet.point)):
        scale = sp.lcm_list([sp.denom(sp.together(w)) for w in vector.values()])
        yield tuple(sp.cancel(scale * vector.get(k, 0)) * x for k, x in enumerate(jet.point))


def invariants(jet: Jet) -> list[sp.Expr]:
    """For each scaling that moves time, the ratios y / t^k that it leaves alone."""
    t, *unknowns = jet.point
    return [
        y / t ** (eta / y / (xi / t))
        for xi, *etas in scalings(jet)
        for y, eta in zip(unknowns, etas)
        if xi != 0 and eta != 0
    ]


def _sum(*weighted: tuple[sp.Expr, Weight]) -> Weight:
    indices = sorted({k for _, weight in weighted for k in weight})
    return {k: sp.expand(sum(c * weight.get(k, 0) for c, weight in weighted)) for k in indices}
