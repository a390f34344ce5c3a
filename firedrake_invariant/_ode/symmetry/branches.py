"""The equations solved for their highest derivatives, in each real way."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ..._errors import InputError
from ..._shared.ansatz.generic_points import random_starts
from ..._shared.exact.piecewise import PiecewiseConstant, with_piecewise_constants
from ..._shared.exact.series import Line, is_real, precision
from ..._shared.runtime.work_limit import attempt
from ..equation.jet import NOT_SOLVED, SOLVE_SECONDS, Jet

Slopes = tuple[sp.Expr, ...]  # the highest derivative of each unknown, as a function of z


def solved_branches(jet: Jet) -> list[Slopes]:
    equations = [with_piecewise_constants(e, jet) for e in jet.equations]
    highest = jet.highest
    branches = _solved_linearly(equations, highest) or attempt(
        SOLVE_SECONDS, lambda: _solved(jet, equations, highest), list[Slopes]()
    )
    if not branches or sp.Tuple(*branches).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InputError(NOT_SOLVED)
    return branches


def _solved_linearly(equations: Sequence[sp.Expr], highest: Sequence[sp.Symbol]) -> list[Slopes]:
    """The one branch of equations that are linear in their highest derivatives, if they are."""
    present = [e.free_symbols for e in equations]
    matrix = sp.Matrix(
        [
            [e.diff(v) if v in symbols else 0 for v in highest]
            for e, symbols in zip(equations, present)
        ]
    )
    if matrix.has(*highest) or any(
        s.has(*highest) for e in equations for s in e.atoms(PiecewiseConstant)
    ):
        return []
    rest = [-e.xreplace(dict.fromkeys(highest, sp.S.Zero)) for e in equations]
    if matrix.is_diagonal() and 0 not in matrix.diagonal():
        return [tuple(b / a for a, b in zip(matrix.diagonal(), rest))]
    solved = attempt(SOLVE_SECONDS, lambda: matrix.LUsolve(sp.Matrix(rest)), None)
    return [] if solved is None else [tuple(solved)]


def _solved(jet: Jet, equations: Sequence[sp.Expr], highest: Sequence[sp.Symbol]) -> list[Slopes]:
    """sympy's solutions, without the false ones that squaring brings."""
    found = sp.solve(jet.equations, highest, dict=True, simplify=False, check=False)
    branches = [
        tuple(with_piecewise_constants(b[v], jet) for v in highest)
        for b in found
        if len(b) == len(highest)
    ]

    def holds_somewhere(slopes: Slopes) -> bool:
        residuals = [e.xreplace(dict(zip(highest, slopes))) for e in equations]
        return any(
            all(is_real(line.value(slope)) for slope in slopes)
            and all(is_real(x) and x.contains(0) for x in map(line.value, residuals))
            for line in map(Line, random_starts(jet, 300))
        )

    with precision(256):
        return [b for b in branches if not sp.Tuple(*b).has(sp.I) and holds_somewhere(b)]
