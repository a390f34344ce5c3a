"""Seeded random values of z and of the parameters."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from ..exact.coordinates import JetSpace
from ..exact.series import Line, NoValue, is_real, precision

Point = dict[sp.Symbol, float]


@lru_cache(maxsize=128)
def generic_parameters(jet: JetSpace) -> Point:
    """`jet.generic_p`, or other values if those make a constant of the equations complex.

    An integer is not a small one, since those are special.
    """
    first = {p: 12 * x - 1 if p.is_integer else x for p, x in zip(jet.p, map(float, jet.generic_p))}
    calls = sp.Tuple(*jet.equations).atoms(sp.Function, sp.Pow)
    constants = [call for call in calls if call.free_symbols <= set(jet.p)]
    rng = random.Random(5)
    values = first
    with suppress(NoValue), precision(64):
        for _ in range(200):
            if all(map(is_real, map(Line(values).value, constants))):
                return values
            values = {p: x if p.is_integer else x * _factor(p, rng) for p, x in first.items()}
    return first


def _factor(parameter: sp.Symbol, rng: random.Random) -> float:
    sign = 1 if parameter.is_positive or parameter.is_negative else rng.choice((1, 1, -1))
    return sign * 10 ** rng.uniform(-2, 2)


def random_starts(jet: JetSpace, count: int) -> Iterator[Point]:
    """Values of z and of the parameters: first near 1, then of either sign and ever wider range."""
    rng = random.Random(2)
    for tried in range(count):
        signs = (1, 1, -1) if tried > 3 else (1,)
        decades = min(tried / 8, 12)
        yield generic_parameters(jet) | {
            x: rng.choice(signs) * rng.uniform(0.4, 1.2) * 10 ** rng.uniform(-decades, decades)
            for x in jet.z
        }


def size_of(constant: sp.Expr, jet: JetSpace) -> float:
    """Its absolute value at generic parameters."""
    with precision(64):
        return float(Line(generic_parameters(jet)).value(constant).abs_upper())
