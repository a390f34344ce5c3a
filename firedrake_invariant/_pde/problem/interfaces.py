"""Warnings on jumps in space that the weak form loses, if they lie on the mesh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.jet import partials_in
from ..equation.lost_jumps import possible_lost_jumps
from .problem import Problem

_STATE = 0.618  # for the unknowns and their derivatives, in a factor that holds those
_HALVINGS = 50
_JUMP = 1e-6  # of the values on both sides: more than round-off at a kink
_MARGIN = 1e-9  # of the mesh, so that a jump on its boundary does not count


def lost_jumps(problem: Problem, s: float) -> Iterator[str]:
    for jump in possible_lost_jumps(problem.evolution):
        if _does_jump(problem, without_impulses(jump.expr), s):
            yield jump.warning


def _does_jump(problem: Problem, expr: sp.Expr, s: float) -> bool:
    """Each border between branches is found by bisection, and the values across it compared."""
    domain = problem.domain
    expr = expr.xreplace({u.symbol: sp.Float(_STATE) for u in partials_in(expr)})
    borders = {r.lhs - r.rhs for r in expr.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)}
    borders |= {f.args[0] for f in expr.atoms(sp.Heaviside, sp.sign)}
    points = np.vstack([domain.nodes, domain.fine_nodes])
    points += _MARGIN * ((domain.lower + domain.upper) / 2 - points)
    for border in sorted(borders, key=sp.default_sort_key):
        levels = problem.evaluated([border], s, points)[:, 0]
        low, high = (_some(problem, points[side]) for side in (levels < 0, levels > 0))
        if not len(low) or not len(high):
            continue
        low, high = np.repeat(low, len(high), axis=0), np.tile(high, (len(low), 1))
        step = _MARGIN * (high - low)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_below = problem.evaluated([border], s, middle) < 0
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        values = [problem.evaluated([expr], s, low + k * step)[:, 0] for k in (-3, -1, 1, 3)]
        before, across, after = abs(np.diff(values, axis=0))
        if (across > 10 * (before + after) + _JUMP * abs(values[1])).any():
            return True
    return False


def _some(problem: Problem, points: Array) -> Array:
    """A few dozen of each process's points, on all processes."""
    return problem.domain.gathered(points[:: len(points) // 30 + 1])
