"""The generators found so far: tidy, real, independent, and simplest first."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import sympy as sp
from flint import acb

from ..._shared.ansatz.generic_points import Point, random_starts
from ..._shared.ansatz.solutions import independent
from ..._shared.ansatz.system import System
from ..._shared.exact.ball_elimination import pivot_rows
from ..._shared.exact.series import Line, NoValue, is_real, precision
from ..._shared.lie.algebra import Field
from ..equation.jet import Jet

_MOST_SAMPLED = 48  # fields whose independence is also checked numerically
_MODERATE_SPREAD = 160  # a point will do if its terms lie between 2 to the minus and plus this


def simplest_basis(jet: Jet, fields: Iterable[Field]) -> list[Field]:
    """The simplest of the fields that span the same, without those that are nowhere real."""
    ordered = sorted(dict.fromkeys(fields), key=lambda field: _complexity(field, jet))
    size = len(jet.point)
    terms = [(field, (0,) * size) for field in ordered]
    basis = [f for f, _ in independent(System(jet, jet.point, size, []), terms, surds=False)]
    # Values also show the relations that the exact arithmetic does not know.
    with suppress(NoValue), precision(768):
        basis = _real(jet, basis)
        basis[:_MOST_SAMPLED] = _independent_in_value(jet, basis[:_MOST_SAMPLED])
    return basis


def normalised(field: Field, jet: Jet) -> Field:
    """Scaled so that its first term has the coefficient 1."""
    field = tuple(map(_tidy, field))
    first = next((c.as_ordered_terms()[0] for c in field if c != 0), sp.S.One)
    scale = first.as_coeff_Mul()[0]
    return tuple(sp.Add(*(term / scale for term in sp.Add.make_args(c))) for c in field)


def _tidy(expr: sp.Expr) -> sp.Expr:
    """A sum of products, in which denominators and roots of sums stay whole."""
    if expr.is_Add:
        return sp.Add(*map(_tidy, expr.args))
    terms = [sp.S.One]
    for factor in sp.Mul.make_args(expr):
        base, power = factor.as_base_exp()
        is_polynomial = base.is_Add and power.is_Integer and power > 0
        for part in [_tidy(base)] * power if is_polynomial else [factor]:
            terms = [a * b for a in terms for b in sp.Add.make_args(part)]
    return sp.Add(*terms)


@lru_cache(maxsize=4096)
def _complexity(field: Field, jet: Jet) -> tuple[bool, int]:
    """Translations come first, then short formulas."""
    return any(c.has(*jet.point) for c in field), int(sp.count_ops(field))


def _real(jet: Jet, fields: Sequence[Field]) -> list[Field]:
    never_real = set(fields)
    for line in map(Line, random_starts(jet, 200)):
        never_real = {f for f in never_real if not all(is_real(line.value(c)) for c in f)}
        if not never_real:
            break
    return [field for field in fields if field not in never_real]


def _independent_in_value(jet: Jet, fields: Sequence[Field]) -> list[Field]:
    """By their values near a point where those are of like size, if there is one."""
    centre = next(
        (start for start in random_starts(jet, 300) if _are_moderate(fields, start)), None
    )
    if centre is None:
        return list(fields)
    rng = random.Random(4)
    rows = []
    for _ in range(len(fields) + 2):
        line = Line(centre | {x: centre[x] * rng.uniform(0.9, 1) for x in jet.z})
        weights = [rng.uniform(1, 2) for _ in jet.point]
        # Elimination starts from the last column, where the simplest field must be.
        rows.append(
            [sum((w * line.value(c) for w, c in zip(weights, f)), acb(0)) for f in reversed(fields)]
        )
    if not all(x.is_finite() for row in rows for x in row):
        return list(fields)
    pivots = pivot_rows(rows, len(fields))
    return [field for k, field in enumerate(fields) if len(fields) - 1 - k in pivots]


def _are_moderate(fields: Sequence[Field], point: Point) -> bool:
    line = Line(point)
    is_finite = all(line.value(c).is_finite() for field in fields for c in field)
    return is_finite and line.spread() <= _MODERATE_SPREAD
