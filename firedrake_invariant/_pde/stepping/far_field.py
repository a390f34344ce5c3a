"""Whether the far state is held at the edge of a window, and whether it is stable."""

from __future__ import annotations

import numpy as np

from ..._shared.expressions.program import Array
from ..equation.linearisation import Linearisation
from ..frames.affine import FrameMotion
from ..problem.problem import Problem
from ..results.history import Snapshot

_PECLET = 10
_LEAK = 1e-9  # of the size: more than the penalty that holds the edge lets through in a step


def holds_far_field(problem: Problem, motion: FrameMotion, now: Snapshot, direction: float) -> bool:
    """True, unless the whole edge of a window closes in faster than anything can come back.

    The solution then flows out, and a value at the edge would only make a boundary layer.
    """
    domain = problem.domain
    velocity = motion.velocity
    if not problem.boundary.is_far or direction * np.trace(velocity.on_space) >= 0:
        return problem.boundary.is_far
    outward = problem.window.arrows[problem.window.edge]
    radius = np.linalg.norm(outward, axis=1, keepdims=True)
    normals = outward / radius
    k = _PECLET / radius
    exponents = _far_linearisation(problem, now).exponents(k * normals)
    inward = -direction * (velocity.points(domain.nodes[problem.window.edge]) * normals).sum(
        axis=1, keepdims=True
    )
    return domain.anywhere(k * inward - direction * exponents.imag <= abs(exponents.real))


def instability(problem: Problem, motion: FrameMotion, now: Snapshot, direction: float) -> float:
    """The rate at which a flat disturbance of the far state grows, as the frame sees it."""
    if not problem.boundary.is_far:
        return 0.0
    rates = _far_linearisation(problem, now).symbol(np.zeros(problem.jet.dimension)).real
    exponents = direction * np.linalg.eigvals(rates - motion.velocity.on_state).real
    return float(problem.domain.largest(exponents).max())


def keep_equilibria(problem: Problem, now: Snapshot, end: Array, sizes: Array) -> None:
    """Put the edge of `end` back on any equilibrium that it has only leaked from.

    An unstable one would amplify the leak until the whole far state had changed.
    """
    edge = problem.window.edge
    size = problem.size
    has_leaked = abs(end - now.values)[edge, :size] <= _LEAK * sizes
    rows = edge[(has_leaked & (_far_linearisation(problem, now).rates == 0)).all(axis=1)]
    end[rows] = now.values[rows]


def _far_linearisation(problem: Problem, now: Snapshot) -> Linearisation:
    edge = problem.window.edge
    state = dict(zip(problem.jet.state, now.values[edge].T))
    return problem.linearised(now.frame.s, problem.regular_nodes[edge], state, now.values, edge)
