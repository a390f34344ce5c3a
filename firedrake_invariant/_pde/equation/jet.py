"""A PDE in plain real symbols: t, x, and one symbol for each derivative of each unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ..._shared.inputs.notation import real_symbols


class Partial(NamedTuple):
    """An unknown, and how often it is differentiated by t and by each space variable."""

    unknown: int
    counts: tuple[int, ...]

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(f"_u{self.unknown}_{'_'.join(map(str, self.counts))}", real=True)

    @property
    def space_order(self) -> int:
        return sum(self.counts[1:])

    @property
    def axes(self) -> tuple[int, ...]:
        """The space variables by which it is differentiated, with repeats: (0, 0, 1) for u_xxy."""
        return tuple(k for k, count in enumerate(self.counts[1:]) for _ in range(count))

    @property
    def field(self) -> Partial:
        """The entry of the state of which it is a space derivative."""
        return Partial(self.unknown, (self.counts[0], *(0 for _ in self.counts[1:])))

    def shifted(self, variable: int, by: int = 1) -> Partial:
        """Differentiated once more by that variable, where 0 is t."""
        counts = (count + by * (k == variable) for k, count in enumerate(self.counts))
        return Partial(self.unknown, tuple(counts))


def partials_in(*exprs: sp.Expr) -> list[Partial]:
    """The unknowns and derivatives that occur, in a fixed order."""
    names = (x.name for x in sp.Tuple(*exprs).free_symbols if x.name.startswith("_u"))
    numbers = ([int(n) for n in name[2:].split("_")] for name in names)
    return sorted(Partial(unknown, tuple(counts)) for unknown, *counts in numbers)


def independents(dimension: int) -> tuple[sp.Symbol, ...]:
    """t, then the space variables."""
    return real_symbols("x", 1 + dimension)


def total(expr: sp.Expr, variable: int) -> sp.Expr:
    """The total derivative by that variable, where 0 is t."""
    chain = (expr.diff(u.symbol) * u.shifted(variable).symbol for u in partials_in(expr))
    return sp.Add(expr.diff(independents(variable)[variable]), *chain)


class FluxDerivative(sp.Function):
    """Outer(f, k) is the total derivative of f by variable k, left undone as the user wrote it."""

    is_real = True


def carried_out(expr: sp.Expr) -> sp.Expr:
    """`expr` with each `FluxDerivative` derivative taken."""
    expr = expr.replace(FluxDerivative, lambda f, variable: total(f, int(variable)))
    for impulse in expr.atoms(sp.DiracDelta):  # u δ(u) is zero
        u, *order = impulse.args
        marker = sp.Dummy()
        weight = expr.xreplace({impulse: marker}).diff(marker)
        if u.is_Symbol and not order and weight.subs(u, 0) == 0:
            expr = expr.xreplace({impulse: sp.S.Zero})
    return expr


@dataclass(frozen=True)
class FieldJet:
    """The system ∂_t^order u_i = written[i], in `dimension` space variables and parameters p.

    `residuals` are the equations as the user wrote them, before they were solved.
    """

    dimension: int
    orders: tuple[int, ...]
    p: tuple[sp.Symbol, ...]
    written: tuple[sp.Expr, ...]
    residuals: tuple[sp.Expr, ...]

    @property
    def t(self) -> sp.Symbol:
        return independents(self.dimension)[0]

    @property
    def x(self) -> tuple[sp.Symbol, ...]:
        return independents(self.dimension)[1:]

    def in_time(self, unknown: int, count: int) -> Partial:
        return Partial(unknown, (count, *[0] * self.dimension))

    @cached_property
    def state(self) -> tuple[Partial, ...]:
        """Each unknown, followed by its time derivative if it is of second order."""
        return tuple(self.in_time(i, k) for i, n in enumerate(self.orders) for k in range(n))

    @cached_property
    def unknowns(self) -> list[int]:
        """The places of the unknowns in the state."""
        return [k for k, u in enumerate(self.state) if not u.counts[0]]

    @cached_property
    def point(self) -> tuple[sp.Symbol, ...]:
        """t, x and the unknowns: the space on which a point symmetry acts."""
        return (self.t, *self.x, *(self.state[k].symbol for k in self.unknowns))

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """The right sides, with all derivatives taken."""
        return tuple(map(carried_out, self.written))

    def rates(self, right_sides: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        """The time derivative of each entry of the state, given those of the highest."""
        return tuple(
            right_sides[u.unknown] if self.is_fixed(u.shifted(0)) else u.shifted(0).symbol
            for u in self.state
        )

    @cached_property
    def space_order(self) -> int:
        return max((u.space_order for u in partials_in(*self.equations)), default=0)

    def is_fixed(self, u: Partial) -> bool:
        """Whether the equations give this derivative in terms of others."""
        return u.counts[0] >= self.orders[u.unknown]

    def on_solutions(self, expr: sp.Expr) -> sp.Expr:
        """`expr` without the derivatives that the equations give."""
        fixed = [u for u in partials_in(expr) if self.is_fixed(u)]
        return expr.xreplace({u.symbol: self._value(u) for u in fixed})

    def _value(self, u: Partial) -> sp.Expr:
        if u == self.in_time(u.unknown, self.orders[u.unknown]):
            return self.equations[u.unknown]
        variable = 1 + u.axes[0] if u.axes else 0
        return self.on_solutions(total(self._value(u.shifted(variable, -1)), variable))
