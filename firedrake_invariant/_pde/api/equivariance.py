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
from ..frames.affine import AffineMap, matrices
from ..frames.choice import SymmetryChoice
from ..mesh.domain import Domain
from ..mesh.firedrake_problem import FiredrakeProblem
from ..problem.nodal_space import Marker
from ..results.evaluation import moved_mesh
from ..symmetry.generator import as_generator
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
    SymmetryChoice.of(group, evolution)
    problem = checked_problem(
        evolution, get("domain"), get("boundary"), get("space_degree"), get("parameters")
    )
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
    differences = abs(second(second.t_end, x[shared]).T - image[shared]).max(axis=0)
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
    names = problem.evolution.names
    values = {g: sp.Float(x, 17) for g, x in element.items()}
    p = dict(zip(jet.p, problem.p))
    given = {
        names.inward(z, "The group"): names.inward(image.xreplace(values), "The group")
        for z, image in group.mapping.items()
    }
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


def _moved_conditions(problem: FiredrakeProblem, h: Array) -> dict[Marker, list[sp.Expr | None]]:
    jet = problem.jet
    names = problem.evolution.names
    exact, z = _point_maps(problem.evolution, h)
    before = dict(zip(jet.point[: 1 + jet.dimension], exact.inv() * z))
    count = 1 + jet.dimension
    conditions: dict[Marker, list[sp.Expr | None]] = {}
    for condition in problem.boundary.dirichlet:
        given = {u: g for u, g in zip(jet.point[count:], condition.values) if g is not None}
        images = (x.xreplace(given).xreplace(before) for x in (exact * z)[count:-1])
        values = [None if g is None else names.outward(x) for g, x in zip(condition.values, images)]
        conditions |= dict.fromkeys(condition.markers, values)
    return conditions


def _pushed(evolution: Evolution, h: Array, generator: Mapping[sp.Expr, sp.Expr]) -> Generator:
    """The generator as the moved problem sees it."""
    exact, z = _point_maps(evolution, h)
    field = sp.Matrix([*(evolution.names.inward(c, "A generator") for c in generator.values()), 0])
    pushed = (exact * field).xreplace(dict(zip(z[:-1], exact.inv() * z)))
    return as_generator(evolution, tuple(sp.expand(c) for c in pushed[:-1]))
