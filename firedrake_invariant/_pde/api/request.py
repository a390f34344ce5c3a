"""What `solve_pde` and `PDEStepper` are asked to solve, checked."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._shared.inputs.parameters import ParameterValues, parameter_values
from ..._shared.inputs.values import whole_number
from ..engines.firedrake import FiredrakeDiscretisation
from ..engines.initial_data import FiredrakeData
from ..engines.options import StepSettings, TimeScheme
from ..engines.stages import require_scheme
from ..equation.by_parts import by_parts
from ..equation.evolution import Evolution
from ..frames.choice import SymmetryChoice
from ..mesh.calculus import Calculus
from ..mesh.domain import Domain, require_mesh
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import irksome
from ..problem.boundary import Boundary
from ..stepping.run import PDERun
from ..stepping.start import started

if TYPE_CHECKING:
    from firedrake import MeshGeometry

MOST_SPACE_DEGREE = 10


def checked_problem(
    evolution: Evolution,
    mesh: MeshGeometry,
    boundary: object,
    space_degree: object,
    parameters: ParameterValues | None,
) -> FiredrakeProblem:
    irksome()  # its absence, or Firedrake's, is reported first
    p = parameter_values(evolution.names.parameters, parameters)
    dimension = evolution.jet.dimension
    require_mesh(mesh, dimension)
    if space_degree is None:
        space_degree = 3 if dimension < 3 else 2
    domain = Domain(mesh, whole_number(space_degree, "space_degree", 1, MOST_SPACE_DEGREE))
    checked = Boundary.of(boundary, evolution, domain)
    by_parts(evolution.jet)
    return FiredrakeProblem(evolution, p, domain, Calculus(domain), checked)


def started_on_firedrake(
    problem: FiredrakeProblem,
    symmetry: object,
    t0: float,
    u0: object,
    direction: float,
    method: TimeScheme,
    steps: StepSettings,
    is_dense: bool,
) -> PDERun:
    choice = SymmetryChoice.of(symmetry, problem.evolution)
    require_scheme(problem, method.scheme)
    data = FiredrakeData(problem, t0, u0)
    return started(
        problem, choice, t0, data, FiredrakeDiscretisation, direction, method, steps, is_dense
    )
