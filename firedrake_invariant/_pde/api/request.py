"""What `solve_pde` and `PDEStepper` are asked to solve, checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._shared.inputs.parameters import parameter_values
from ..._shared.inputs.values import whole_number
from ..equation.by_parts import by_parts
from ..equation.evolution import Evolution
from ..space.boundary import Boundary
from ..space.calculus import Calculus
from ..space.domain import Domain, require_mesh
from ..space.imports import irksome
from ..space.problem import Problem

MOST_SPACE_DEGREE = 10


def checked_problem(
    evolution: Evolution,
    mesh: Any,
    boundary: Any,
    space_degree: Any,
    parameters: Mapping[Any, Any] | None,
) -> Problem:
    irksome()  # its absence, or Firedrake's, is reported first
    p = parameter_values(evolution.names.parameters, parameters)
    dimension = evolution.jet.dimension
    require_mesh(mesh, dimension)
    if space_degree is None:
        space_degree = 3 if dimension < 3 else 2
    domain = Domain(mesh, whole_number(space_degree, "space_degree", 1, MOST_SPACE_DEGREE))
    checked = Boundary.of(boundary, evolution, domain)
    by_parts(evolution.jet)
    return Problem(evolution, p, domain, Calculus(domain), checked)
