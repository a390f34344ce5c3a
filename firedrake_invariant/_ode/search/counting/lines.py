"""The derivatives of a linear system at one point, as sampled along random lines through it."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from operator import add

from flint import acb

from ...._errors import InputError
from ...._shared.ansatz.generic_points import Point, random_starts
from ...._shared.ansatz.system import Index, System, indices, raised
from ...._shared.exact.ball_elimination import Imprecise
from ...._shared.exact.series import Line, is_real, precision
from ...symmetry.determining import DeterminingEquations

Derivative = tuple[int, Index]  # the function's number, and the multi-index of its derivative

_SPARE_LINES = 3  # conditions beyond the number of unknowns
_MODERATE_SPREAD = 100  # a point will do if its terms lie between 2 to the minus and plus this


class Lines:
    """Random lines through one point of t and the unknowns, each with random derivatives."""

    def __init__(self, determining: DeterminingEquations, start: Point) -> None:
        self.system = determining.system
        self._start = start
        self._surplus = 2 if determining.jumps else 1  # each piece needs lines of its own
        self._rng = random.Random(1)
        self._lines: list[tuple[Sequence[float], dict[Derivative, list[acb]]]] = []
        self._length = 0

    def rows(self, derivatives: Sequence[Derivative], unknowns: int, power: int) -> list[list[acb]]:
        """Enough conditions on the derivatives: the coefficient of s^power along each line."""
        if power >= self._length:
            self._lines = []
            self._length = power + 6
        wanted = self._surplus * (unknowns + _SPARE_LINES)
        self._lines += [self._line() for _ in range(wanted - len(self._lines))]
        column_of = {derivative: k for k, derivative in enumerate(derivatives)}
        size = len(self.system.variables)
        steps = [step for k in range(power + 1) for step in indices(size, k)]
        targets = {
            (c, index): [column_of[c, tuple(map(add, index, step))] for step in steps]
            for operator in self.system.operators
            for c, index in operator
        }
        rows = []
        for direction, multipliers in self._lines[:wanted]:
            # ∂^α u (x + s d) = Σ ∂^(α + δ) u (x) s^|δ| d^δ / δ!
            weights = _weights(direction, steps)
            row = [acb(0)] * len(derivatives)
            for derivative, series in multipliers.items():
                for k, (order, weight) in zip(targets[derivative], weights):
                    row[k] += series[power - order] * weight
            rows.append(row)
        return rows

    def _line(self) -> tuple[Sequence[float], dict[Derivative, list[acb]]]:
        """A direction, and the series of the multipliers of a random sum of the equations."""
        variables = self.system.variables
        rng = self._rng
        direction = [rng.uniform(-1, 1) for _ in variables]
        for start in self._starts():
            line = Line(start, dict(zip(variables, direction)), self._length)
            if _is_real(self.system, line):
                break
        sums: dict[Derivative, list[acb]] = defaultdict(lambda: [acb(0)] * self._length)
        for operator in self.system.operators:
            weight = acb(rng.uniform(1, 2))
            for derivative, multiplier in operator.items():
                terms = zip(sums[derivative], line.coefficients(multiplier))
                sums[derivative] = [total + weight * c for total, c in terms]
        return direction, sums

    def _starts(self) -> Iterator[Point]:
        """Points with other derivatives, ever nearer to the one that is known to be regular."""
        derivatives = [x for x in self.system.jet.z if x not in self.system.variables]
        for tried in count():
            if tried > 40:
                raise Imprecise
            reach = 2.0 ** -max(tried - 2, 0)
            signs = (-1, 1) if tried < 3 else (1,)
            yield self._start | {
                x: self._start[x] * self._rng.choice(signs) * 3 ** self._rng.uniform(-reach, reach)
                for x in derivatives
            }


def _weights(direction: Sequence[float], steps: Sequence[Index]) -> list[tuple[int, acb]]:
    """|δ| and d^δ / δ! for each step δ. Lower steps come first."""
    weights = {steps[0]: acb(1)}
    for step in steps[1:]:
        k = next(k for k, n in enumerate(step) if n)
        weights[step] = weights[raised(step, k, -1)] * direction[k] / step[k]
    return [(sum(step), weight) for step, weight in weights.items()]


def _is_real(system: System, line: Line) -> bool:
    return all(is_real(line.value(m)) for m in system.multipliers)


def base_point(system: System) -> tuple[Point, int]:
    """A random point where the terms are real and of like size, and the spread of their sizes."""
    jet = system.jet
    found: list[tuple[int, Point]] = []
    for start in random_starts(jet, 600):
        with precision(256):
            line = Line(start, {x: 1 / (k + 1.3) for k, x in enumerate(jet.z)}, 2)
            if _is_real(system, line):
                found.append((line.spread(), start))
        if found and (found[-1][0] <= _MODERATE_SPREAD or len(found) > 100):
            break
    if not found:
        raise InputError(
            "Symmetries are counted at a random point, and at none of those tried is the equation "
            "real on all its branches. Shift or rescale it so that its domain is not so narrow."
        )
    spread, start = min(found, key=lambda pair: pair[0])
    return start, spread
