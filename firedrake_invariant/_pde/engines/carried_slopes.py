"""Mixed derivatives in a frame that moves, which carries the slope of v across the cells.

That slope jumps, so it gets the central fluxes of a discontinuous Galerkin method. Upwind ones
would damp a solitary wave, and so slow it down.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..equation.by_parts import BalanceLaw
from ..equation.jet import partials_in
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .translation import Translation

if TYPE_CHECKING:
    from ufl import Form
    from ufl.core.expr import Expr


def carried_slopes(
    problem: FiredrakeProblem,
    rows: Sequence[BalanceLaw],
    ufl: Translation,
    test: Expr,
    direction: Expr,
    degree: int,
) -> list[Form]:
    """The integrals over facets. No slope flows in through the edge of a window."""
    jet = problem.jet
    domain = problem.domain
    mixed = [
        (k, row, u)
        for k, row in enumerate(rows)
        for u in partials_in(row.source, *row.flux)
        if jet.is_rate(u) and u.space_order
    ]
    if not mixed or not problem.basis[:, 1 : 1 + jet.dimension].any():
        return []
    fd = firedrake()
    n = fd.FacetNormal(domain.mesh)
    speed = sum(ufl.moved(1 + axis) * n[axis] for axis in range(jet.dimension))
    inside = 0
    on_edge = 0
    for k, row, u in mixed:
        entry = jet.rows[u.unknown]
        slope = ufl.v[entry].dx(u.axes[0])
        in_flux = fd.dot(ufl.vector([f.diff(u.symbol) for f in row.flux]), fd.grad(test[k]))
        weight = in_flux - ufl(row.source.diff(u.symbol)) * test[k]
        inside -= fd.avg(weight) * fd.jump(ufl.characteristic(entry), n)[u.axes[0]]
        on_edge += (speed + direction * abs(speed)) / 2 * in_flux * slope
    forms = [domain.between_cells(inside, degree=degree)]
    if problem.boundary.is_far:
        forms.append(domain.on_boundary(on_edge, problem.boundary.far, degree=degree))
    return forms
