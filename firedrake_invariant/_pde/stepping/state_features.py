"""Narrow peaks of the equation as a function of an unknown, such as a latent heat.

If a step carries the solution past one, and no stage lands on it, its error estimate sees nothing.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp
from numpy.polynomial.legendre import legval
from numpy.typing import NDArray

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from ..._shared.numerics.intervals import roughness
from ..engines.interface import TrialStep
from ..equation.separation import can_be_narrow
from ..problem.problem import Problem

_SHARES = np.linspace(-1, 1, 5)  # on Legendre's interval: where a node's path is sampled
_FIRST_PARTS = 32  # of the range of the unknown; each is cut again until the formula is smooth
_PARTS = 8
_MOST_CUTS = 13  # beyond these a part is no wider than round-off
_MOST_PARTS = 4000
# A peak is narrow if it falls by this share of its height within a quarter of a node's path. A
# parabola falls by 0.25 there, and the cusp of a square root by 0.7.
_NARROW = 0.8
_NEGLIGIBLE = 1e-3  # of the function's own range


class StateFeatures:
    def __init__(self, problem: Problem) -> None:
        jet = problem.jet
        self._domain = problem.domain
        # A stored function is integrated exactly, however a step passes its peaks.
        stored = [problem.laws.rows[k] for k in problem.stored_rows]
        formulas = [x for row in stored for x in (row.source, *row.flux)]
        formulas += [f for k, f in zip(jet.rows, jet.equations) if k not in problem.stored_rows]
        self._terms = [
            (k, _Extrema(Program.build([[u.symbol], jet.p], [part]), problem.p))
            for k, u in enumerate(jet.state)
            for part in dict.fromkeys(
                part
                for equation in formulas
                for part in _parts(without_impulses(equation), u.symbol, {u.symbol, *jet.p})
            )
        ]

    def are_skipped(self, trial: TrialStep) -> bool:
        for k, extrema in self._terms:
            paths = np.asarray(legval(_SHARES, trial.series[:, :, k]), dtype=float)
            high, low = self._domain.largest(np.column_stack([paths.max(1), -paths.min(1)]))
            if self._domain.anywhere(extrema.are_missed(paths, -low, high)):
                return True
        return False


class _Extrema:
    """Those of a function of one variable, over the values that the solution has taken so far."""

    def __init__(self, program: Program, p: Array) -> None:
        self._program = program
        self._p = p
        self._low, self._high = np.inf, -np.inf
        self._extrema: list[tuple[float, float]] = []
        self._range = 0.0

    def are_missed(self, paths: Array, low: float, high: float) -> NDArray[np.bool_]:
        """For each row of samples, whether it passes a narrow peak that its ends do not show."""
        if low < high and not self._low <= low < high <= self._high:
            self._find(2 * low - high, 2 * high - low)
        is_missed = np.zeros(len(paths), dtype=bool)
        for place, value in self._extrema:
            rows = (paths.min(axis=1) < place) & (place < paths.max(axis=1))
            if rows.any():
                ends = paths[rows][:, [0, -1]]
                beside = place + np.outer(np.ptp(paths[rows], axis=1), [-0.25, 0.25])
                at_ends, near = (
                    abs(self._program([x], self._p)[0] - value) for x in (ends, beside)
                )
                excess = at_ends.min(axis=1)
                is_narrow = near.min(axis=1) > _NARROW * excess
                is_missed[rows] |= is_narrow & (excess > _NEGLIGIBLE * self._range)
        return is_missed

    def _find(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        edges = np.linspace(low, high, _FIRST_PARTS + 1)[None]
        samples = [edges.ravel()]
        for _ in range(_MOST_CUTS):
            left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
            heights = roughness(self._program, left[None], right[None], self._p)
            rough = np.argsort(-heights)[: min(np.count_nonzero(heights), _MOST_PARTS // _PARTS)]
            if not len(rough):
                break
            edges = np.linspace(left[rough], right[rough], _PARTS + 1, axis=1)
            samples.append(edges.ravel())
        places = np.unique(np.concatenate(samples))
        values = self._program([places], self._p)[0]
        places, values = places[np.isfinite(values)], values[np.isfinite(values)]
        self._range = float(np.ptp(values)) if len(values) else 0.0
        # A level stretch counts as one point, and so does one that varies only by round-off.
        slopes = np.diff(values)
        moving = np.flatnonzero(abs(slopes) > 1e-9 * self._range)
        turns = np.flatnonzero(np.diff(np.sign(slopes[moving])))
        middles = (moving[turns] + 1 + moving[turns + 1]) // 2
        self._extrema = list(zip(places[middles], values[middles]))


def _parts(expr: sp.Basic, u: sp.Symbol, allowed: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """The terms and factors that hold only u and parameters, and that can have a narrow peak."""
    if not can_be_narrow(expr, [u]):
        return
    if isinstance(expr, sp.Expr) and not expr.is_Add and expr.free_symbols <= allowed:
        yield expr
        return
    for argument in expr.args:
        yield from _parts(argument, u, allowed)
