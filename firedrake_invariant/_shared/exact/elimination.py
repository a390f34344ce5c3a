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
