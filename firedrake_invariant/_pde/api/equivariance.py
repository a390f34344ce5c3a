"""How far the discrete solution of a PDE is from commuting with a group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import expression, time_span
from ..._shared.lie.algebra import Generator
from ..._shared.lie.group_action import GroupAction, group_of
from ..._shared.runtime.annotation import untaped
from ..engines.initial_data import FiredrakeData
from ..equation.evolution import Evolution
from ..equation.jet import FieldJet, normals, partials_in, total
from ..frames.affine import AffineMap, matrices
from ..frames.choice import SymmetryChoice
from ..mesh.domain import Domain
from ..mesh.firedrake_problem import FiredrakeProblem
from ..problem.nodal_space import Marker
from ..results.evaluation import moved_mesh
from ..symmetry.generator import as_generator, real_coefficients
from .pde import PDE, evolution_of
from .request import checked_problem
from .solve import solve_pde


@untaped
def pde_defect(
    pde: PDE,
    t_span: ArrayLike,
    u0: object,
    group: GroupAction,
    element: ParameterValues | ArrayLike,
    options: Mapping[str, Any],
) -> float:
    """The largest difference at the last time, relative to the solution's range there.

    The second run has the images of the mesh, the data, the boundary
    values, the span and the step.
    """
    evolution = evolution_of(pde)
    start, end = time_span(t_span)
    get = options.get
    element = dict(zip(group_of(group).identity, group_of(group).checked_element(element)))
    problem = checked_problem(
        evolution, get("domain"), get("boundary"), get("space_degree"), get("parameters"), u0
    )
    evolution = problem.evolution
    SymmetryChoice.of(group, evolution)
    h = _matrix(problem, group, element)
    at_start, at_end = (AffineMap(h, t, problem.jet.dimension) for t in (start, end))
    first = solve_pde(pde, t_span, u0, **options)

    domain = Domain(moved_mesh(problem.domain, at_start), problem.domain.degree)
    data = domain.function(at_start.states(FiredrakeData(problem, start, u0).values))
    moved: dict[str, Any] = dict(
        options, domain=domain.mesh, boundary=_moved_conditions(problem, h) or get("boundary")
    )
    moved |= {
        name: abs(h[0, 0] * options[name])
        for name in ("step", "first_step", "max_step")
        if get(name)
    }
    if get("symmetry") not in (None, "auto"):
        moved["symmetry"] = [_pushed(evolution, h, g) for g in first.generators]
    second = solve_pde(pde, (at_start.offset[0], at_end.offset[0]), data, **moved)

    u = first.function()
    nodes = Domain(u.function_space().mesh(), domain.degree)
    x = at_end.points(nodes.gathered(nodes.nodes))
    state = np.zeros((len(x), problem.size))
    state[:, problem.jet.unknowns] = nodes.gathered(u.dat.data_ro.reshape(len(nodes.nodes), -1))
    image = at_end.states(state)[:, problem.jet.unknowns]
    shared = _are_in(x, np.atleast_2d(second.window()), domain)
    differences = abs(
        evolution.names.separated(second(second.t_end, x[shared])).T - image[shared]
    ).max(axis=0)
    return float(differences.max() / (np.ptp(image, axis=0).max() or 1))


def _are_in(x: Array, window: Array, domain: Domain) -> NDArray[np.bool_]:
    low, high = window.T
    slack = 1e-13 * (high - low)
    inside = (low - slack <= x) & (x <= high + slack)
    inside[:, list(domain.periodic)] = True
    if not inside.all(axis=1).any():
        raise InputError(
            "The two runs end on windows that do not meet. Take an element nearer the identity, or "
            "a shorter span."
        )
    return inside.all(axis=1)


def _matrix(
    problem: FiredrakeProblem, group: GroupAction, element: Mapping[sp.Symbol, float]
) -> Array:
    """The element's matrix on (t, x, state, 1)."""
    jet = problem.jet
    values = {g: sp.Float(x, 17) for g, x in element.items()}
    p = dict(zip(jet.p, problem.p))
    images = {z: image.xreplace(values) for z, image in group.mapping.items()}
    given = real_coefficients(problem.evolution, images)
    time, *rest = (given.get(z, z).xreplace(p) for z in jet.point)
    x = rest[: jet.dimension]
    u = rest[jet.dimension :]
    slopes = sp.Matrix([time, *rest]).jacobian(jet.point).evalf()
    is_boost = max(jet.orders) > 1 and any(c.has(jet.t) for c in x)
    mixes = (
        time.has(*jet.point[1:])
        or sp.Tuple(*x).has(*jet.point[1 + jet.dimension :])
        or sp.Tuple(*u).has(*jet.x)
    )
    if slopes.free_symbols or mixes or is_boost:
        raise InputError(
            "For a PDE the element must be affine, and keep time, space and the unknowns apart as "
            "a frame does. Use translations, rotations, scalings or Galilean boosts."
        )
    h = matrices(jet, [(sp.S.Zero, *[sp.S.Zero] * jet.dimension, *u)])[0]
    for k, entry in enumerate(jet.state):  # û_t = Dû / Dt̂
        h[1 + jet.dimension + k] /= float(slopes[0, 0]) ** entry.counts[0]
    h[: 1 + jet.dimension] = matrices(jet, [(time, *x, *[sp.S.Zero] * len(u))])[
        0, : 1 + jet.dimension
    ]
    h[-1, -1] = 1
    return h


def _point_maps(evolution: Evolution, h: Array) -> tuple[sp.Matrix, sp.Matrix]:
    """h on (t, x, unknowns, 1) with exact entries, and that vector of symbols."""
    jet = evolution.jet
    kept = [*range(1 + jet.dimension), *(1 + jet.dimension + k for k in jet.unknowns), -1]
    exact = sp.Matrix(h[np.ix_(kept, kept)]).applyfunc(lambda x: expression(x, "The element"))
    return exact, sp.Matrix([*jet.point, 1])


def _moved_conditions(problem: FiredrakeProblem, h: Array) -> dict[Marker, object]:
    jet = problem.jet
    names = problem.evolution.names
    exact, z = _point_maps(problem.evolution, h)
    count = 1 + jet.dimension
    before = dict(zip(jet.point, exact.inv() * z))
    conditions: dict[Marker, object] = dict.fromkeys(problem.boundary.far, "far")
    for part in problem.boundary.parts:
        if part.equations:
            equations = (_pulled_back(jet, c, exact, before) for c in part.equations)
            condition = [sp.Eq(names.outward(c), 0, evaluate=False) for c in equations]
        else:
            given = {u: g for u, g in zip(jet.point[count:], part.values) if g is not None}
            images = [x.xreplace(given).xreplace(before) for x in (exact * z)[count:-1]]
            condition = [
                None
                if part.values[places[0]] is None
                else names.outward(sum(unit * images[k] for unit, k in zip((1, sp.I), places)))
                for places in names.given_unknowns.values()
            ]
        conditions |= dict.fromkeys(part.markers, condition)
    return conditions


def _pulled_back(
    jet: FieldJet, condition: sp.Expr, h: sp.Matrix, before: Mapping[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """The condition in the moved variables, of which `before` gives the original ones."""
    count = 1 + jet.dimension
    values = dict(before)
    for u in partials_in(condition):
        value = before[jet.in_time(u.unknown, 0).symbol]
        for variable in (k for k, times in enumerate(u.counts) for _ in range(times)):
            value = sum(h[k, variable] * total(value, k) for k in range(count))
        values[u.symbol] = value
    normal = h[1:count, 1:count].T * sp.Matrix(normals(jet.dimension))
    length = sp.sqrt(normal.dot(normal))
    return condition.xreplace(values | dict(zip(normals(jet.dimension), normal / length)))


def _pushed(evolution: Evolution, h: Array, generator: Mapping[sp.Expr, sp.Expr]) -> Generator:
    """The generator as the moved problem sees it."""
    exact, z = _point_maps(evolution, h)
    given = real_coefficients(evolution, generator)
    field = sp.Matrix([*(given.get(z, 0) for z in evolution.jet.point), 0])
    pushed = (exact * field).xreplace(dict(zip(z[:-1], exact.inv() * z)))
    return as_generator(evolution, tuple(sp.expand(c) for c in pushed[:-1]))
