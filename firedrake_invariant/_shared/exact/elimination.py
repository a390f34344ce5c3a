"""Exact null spaces of sparse matrices of sympy expressions, by sympy's own elimination.

This is for rows whose coefficients are already constants. The ansatz of `_shared/ansatz`, whose
entries are FLINT's polynomials, uses `polynomial_elimination`.
"""

from __future__ import annotations

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.domains.domain import Domain
from sympy.polys.domains.domainelement import DomainElement
from sympy.polys.matrices import DomainMatrix

Rows = list[dict[int, sp.Expr]]  # each equation, as a dict from columns to coefficients


def nullspace(rows: Rows, columns: int) -> list[dict[int, sp.Expr]]:
    """A basis of the real solutions. Each vector's last entry is 1, where the others are 0."""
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


def _in_domain(rows: Rows) -> tuple[Domain, list[dict[int, DomainElement]]]:
    """The real and imaginary parts of the rows, in the smallest domain that holds them."""
    parts = [
        {column: x.coeff(sp.I, k) for column, x in row.items()} for row in rows for k in (0, 1)
    ]
    parts = [row for row in ({c: x for c, x in row.items() if x != 0} for row in parts) if row]
    values = list(dict.fromkeys(x for row in parts for x in row.values()))
    domain, converted = construct_domain(values or [1], field=True, extension=True)
    lookup = dict(zip(values, converted))
    return domain, [{column: lookup[x] for column, x in row.items()} for row in parts]
