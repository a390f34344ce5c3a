"""Coefficients that jump, and the places in an equation where a jump in space would be lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ..._shared.expressions.formulas import STAIRS
from ..._shared.expressions.table import Tabulated
from .jet import FluxDerivative, independents, partials_in


def has_jumps(expr: sp.Expr) -> bool:
    """Whether it can jump in space, by itself or with the solution."""
    return jumps_along(expr, [*independents(3)[1:], *(u.symbol for u in partials_in(expr))])


def jumps_along(expr: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether one of these variables decides between the branches of `expr`."""
    conditions = [piece.cond for f in expr.atoms(sp.Piecewise) for piece in f.args]
    steps = expr.atoms(sp.Heaviside, sp.sign, sp.floor, *STAIRS)
    steps |= {f for f in expr.atoms(Tabulated) if f.args[0].kind == "previous"}
    return bool(sp.Tuple(*conditions, *steps).has(*x))


def jumping_part(expr: sp.Expr) -> sp.Expr:
    """The product of the factors that have jumps."""
    return sp.Mul(*filter(has_jumps, sp.Mul.make_args(expr)))


def has_zero_branch(expr: sp.Expr) -> bool:
    folded = sp.piecewise_fold(expr.rewrite(sp.Heaviside, sp.sign, sp.Piecewise))
    return any(
        piece.expr.is_zero and not isinstance(piece.cond, sp.Eq)
        for f in folded.atoms(sp.Piecewise)
        for piece in f.args
    )


def flux_factors(expr: sp.Expr) -> Iterator[tuple[FluxDerivative, sp.Expr]]:
    """Each derivative of a flux that the user wrote, with its factor."""
    markers = {
        f: sp.Dummy(real=True) for f in sorted(expr.atoms(FluxDerivative), key=sp.default_sort_key)
    }
    masked = expr.xreplace(markers)
    for outer, marker in markers.items():
        yield outer, masked.diff(marker).xreplace({m: f for f, m in markers.items()})


def bare_factors(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The factors of the second and higher space derivatives that stand outside any flux."""
    masked = expr.xreplace({f: sp.Dummy(real=True) for f in expr.atoms(FluxDerivative)})
    for u in partials_in(masked):
        if u.space_order > 1:
            yield masked.diff(u.symbol)
