"""The times at which a formula in t jumps, has a kink or a pole, or leaves its domain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..expressions.formulas import STAIRS
from ..expressions.program import Array, Program
from ..expressions.singularities import BORDERS, DIVISORS
from ..expressions.table import Tabulated
from ..numerics.intervals import bounds

_PARTS = 16  # into which an interval is cut at each level of the search
_MOST_CUTS = 200  # after which bounds that stay too wide are ignored, and samples decide
_RESOLUTION = 2 * float(np.finfo(float).eps)


class Breakpoint(NamedTuple):
    """Where `function` changes sign, or for a staircase where it passes a whole number."""

    function: sp.Expr
    is_staircase: bool = False


@lru_cache(maxsize=256)
def breakpoints_of(exprs: tuple[sp.Expr, ...], t: sp.Symbol) -> tuple[Breakpoint, ...]:
    found = (x for part in sp.preorder_traversal(sp.Tuple(*exprs)) for x in _breakpoints(part))
    return tuple(dict.fromkeys(x for x in found if x.function.has(t)))


def _breakpoints(part: sp.Basic) -> Iterator[Breakpoint]:
    if isinstance(part, Tabulated) or part.func in STAIRS:
        floors = part.by_piece() if isinstance(part, Tabulated) else STAIRS[part.func](*part.args)
        yield from (Breakpoint(x.args[0], is_staircase=True) for x in floors.atoms(sp.floor))
    elif isinstance(part, sp.floor):
        yield Breakpoint(part.args[0], is_staircase=True)
    elif isinstance(part, sp.sign | sp.Heaviside | sp.Abs):
        yield Breakpoint(part.args[0])
    elif isinstance(part, sp.Lt | sp.Le | sp.Gt | sp.Ge | sp.Min | sp.Max):
        yield from (Breakpoint(a - b) for a, b in combinations(part.args, 2))
    elif part.is_Pow and not (part.exp.is_integer and part.exp.is_nonnegative):
        yield from [Breakpoint(part.base)] * (not part.base.is_nonnegative)
    for table in (BORDERS, DIVISORS):
        if part.func in table and not (function := table[part.func](*part.args)).is_positive:
            yield Breakpoint(function)


def first_breakpoint(
    sought: Sequence[Breakpoint],
    inputs: Sequence[sp.Symbol],
    p: Array,
    start: float,
    end: float,
    origin: float,
) -> float:
    """The first on the way from `start` to `end`, to round-off, or NaN if there is none.

    `inputs` are t and the parameters, whose values are p. Near t = 0, round-off is that of the
    time since `origin`. Interval arithmetic finds two breakpoints however close they are.
    """
    program = Program.build([inputs[:1], inputs[1:]], [x.function for x in sought])
    is_staircase = np.array([x.is_staircase for x in sought], dtype=bool)[:, None]

    def branches(values: Array) -> Array:
        return np.nan_to_num(np.where(is_staircase, np.floor(values), np.sign(values)), nan=0.5)

    pending = [(start, end, False)] * bool(sought)
    cuts = 0
    while pending:
        first, last, is_certain = pending.pop()
        is_resolved = abs(last - first) <= _RESOLUTION * max(abs(last), abs(last - origin))
        if is_resolved and is_certain:
            return last
        if is_resolved or (cuts > _MOST_CUTS and not is_certain):
            continue
        cuts += 1
        times = np.linspace(first, last, _PARTS + 1)
        changes = np.count_nonzero(np.diff(branches(program([times], p))), axis=0) > 0
        ends = np.sort([times[:-1], times[1:]], axis=0)
        low, high = bounds(program, ends[:1], ends[1:], p)
        may_change = changes | (branches(low) != branches(high)).any(axis=0)
        pending += [(times[k], times[k + 1], changes[k]) for k in np.flatnonzero(may_change)[::-1]]
    return math.nan
