"""Whether the equation, with this state and this boundary, has a solution to compute."""

from __future__ import annotations

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.by_parts import by_parts
from ..equation.jet import partials_in
from ..equation.linearisation import Linearisation
from ..problem.problem import Problem

_NOISE = 1e-2  # of the strongest term of its order: an interpolant undershoots by about this


def linearised(problem: Problem, s: float, values: Array) -> Linearisation:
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
    return Linearisation(jet, problem.p, s, problem.domain.nodes, known)


class ShortWaveGrowth:
    """How the shortest waves grow or decay, as time runs forward (1) or backward (−1)."""

    def __init__(self, problem: Problem, linearisation: Linearisation, direction: float) -> None:
        domain = problem.domain
        # Far beyond the mesh, where the highest derivatives decide. Bounded growth is harmless.
        k = 1e7 / float((domain.upper - domain.lower).max())
        self.is_unbounded = self.is_damped = False
        for axis in linearisation.directions:
            near, far = (
                direction * linearisation.exponents(factor * k * axis) for factor in (1e-2, 1)
            )
            size, rises, falls, rose = domain.largest(
                np.stack([abs(far), far.real, -far.real, near.real], axis=-1).max(axis=1)
            )
            self.is_unbounded |= bool(rises > max(1e-9 * size, _NOISE * falls, 5 * rose))
            self.is_damped |= bool(falls > 1e-9 * size)


def require_well_posed(problem: Problem, linearisation: Linearisation, direction: float) -> None:
    if problem.domain.anywhere(~np.isfinite(linearisation.rates)):
        raise InputError(
            "The equation is not finite at the initial data. Start from data, and at a time, at "
            "which its roots, logarithms and divisions are defined."
        )
    if ShortWaveGrowth(problem, linearisation, direction).is_unbounded:
        remedy = (
            "Run time forward" if direction < 0 else "Check the signs of the highest derivatives"
        )
        raise InputError(
            "At the initial data the equation is ill posed, as backward diffusion is: ever shorter "
            f"waves grow ever faster. {remedy}, or add a term of higher order that damps them."
        )
    _require_enough_conditions(problem, linearisation, direction)


def _require_enough_conditions(
    problem: Problem, linearisation: Linearisation, direction: float
) -> None:
    """No flux is a condition only where there is a flux, and only one for each field."""
    jet = problem.jet
    domain = problem.domain
    names = problem.evolution.names
    for k, (u, row) in enumerate(zip(jet.state, by_parts(jet).rows)):
        markers = problem.boundary.zero_flux_markers(u.unknown, domain)
        order = max((w.space_order for w in partials_in(jet.rates(jet.equations)[k])), default=0)
        if markers and order == 3:
            raise InputError(
                f"The equation for {names.label(u)} is of third order, and no flux is not enough "
                "of a condition for it. Give values at both ends, boundary='far', or a periodic "
                "mesh."
            )
        if not markers or order != 1 or any(row.flux):
            continue
        for marker in markers:
            if _flows_in(problem, linearisation, direction, k, marker):
                raise InputError(
                    f"{names.label(u)} flows in through the boundary marked {marker!r}, where "
                    "nothing is given for it. Give a value there, write the equation as "
                    "Derivative(flux, x) for no flux, or use boundary='far' or a periodic mesh."
                )


def violates_clamp(problem: Problem, t0: float, values: Array) -> bool:
    """Whether data of fourth order has another slope on the boundary than is imposed there."""
    jet = problem.jet
    domain = problem.domain
    fourth = {jet.state.index(u.field) for u in partials_in(*jet.equations) if u.space_order == 4}
    for condition in problem.boundary.dirichlet if fourth else ():
        rows = domain.rows_on(condition.markers)
        slopes = problem.calculus.gradients(values)[..., 0]
        for k, g in condition.on_state(jet).items():
            given = problem.evaluated([without_impulses(g.diff(jet.x[0]))], t0, domain.nodes[rows])
            steepest = domain.largest(abs(slopes))[k]
            if k in fourth and domain.anywhere(
                abs(slopes[rows, k] - given[:, 0]) > 0.05 * steepest + 1e-12
            ):
                return True
    return False


def _flows_in(
    problem: Problem, linearisation: Linearisation, direction: float, entry: int, marker: int | str
) -> bool:
    """Whether waves of that entry enter there, and no entry with a value there can feed them."""
    domain = problem.domain
    jet = problem.jet
    normals = domain.normals((marker,))
    speeds = -direction * linearisation.symbol(normals, order=1).imag
    given = [
        k
        for k, u in enumerate(jet.state)
        if marker not in problem.boundary.zero_flux_markers(u.unknown, domain) and k != entry
    ]
    if domain.anywhere(speeds[:, entry, given] != 0):
        return False
    first_order = [k for k, row in enumerate(by_parts(jet).rows) if not any(row.flux)]
    inward = -np.linalg.eigvals(speeds[:, first_order][:, :, first_order]).real.min(axis=1)
    fastest = max(
        domain.largest(np.abs(linearisation.symbol(e, order=1))).max()
        for e in linearisation.directions
    )
    is_carried = speeds[:, entry].any(axis=1)
    return domain.anywhere(is_carried & (inward > 0.05 * fastest))
