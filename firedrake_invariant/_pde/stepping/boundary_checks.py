"""The checks of boundary conditions that need the mesh, or the direction in which waves travel."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from ..equation.conditions import WeakCondition
from ..equation.jet import normals, partials_in, total
from ..equation.linearisation import Linearisation
from ..problem.boundary import BoundaryPart
from ..problem.nodal_space import Marker
from ..problem.problem import Problem

_CROSSING = 0.05  # of the fastest speed: a wave that crosses a side more slowly runs along it
_STEEP = 1e6  # times the flux for an oblique normal: the condition then hardly holds the slope
_OBLIQUE = np.array([0.8, 0.5, 0.33])
_CLAMP = (
    "At fourth order a boundary with a value is clamped: the slope is set too, to that of the "
    "value, and the data has another slope there. For a hinged end, give the conditions as "
    "[Eq(u, 0), Eq(u.diff(x, 2), 0)]."
)


def require_usable_conditions(problem: Problem) -> None:
    """What can be told without the state."""
    jet = problem.jet
    domain = problem.domain
    for part, weak in problem.conditions:
        if part.equations and (weak.fluxes or weak.penalties):
            for marker in _sides(problem, part):
                _require_normal_slopes(problem, marker, weak)
    for i in jet.constrained:
        own = partials_in(jet.equations[i])
        order = max((u.space_order for u in own if u.unknown == i), default=0)
        count = sum(
            len(_sides(problem, part)) for part, weak in problem.conditions if i in weak.counts
        )
        if order == 1 and domain.dimension == 1 and domain.has_boundary and count != 1:
            raise InputError(
                f"The constraint on {problem.evolution.names.unknowns[i].name} is of first order, "
                f"and needs a value at one end. The boundary conditions give {count}."
            )


def _require_normal_slopes(problem: Problem, marker: Marker, weak: WeakCondition) -> None:
    jet = problem.jet
    domain = problem.domain
    if marker not in problem.domain.whole_boundary and domain.sides_without(
        [marker]
    ) == domain.sides_without([]):
        raise InputError(
            f"The marker {marker!r} lies inside the mesh, where only a value can be given. For a "
            "source there, put a DiracDelta into the equation."
        )
    fluxes = [jet.at_generic_state(flux) for flux in weak.fluxes.values()]
    if not fluxes or domain.dimension == 1:
        return
    rows = domain.rows_on((marker,))
    program = Program.build([[jet.t], jet.x, normals(jet.dimension), jet.p], fluxes)
    real, oblique = (
        abs(program([1.0], domain.nodes[rows].T, n.T, problem.p))
        for n in (domain.normals((marker,))[rows], _OBLIQUE[None, : jet.dimension])
    )
    if domain.anywhere(np.isfinite(oblique) & (oblique > 0) & ~(real < _STEEP * oblique)):
        raise InputError(
            f"A condition on the boundary marked {marker!r} holds a derivative along that side, "
            "and none across it. Use normal_derivative(u), or the coordinate normal to it."
        )


def require_enough_conditions(
    problem: Problem, linearisation: Linearisation, direction: float
) -> None:
    """At odd orders, no flux is no condition, and the number depends on the waves' direction."""
    jet = problem.jet
    names = problem.evolution.names
    for part, weak in problem.conditions:
        for i, k in enumerate(jet.rows):
            order = max((u.space_order for u in partials_in(jet.equations[i])), default=0)
            if order == 3 and i not in jet.constrained:
                _require_third_order(problem, linearisation, direction, i, part, weak)
            if k not in _transported(problem) or i in weak.counts:
                continue
            for marker in _sides(problem, part):
                if _flows_in(problem, linearisation, direction, k, marker, weak):
                    raise InputError(
                        f"{names.label(jet.state[k])} flows in through the boundary marked "
                        f"{marker!r}, where nothing is given for it. Give a value there, write the "
                        "equation as Derivative(flux, x) for no flux, or use boundary='far' or a "
                        "periodic mesh."
                    )


def _require_third_order(
    problem: Problem,
    linearisation: Linearisation,
    direction: float,
    unknown: int,
    part: BoundaryPart,
    weak: WeakCondition,
) -> None:
    jet = problem.jet
    domain = problem.domain
    name = problem.evolution.names.unknowns[unknown].name
    count = weak.counts.get(unknown, 0)
    if not part.equations and not count:
        raise InputError(
            f"The equation for {name} is of third order, and no flux is not enough of a condition "
            f"for it on {part.name}. Give values at both ends, boundary='far', or a periodic mesh."
        )
    k = jet.rows[unknown]
    for marker in _sides(problem, part) if part.equations else ():
        terms = linearisation.terms(domain.normals((marker,)), order=3)[:, k]
        mass = (
            linearisation.terms(np.zeros(1))[:, k, -problem.size + k].real if jet.is_implicit else 1
        )
        needed = 1 + domain.anywhere(direction * terms[:, k].imag * mass > 0)
        if count != needed and domain.anywhere(terms[:, k] != 0):
            raise InputError(
                f"Too {'few' if count < needed else 'many'} conditions on the boundary marked "
                f"{marker!r}: it has {count} for {name}, and an equation of third order needs "
                f"{needed} at this end and {3 - needed} at the other."
            )
        if count == 2 and all(pivot != jet.state[k].shifted(1) for _, pivot in weak.equations):
            raise InputError(
                f"Neither condition on the boundary marked {marker!r} gives the slope of {name}. "
                "At third order these elements are not stable without it. Make one a condition on "
                "the slope."
            )


def boundary_warnings(
    problem: Problem, linearisation: Linearisation, direction: float, t0: float, values: Array
) -> Iterator[tuple[str, str]]:
    """The kind and the text of each."""
    jet = problem.jet
    domain = problem.domain
    if _violates_clamp(problem, t0, values):
        yield "clamp", _CLAMP
    first_order = [
        k for i, k in enumerate(jet.rows) if jet.space_order_of(i) == 1 and k not in jet.algebraic
    ]
    if jet.is_implicit or any(jet.orders[jet.state[k].unknown] > 1 for k in first_order):
        return
    for part, weak in problem.conditions:
        given = [k for k in first_order if jet.state[k].unknown in weak.counts]
        for marker in _sides(problem, part) if given else ():
            speeds = _speeds(problem, linearisation, direction, marker)
            outward = np.linalg.eigvals(speeds[:, first_order][:, :, first_order]).real
            leaving = (outward > _CROSSING * _fastest(problem, linearisation)).sum(axis=1)
            if domain.anywhere(len(given) > len(first_order) - leaving):
                label = ", ".join(problem.evolution.names.label(jet.state[k]) for k in given)
                yield (
                    "outflow",
                    (
                        f"A value of {label} is given on the boundary marked {marker!r}, where the "
                        "solution flows out. An equation of first order takes values only where it "
                        "flows in, and this one can send back waves. Leave it out."
                    ),
                )


def _violates_clamp(problem: Problem, t0: float, values: Array) -> bool:
    """Whether data of fourth order has another slope on the boundary than a value imposes."""
    jet = problem.jet
    domain = problem.domain
    fourth = [k for k, u in enumerate(jet.state) if jet.space_order_of(u.unknown) == 4]
    for part, weak in problem.conditions if fourth else ():
        rows = domain.rows_on(part.markers)
        slopes = problem.calculus.gradients(values)[..., 0]
        for k in set(fourth) & set(weak.values) if part.values else ():
            if not jet.state[k].counts[0]:
                slope = without_impulses(total(weak.values[k], 1))
                given = problem.evaluated([slope], t0, domain.nodes[rows])[:, 0]
                steepest = domain.largest(abs(slopes))[k]
                if domain.anywhere(abs(slopes[rows, k] - given) > 0.05 * steepest + 1e-12):
                    return True
    return False


def _sides(problem: Problem, part: BoundaryPart) -> list[Marker]:
    return problem.domain.sides_without(()) if "on_boundary" in part.markers else list(part.markers)


def _transported(problem: Problem) -> list[int]:
    """The rows of first order in space that have no flux."""
    jet = problem.jet
    return [
        k
        for k, rate in enumerate(jet.rates(jet.equations))
        if k not in jet.algebraic
        and not any(problem.laws.rows[k].flux)
        and max((u.space_order for u in partials_in(rate)), default=0) == 1
    ]


def _speeds(
    problem: Problem, linearisation: Linearisation, direction: float, marker: Marker
) -> Array:
    """At each node of that side, the matrix whose eigenvalues are the waves' outward speeds."""
    terms = linearisation.terms(problem.domain.normals((marker,)), order=1)[:, :, : problem.size]
    if problem.jet.is_implicit:
        capacities = np.einsum(
            "nkk->nk",
            linearisation.terms(np.zeros(problem.jet.dimension))[:, :, problem.size :].real,
        )
        terms = terms * np.sign(capacities)[:, :, None]
    return np.asarray(-direction * terms.imag)


def _fastest(problem: Problem, linearisation: Linearisation) -> float:
    terms = (np.abs(linearisation.terms(e, order=1)) for e in linearisation.directions)
    return max(float(problem.domain.largest(x).max()) for x in terms)


def _flows_in(
    problem: Problem,
    linearisation: Linearisation,
    direction: float,
    entry: int,
    marker: Marker,
    weak: WeakCondition,
) -> bool:
    """Whether waves of that entry enter there, and no entry with a condition can feed them."""
    domain = problem.domain
    speeds = _speeds(problem, linearisation, direction, marker)
    given = [k for k, u in enumerate(problem.jet.state) if u.unknown in weak.counts and k != entry]
    if domain.anywhere(speeds[:, entry, given] != 0):
        return False
    first_order = [k for k, row in enumerate(problem.laws.rows) if not any(row.flux)]
    inward = -np.linalg.eigvals(speeds[:, first_order][:, :, first_order]).real.min(axis=1)
    is_carried = speeds[:, entry].any(axis=1)
    return domain.anywhere(is_carried & (inward > _CROSSING * _fastest(problem, linearisation)))
