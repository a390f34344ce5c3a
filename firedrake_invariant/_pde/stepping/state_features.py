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

_SHARES = np.linspace(-1, 1, 5)  # of a step, on Legendre's interval, at which it has samples
_FIRST_PARTS = 32  # of the range of the unknown; each is cut again until the formula is smooth
_PARTS = 8
_MOST_CUTS = 13  # beyond these a part is no wider than round-off
_MOST_PARTS = 4000
_UNSEEN = 3  # times the spread of the samples: a peak that stands out by more has been missed
_NEGLIGIBLE = 1e-3  # of the function's own range


class StateFeatures:
    def __init__(self, problem: Problem) -> None:
        jet = problem.jet
        self._domain = problem.domain
        self._terms = [
            (k, _Extrema(Program.build([[u.symbol], jet.p], [part]), problem.p))
            for k, u in enumerate(jet.state)
            for part in dict.fromkeys(
                part
                for equation in jet.equations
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
        """For each row of samples, whether it passes an extremum that it does not show."""
        if low < high and not self._low <= low < high <= self._high:
            self._find(2 * low - high, 2 * high - low)
        is_missed = np.zeros(len(paths), dtype=bool)
        for place, value in self._extrema:
            rows = (paths.min(axis=1) < place) & (place < paths.max(axis=1))
            if rows.any():
                seen = self._program([paths[rows]], self._p)[0]
                excess = np.maximum(value - seen.max(axis=1), seen.min(axis=1) - value)
                least = _UNSEEN * np.ptp(seen, axis=1) + _NEGLIGIBLE * self._range
                is_missed[rows] |= excess > least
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
