"""Exact linear algebra on the sparse rows of the determining equations."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

Rows = list[dict[int, sp.Expr]]  # each equation, as a dict from columns to coefficients


def nullspace(rows: Rows, columns: int) -> list[dict[int, sp.Expr]]:
    """A basis of the real solutions. Each vector is 1 at its last place, and the others 0 there."""
    domain, entries = _in_domain(rows)
    matrix = DomainMatrix(dict(enumerate(entries)), (len(entries), columns), domain)
    reduced, pivots = matrix.rref(method="GJ")
    table = reduced.to_dod()
    return [
        {free: sp.S.One}
        | {
            pivot: -domain.to_sympy(table[k][free])
            for k, pivot in enumerate(pivots)
            if free in table[k]
        }
        for free in sorted(set(range(columns)) - set(pivots))
    ]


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


def _subtract(row: dict[int, Any], multiple: Any, other: dict[int, Any]) -> None:
    for column, x in other.items():
        row[column] = row.get(column, 0) - multiple * x
        if not row[column]:
            del row[column]


def _in_domain(rows: Rows) -> tuple[Any, list[dict[int, Any]]]:
    """The real and imaginary parts of the rows, in the smallest domain that holds them."""
    parts = [
        {column: x.coeff(sp.I, k) for column, x in row.items()} for row in rows for k in (0, 1)
    ]
    parts = [row for row in ({c: x for c, x in row.items() if x != 0} for row in parts) if row]
    values = list(dict.fromkeys(x for row in parts for x in row.values()))
    domain, converted = construct_domain(values or [1], field=True, extension=True)
    lookup = dict(zip(values, converted))
    return domain, [{column: lookup[x] for column, x in row.items()} for row in parts]
