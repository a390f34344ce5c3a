"""The values of a constant at which determining equations gain solutions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from sympy.polys.constructor import construct_domain

from ..symmetry.determining import Rows

if TYPE_CHECKING:
    from sympy.polys.rings import PolyElement


def special_values(rows: Rows, unknown: sp.Symbol) -> list[sp.Expr]:
    """The values of `unknown` at which the rows, which are polynomial in it, lose rank.

    Euclid's algorithm makes the matrix triangular without dividing by anything that can vanish.
    The rank can then fall only at a root of a pivot.
    """
    polynomials = [
        {column: sp.Poly(x, unknown).all_coeffs() for column, x in row.items()} for row in rows
    ]
    domain, _ = construct_domain(
        [c for row in polynomials for x in row.values() for c in x] or [1], field=True
    )
    ring = domain[unknown].ring
    remaining = [
        {column: ring.from_list([domain.from_sympy(c) for c in x]) for column, x in row.items()}
        for row in polynomials
    ]
    values: list[sp.Expr] = []
    while remaining:
        _, _, column = min(
            (x.degree(), len(row), column) for row in remaining for column, x in row.items()
        )
        holders = [row for row in remaining if column in row]
        while len(holders) > 1:
            pivot = min(holders, key=lambda row: (row[column].degree(), len(row)))
            for row in holders:
                if row is not pivot:
                    _subtract(row, row[column] // pivot[column], pivot)
            holders = [row for row in holders if column in row]
        values += sp.roots(holders[0][column].as_expr(), unknown, cubics=False, quartics=False)
        remaining = [row for row in remaining if row and row is not holders[0]]
    return list(dict.fromkeys(values))


def _subtract(
    row: dict[int, PolyElement], multiple: PolyElement, other: dict[int, PolyElement]
) -> None:
    for column, x in other.items():
        row[column] = row.get(column, 0) - multiple * x
        if not row[column]:
            del row[column]
