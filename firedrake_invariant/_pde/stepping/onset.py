"""How large a solution that is zero will be made by the next pulse.

Without this, the pulse's leading tail would be followed to all digits, from 1e-300 upward.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import Discretisation
from ..problem.problem import Problem
from ..results.history import Snapshot
from .forcing import Pulse
from .posedness import linearised

_MOST_GROWTH = 3  # as an exponent. Beyond it the tail may matter more than the peak.


def response(problem: Problem, form: Discretisation, now: Snapshot, pulse: Pulse) -> Array:
    """For each entry of the state, a rough size, or zero if the tail must be followed."""
    domain = problem.domain
    wait = pulse.flank - now.frame.s
    longest = 2 * np.pi / float((domain.upper - domain.lower).max())
    for s in np.linspace(now.frame.s, pulse.flank, 3):
        linearisation = linearised(problem, s, now.values)
        numbers = [
            e * longest * k for e in linearisation.directions for k in (0, 1, 3, 10, 30, 100)
        ]
        if any(
            domain.anywhere(wait * linearisation.exponents(k).real > _MOST_GROWTH) for k in numbers
        ):
            return np.zeros(problem.size)
    rate_of_change = float(
        domain.largest(np.abs(linearisation.exponents(longest * linearisation.directions[0]))).max()
    )
    loads = form.loads(replace(now.frame, s=pulse.flank), now.values)
    changes = abs(loads) / problem.calculus.weights[:, None] / (rate_of_change + 1 / pulse.width)
    changes += abs(form.with_dirichlet_values(now.values, pulse.flank))
    return domain.largest(np.nan_to_num(changes[:, : problem.size], posinf=0))
