"""Candidates for the symmetries of y' = f(t, y), from the way in which f is made."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ..._shared.exact.antiderivatives import exp_of_integral, simplified
from ..._shared.exact.identities import free_of
from ..._shared.lie.algebra import Field
from ..equation.jet import Jet


def by_separation(jet: Jet, f: sp.Expr) -> Iterator[Field]:
    """Functions of t times functions of y, as for separable, linear and Bernoulli equations."""
    t, y = jet.point
    for coefficient in _products(jet, f, t, y):
        yield sp.S.Zero, coefficient
    if f != 0:  # the same for t as a function of y
        for coefficient in _products(jet, 1 / f, y, t):
            yield coefficient, sp.S.Zero


def _products(jet: Jet, f: sp.Expr, t: sp.Symbol, y: sp.Symbol) -> Iterator[sp.Expr]:
    """T(t) Y(y) ∂y is a symmetry if T'/T = f_y − f Y'/Y. Y is sought among the factors of f."""
    f = simplified(f)
    terms = (f, *sp.Add.make_args(sp.expand_mul(f))[:8])
    parts = (sp.Mul(*(g for g in sp.Mul.make_args(x) if g.has(y) and not g.has(t))) for x in terms)
    for shape in dict.fromkeys([*parts, sp.S.One]):
        rate = free_of(f.diff(y) - f * shape.diff(y) / shape, [y], jet)
        if rate is not None and (size := exp_of_integral(rate, t)) is not None:
            yield size * shape
