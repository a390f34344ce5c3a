"""What `solve_pde` and `PDEStepper` are asked to solve, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._shared.inputs.notation import symbols_in
from ..._shared.inputs.parameters import ParameterValues, as_dict, by_name, parameter_values
from ..._shared.inputs.state_names import StateNames
from ..._shared.inputs.values import whole_number
from ..._shared.stepping.event import Event
from ..engines.firedrake import FiredrakeDiscretisation
from ..engines.initial_data import FiredrakeData
from ..engines.options import Scheme, StepSettings, TimeScheme
from ..engines.stages import is_stiffly_accurate, require_scheme
from ..equation.evolution import Evolution
from ..equation.jet import normals
from ..frames.choice import SymmetryChoice
from ..mesh.calculus import Calculus
from ..mesh.domain import Domain, require_mesh
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import irksome
from ..problem.boundary import Boundary, formulas_in
from ..stepping.run import PDERun
from ..stepping.start import started
from .coefficients import checked_coefficients, require_derivatives

if TYPE_CHECKING:
    from firedrake import MeshGeometry

MOST_SPACE_DEGREE = 10


def checked_problem(
    evolution: Evolution,
    mesh: MeshGeometry,
    boundary: object,
    space_degree: object,
    parameters: ParameterValues | None,
    u0: object = None,
    events: Sequence[Event] = (),
    scheme: Scheme = None,
) -> FiredrakeProblem:
    irksome()  # its absence, or Firedrake's, is reported first
    evolution, numbers, functions = _with_inputs(evolution, boundary, u0, events, parameters)
    p = parameter_values(evolution.names.parameters, numbers)
    dimension = evolution.jet.dimension
    require_mesh(mesh, dimension)
    if space_degree is None:
        space_degree = 3 if dimension < 3 else 2
    domain = Domain(mesh, whole_number(space_degree, "space_degree", 1, MOST_SPACE_DEGREE))
    checked = Boundary.of(boundary, evolution, domain)
    values = checked_coefficients(evolution, checked, functions, domain)
    problem = FiredrakeProblem(
        evolution, p, domain, Calculus(domain), checked, (), is_stiffly_accurate(scheme), values
    )
    _ = problem.conditions, problem.integrands  # their errors come before anything is compiled
    require_derivatives(problem)
    return problem


def _with_inputs(
    evolution: Evolution,
    boundary: object,
    u0: object,
    events: Sequence[Event],
    parameters: ParameterValues | None,
) -> tuple[Evolution, ParameterValues | None, dict[str, object]]:
    """The equation with the parameters of the other inputs, and complex if one of those is; the
    values of all those parameters; and by name, the values of undefined functions."""
    names = evolution.names
    formulas = sp.Tuple(*formulas_in([boundary, u0]))
    everything = sp.Tuple(formulas, *evolution.equations, *(event.expr for event in events))
    undefined = {f.name for f in everything.atoms(AppliedUndef)}
    parameters = as_dict(parameters)
    if not isinstance(parameters, Mapping | None):
        return evolution, parameters, {}
    given = by_name(parameters or {}, "parameters")
    functions = {name: given.pop(name) for name in undefined & given.keys()}
    in_conditions = sp.Tuple(*formulas_in(boundary), *(event.expr for event in events)).free_symbols
    in_conditions -= set(normals(evolution.jet.dimension))
    # A symbol in the data that has no value is reported as such later.
    more = in_conditions | {x for x in formulas.free_symbols if x.name in given}
    symbols = symbols_in([*evolution.parameters, *more], besides=names.variables)
    complex_names = {name for name, x in given.items() if sp.Tuple(*formulas_in(x)).has(sp.I)}
    complex_names = {x.name for x in symbols if {x.name, x.name.split("[")[0]} & complex_names}
    if formulas.has(sp.I) and not names.complex:
        complex_names |= {u.name for u in names.given_unknowns}
    if complex_names or len(symbols) > len(evolution.parameters):
        unknowns = list(names.given_unknowns)
        evolution = _extended(
            evolution.equations, tuple(unknowns), symbols, frozenset(complex_names)
        )
    return evolution, given, functions


_extended = lru_cache(maxsize=64)(Evolution.of)


def real_atol(evolution: Evolution, atol: object) -> object:
    """In the order of the state, and twice for an entry that is complex."""
    atol = StateNames(evolution.state).ordered(atol, "atol")
    places = evolution.state_places
    if np.ndim(atol) != 1 or len(atol) != len(places):
        return atol
    by_place = {place: value for own, value in zip(places, atol) for place in own}
    return [by_place[k] for k in sorted(by_place)]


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
