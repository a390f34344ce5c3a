"""Whether the equation, with this state and this boundary, has a solution to compute."""

from __future__ import annotations

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..equation.jet import carried_out, partials_in
from ..equation.linearisation import Linearisation
from ..problem.problem import Problem
from .boundary_checks import require_enough_conditions

_NOISE = 1e-2  # of the strongest term of its order: an interpolant undershoots by about this


def linearised(problem: Problem, s: float, values: Array) -> Linearisation:
    """The equation's waves on this state, at the nodes."""
    jet = problem.jet
    calculus = problem.calculus
    known = dict(zip(jet.state, values.T))
    for u in partials_in(*map(carried_out, jet.whole)):
        if u.field not in known:  # a rate
            continue
        below = u.field
        for axis in u.axes:
            if (above := below.shifted(1 + axis)) not in known:
                known[above] = calculus.gradients(known[below][:, None])[:, 0, axis]
            below = above
    return problem.linearised(s, problem.regular_nodes, known, values)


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
    # A stored function may be constant for some values, as a saturated soil's water is.
    if problem.domain.anywhere(
        ~np.isfinite(np.delete(linearisation.rates, problem.stored_rows, 1))
    ):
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
    require_enough_conditions(problem, linearisation, direction)
