"""Systems of linear differential equations, as operators on the unknown functions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..exact.coordinates import JetSpace

Index = tuple[int, ...]  # how often a function is differentiated by each variable
Operator = dict[tuple[int, Index], sp.Expr]  # the multiplier of each derivative of each function


@dataclass(frozen=True)
class System:
    """Linear equations for `size` functions of `variables`, to hold for all z.

    They need hold only where `surface` is zero, which by default is everywhere.
    """

    jet: JetSpace
    variables: tuple[sp.Symbol, ...]
    size: int
    operators: Sequence[Operator]
    surface: sp.Expr = sp.S.Zero

    @cached_property
    def order(self) -> int:
        return max((sum(index) for terms in self.operators for _, index in terms), default=0)

    @cached_property
    def multipliers(self) -> list[sp.Expr]:
        return [m for terms in self.operators for m in terms.values()]


def raised(index: Index, k: int, by: int = 1) -> Index:
    return (*index[:k], index[k] + by, *index[k + 1 :])


def indices(count: int, order: int) -> Iterator[Index]:
    """All derivatives of exactly this order in `count` variables."""
    if count == 1:
        yield (order,)
        return
    for k in range(order, -1, -1):
        yield from ((k, *rest) for rest in indices(count - 1, order - k))
