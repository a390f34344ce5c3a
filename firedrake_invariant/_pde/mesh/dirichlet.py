"""Dirichlet conditions, also on parts of the boundary for which Firedrake has no name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..problem.nodal_space import Marker
from .domain import Domain
from .imports import firedrake

if TYPE_CHECKING:
    from firedrake import DirichletBC, FunctionSpace
    from ufl.core.expr import Expr


def dirichlet(domain: Domain, space: FunctionSpace, value: Expr, marker: Marker) -> DirichletBC:
    """`space` must number its nodes as the domain's does."""
    kind = firedrake().DirichletBC
    if not domain.is_derived(marker):
        return kind(space, value, marker)
    # Irksome makes each stage's condition anew from the type, so the type must hold the nodes.
    on_nodes = type("DirichletBC", (kind,), {"nodes": domain.nodes_on(marker)})
    return on_nodes(space, value, "on_boundary")
