"""Warnings on jumps in space that the weak form loses, if they lie on the mesh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from ..._shared.stepping.breakpoints import breakpoints_of, first_breakpoint
from ..equation.jet import GENERIC, coefficients_in, partials_in
from ..equation.lost_jumps import possible_lost_jumps
from .problem import Problem

_FAR = 1e30  # beyond any value of an unknown
_SIDES = (-3, -1, 1, 3)  # two samples on each side of a border tell a jump from a slope
_HALVINGS = 50
_JUMP = 1e-6  # of the values on both sides: more than round-off at a kink
_MARGIN = 1e-9  # of the mesh, so that a jump on its boundary does not count


def lost_jumps(problem: Problem, s: float) -> Iterator[str]:
    for jump in possible_lost_jumps(problem.evolution):
        expr = without_impulses(jump.expr)
        if _does_jump(problem, expr, s) or _jumps_with_an_unknown(problem, expr, s):
            yield jump.warning


def _does_jump(problem: Problem, expr: sp.Expr, s: float) -> bool:
    """Each border between branches is found by bisection, and the values across it compared."""
    domain = problem.domain
    expr = problem.jet.at_generic_state(expr)
    borders = {r.lhs - r.rhs for r in expr.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)}
    borders |= {f.args[0] for f in expr.atoms(sp.Heaviside, sp.sign)}
    stairs = (
        x.function
        for axis in problem.jet.x
        for x in breakpoints_of((expr,), axis)
        if x.is_staircase
    )
    borders |= {sp.sin(sp.pi * x) for x in stairs}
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
        values = [problem.evaluated([expr], s, low + k * step)[:, 0] for k in _SIDES]
        before, across, after = abs(np.diff(values, axis=0))
        if (across > 10 * (before + after) + _JUMP * abs(values[1])).any():
            return True
    return False


def _jumps_with_an_unknown(problem: Problem, expr: sp.Expr, s: float) -> bool:
    jet = problem.jet
    middle = (problem.domain.lower + problem.domain.upper) / 2
    free = [*jet.integral_symbols, *coefficients_in(expr)]
    expr = expr.xreplace(dict.fromkeys(free, sp.Float(GENERIC)))
    for u in (u.symbol for u in partials_in(expr) if not u.space_order):
        others = [w.symbol for w in partials_in(expr) if w.symbol != u]
        inputs = [u, jet.t, *jet.x, *jet.p, *others]
        fixed = np.array([s, *middle, *problem.p, *[GENERIC] * len(others)])
        program = Program.build([inputs[:1], inputs[1:]], [expr])
        for sought in breakpoints_of((expr,), u):
            place = first_breakpoint([sought], inputs, fixed, -_FAR, _FAR, 0.0)
            values = program([place + _MARGIN * (abs(place) or 1) * np.array(_SIDES)], fixed)[0]
            before, across, after = abs(np.diff(values))
            if across > 10 * (before + after) + _JUMP * abs(values[1]):
                return True
    return False


def _some(problem: Problem, points: Array) -> Array:
    """A few dozen of each process's points, on all processes."""
    return problem.domain.gathered(points[:: len(points) // 30 + 1])
