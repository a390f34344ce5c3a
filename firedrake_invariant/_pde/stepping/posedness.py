"""Whether the equation, with this state and this boundary, has a solution to compute."""

from __future__ import annotations

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.by_parts import by_parts
from ..equation.jet import partials_in
from ..equation.waves import Waves
from ..space.problem import Problem

_NOISE = 1e-2  # of the strongest term of its order: an interpolant undershoots by about this


def linearised(problem: Problem, s: float, values: Array) -> Waves:
    """The equation's waves on this state, at the nodes."""
    jet = problem.jet
    calculus = problem.calculus
    known = dict(zip(jet.state, values.T))
    for u in partials_in(*jet.equations):
        below = u.field
        for axis in u.axes:
            if (above := below.shifted(1 + axis)) not in known:
                known[above] = calculus.gradients(known[below][:, None])[:, 0, axis]
            below = above
    return Waves(jet, problem.p, s, problem.domain.nodes, known)


class Growth:
    """How the shortest waves grow or decay, as time runs in the direction `way`."""

    def __init__(self, problem: Problem, waves: Waves, way: float) -> None:
        domain = problem.domain
        # Far beyond the mesh, where the highest derivatives decide. Bounded growth is harmless.
        k = 1e7 / float((domain.upper - domain.lower).max())
        self.is_unbounded = self.is_damped = False
        for direction in waves.directions:
            near, far = (way * waves.exponents(factor * k * direction) for factor in (1e-2, 1))
            size, rises, falls, rose = domain.largest(
                np.stack([abs(far), far.real, -far.real, near.real], axis=-1).max(axis=1)
            )
            self.is_unbounded |= bool(rises > max(1e-9 * size, _NOISE * falls, 5 * rose))
            self.is_damped |= bool(falls > 1e-9 * size)


def require_well_posed(problem: Problem, waves: Waves, way: float) -> None:
    if problem.domain.anywhere(~np.isfinite(waves.rates)):
        raise InputError(
            "The equation is not finite at the initial data. Start from data, and at a time, at "
            "which its roots, logarithms and divisions are defined."
        )
    if Growth(problem, waves, way).is_unbounded:
        remedy = "Run time forward" if way < 0 else "Check the signs of the highest derivatives"
        raise InputError(
            "At the initial data the equation is ill posed, as backward diffusion is: ever shorter "
            f"waves grow ever faster. {remedy}, or add a term of higher order that damps them."
        )
    _require_enough_conditions(problem, waves, way)


def _require_enough_conditions(problem: Problem, waves: Waves, way: float) -> None:
    """No flux is a condition only where there is a flux, and only one for each field."""
    jet = problem.jet
    domain = problem.domain
    names = problem.evolution.names
    for k, (u, row) in enumerate(zip(jet.state, by_parts(jet).rows)):
        markers = problem.boundary.bare_markers(u.unknown, domain)
        order = max((w.space_order for w in partials_in(jet.rates(jet.equations)[k])), default=0)
        if markers and order == 3:
            raise InputError(
                f"The equation for {names.label(u)} is of third order, and no flux is not enough "
                "of a condition for it. Give values on both walls, boundary='far', or a periodic "
                "mesh."
            )
        if not markers or order != 1 or any(row.flux):
            continue
        for marker in markers:
            if _flows_in(problem, waves, way, k, marker):
                raise InputError(
                    f"{names.label(u)} flows in through the boundary marked {marker!r}, where "
                    "nothing is given for it. Give a value there, write the equation as "
                    "Derivative(flux, x) for no flux, or use boundary='far' or a periodic mesh."
                )


def misses_the_clamp(problem: Problem, t0: float, values: Array) -> bool:
    """Whether data of fourth order has another slope on a wall than the wall imposes."""
    jet = problem.jet
    domain = problem.domain
    fourth = {jet.state.index(u.field) for u in partials_in(*jet.equations) if u.space_order == 4}
    for wall in problem.boundary.walls if fourth else ():
        rows = domain.rows_on(wall.markers)
        slopes = problem.calculus.gradients(values)[..., 0]
        for k, g in wall.on_state(jet).items():
            given = problem.evaluated([without_impulses(g.diff(jet.x[0]))], t0, domain.nodes[rows])
            steepest = domain.largest(abs(slopes))[k]
            if k in fourth and domain.anywhere(
                abs(slopes[rows, k] - given[:, 0]) > 0.05 * steepest + 1e-12
            ):
                return True
    return False


def _flows_in(problem: Problem, waves: Waves, way: float, entry: int, marker: int | str) -> bool:
    """Whether waves of that entry enter there, and no entry with a value there can feed them."""
    domain = problem.domain
    jet = problem.jet
    normals = domain.normals((marker,))
    speeds = -way * waves.symbol(normals, order=1).imag
    given = [
        k
        for k, u in enumerate(jet.state)
        if marker not in problem.boundary.bare_markers(u.unknown, domain) and k != entry
    ]
    if domain.anywhere(speeds[:, entry, given] != 0):
        return False
    first_order = [k for k, row in enumerate(by_parts(jet).rows) if not any(row.flux)]
    inward = -np.linalg.eigvals(speeds[:, first_order][:, :, first_order]).real.min(axis=1)
    fastest = max(domain.largest(np.abs(waves.symbol(e, order=1))).max() for e in waves.directions)
    is_carried = speeds[:, entry].any(axis=1)
    return domain.anywhere(is_carried & (inward > 0.05 * fastest))
