"""Equations that are linear in their highest derivatives, solved for those."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from .jet import Jet

_MOST_COUPLED = 4  # highest derivatives that are solved for together, by Cramer's rule


def solved_for_slopes(jet: Jet) -> tuple[dict[sp.Symbol, sp.Expr], list[sp.Expr]] | None:
    """The slopes, and what they were divided by, if the equations are linear in them."""
    highest = set(jet.v) - jet.links.keys()
    blocks: list[tuple[set[sp.Symbol], list[sp.Expr]]] = []
    for equation in jet.equations:
        slopes = equation.free_symbols & highest
        equations = [equation]
        for block in [b for b in blocks if b[0] & slopes]:
            blocks.remove(block)
            slopes = slopes | block[0]
            equations = equations + block[1]
        blocks.append((slopes, equations))

    rates = dict(jet.links)
    determinants = []
    for slopes, equations in blocks:
        if not len(slopes) == len(equations) <= _MOST_COUPLED:
            return None
        unknowns = sorted(slopes, key=jet.v.index)
        rows = [_linear_row(equation, unknowns) for equation in equations]
        if not all(rows) or (whole := _determinant([row[:-1] for row in rows])) == 0:
            return None
        for k, v in enumerate(unknowns):
            replaced = [[*row[:k], row[-1], *row[k + 1 : -1]] for row in rows]
            rates[v] = _determinant(replaced) / whole
        determinants += [whole] if whole.free_symbols else []
    return rates, list(dict.fromkeys(determinants))


def _linear_row(equation: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The coefficients and the right-hand side, or nothing if the equation is not linear."""
    terms = sp.Add(*(term for term in sp.Add.make_args(equation) if term.has(*unknowns)))
    row = [terms.diff(v) for v in unknowns] if terms.is_polynomial(*unknowns) else []
    if not row or sp.Tuple(*row).has(*unknowns):
        return []
    return [*row, -equation.xreplace(dict.fromkeys(unknowns, sp.S.Zero))]


def _determinant(rows: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
    """By minors, since sympy's own methods expand or divide."""
    if not rows:
        return sp.S.One
    minors = ([[*row[:k], *row[k + 1 :]] for row in rows[1:]] for k in range(len(rows)))
    return sp.Add(*((-1) ** k * rows[0][k] * _determinant(minor) for k, minor in enumerate(minors)))
