"""A PDE in plain real symbols: t, x, and one symbol for each derivative of each unknown."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._shared.expressions.formulas import STAIRS
from ..._shared.inputs.notation import real_symbols

GENERIC = 0.618  # a value of the unknowns at which nothing special is likely to happen
_MOST_SUBSTITUTIONS = 8  # within each other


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
    """The total derivative by that variable, where 0 is t. A staircase counts as constant."""
    stairs = {}
    if expr.has(sp.floor, *STAIRS):
        expr = expr.replace(lambda e: e.func in STAIRS, lambda e: STAIRS[e.func](*e.args))
        stairs = {sp.Dummy(real=True): floor for floor in expr.atoms(sp.floor)}
        expr = expr.xreplace({floor: level for level, floor in stairs.items()})
    chain = (expr.diff(u.symbol) * u.shifted(variable).symbol for u in partials_in(expr))
    return sp.Add(expr.diff(independents(variable)[variable]), *chain).xreplace(stairs)


class FluxDerivative(sp.Function):
    """With arguments f and k, the total derivative of f by variable k, left undone as written."""

    is_real = True


class DomainIntegral(sp.Function):
    """Of its first argument. A lower and an upper limit follow for each space variable."""

    is_real = True

    @property
    def integrand(self) -> sp.Expr:
        return self.args[0]

    @property
    def limits(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return list(zip(self.args[1::2], self.args[2::2]))


def normals(dimension: int) -> tuple[sp.Symbol, ...]:
    """The components of the outward unit normal, in a boundary condition."""
    return real_symbols("n", dimension)


def coefficients_in(*exprs: sp.Expr) -> list[sp.Expr]:
    """The undefined functions that occur, such as k(x), and then their derivatives."""
    whole = sp.Tuple(*exprs)
    derivatives = [d for d in whole.atoms(sp.Derivative) if isinstance(d.expr, AppliedUndef)]
    return [*sorted(whole.atoms(AppliedUndef), key=str), *sorted(derivatives, key=str)]


def carried_out(expr: sp.Expr) -> sp.Expr:
    """`expr` with each `FluxDerivative` taken."""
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
    """A system of evolution equations in `dimension` space variables and parameters p.

    Attributes
    ----------
    orders
        Of each unknown in time. Its *rate* is its derivative of that order.
    residuals
        The equations as the user wrote them. In an implicit system, the i-th goes with unknown i.
    written
        For each unknown, its rate in terms of the state. In an implicit system it is only the
        terms of its equation that hold no rate, as they stand on the right.
    is_implicit
        Whether there is a constraint, or a space derivative of a rate.
    constrained
        The unknowns whose values the equations fix at each time.
    leaders
        In an implicit system: derivatives for which the equations could be solved, with values.
    integrals
        Those over the domain, for which `integral_symbols` stand.
    stored
        The functions of the unknowns whose time derivatives the user wrote.
    """

    dimension: int
    orders: tuple[int, ...]
    p: tuple[sp.Symbol, ...]
    written: tuple[sp.Expr, ...]
    residuals: tuple[sp.Expr, ...]
    is_implicit: bool = False
    constrained: tuple[int, ...] = ()
    leaders: tuple[tuple[Partial, sp.Expr], ...] = ()
    integrals: tuple[DomainIntegral, ...] = ()
    stored: tuple[sp.Expr, ...] = ()

    @property
    def integral_symbols(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("I", len(self.integrals))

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
        counts = (range(max(order, 1)) for order in self.orders)
        return tuple(self.in_time(i, k) for i, own in enumerate(counts) for k in own)

    @cached_property
    def rows(self) -> list[int]:
        """For each unknown, the entry of the state whose row holds its equation."""
        return [k + max(order, 1) - 1 for k, order in zip(self.unknowns, self.orders)]

    @cached_property
    def algebraic(self) -> list[int]:
        """The places of the constrained unknowns in the state."""
        return [self.unknowns[i] for i in self.constrained]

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
            right_sides[u.unknown] if k in self.rows else u.shifted(0).symbol
            for k, u in enumerate(self.state)
        )

    @cached_property
    def whole(self) -> sp.Tuple:
        """All the formulas of the system, for questions of what it holds."""
        implicit = self.residuals if self.is_implicit else ()
        return sp.Tuple(*self.written, *implicit, *(x.integrand for x in self.integrals))

    @cached_property
    def space_order(self) -> int:
        return max(map(self.space_order_of, range(len(self.orders))))

    def space_order_of(self, unknown: int) -> int:
        return max((u.space_order for u in self._partials if u.unknown == unknown), default=0)

    @cached_property
    def _partials(self) -> list[Partial]:
        return partials_in(*map(carried_out, self.residuals if self.is_implicit else self.written))

    def is_rate(self, u: Partial) -> bool:
        """Whether this is the rate of an unknown, or a space derivative of it."""
        return u.counts[0] == self.orders[u.unknown] > 0

    def at_generic_state(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with a number for all that is not t, x or a parameter."""
        free = [*(u.symbol for u in partials_in(expr)), *self.integral_symbols]
        return expr.xreplace(dict.fromkeys([*free, *coefficients_in(expr)], sp.Float(GENERIC)))

    @cached_property
    def solved(self) -> dict[Partial, sp.Expr]:
        """The value of each leading derivative, for the theory of symmetries."""
        explicit = zip(map(self.in_time, range(len(self.orders)), self.orders), self.equations)
        pairs = self.leaders if self.is_implicit else explicit
        return {u: self.without_point_sources(value) for u, value in pairs}

    def without_point_sources(self, expr: sp.Expr) -> sp.Expr:
        """A point source δ(g) transforms as 1 / g does, times a constant of its own."""
        impulses = sorted(sp.Tuple(*self.residuals).atoms(sp.DiracDelta), key=sp.default_sort_key)
        return expr.xreplace(
            {
                impulse: weight / impulse.args[0]
                for impulse, weight in zip(impulses, real_symbols("D", len(impulses)))
                if len(impulse.args) == 1 and not partials_in(impulse)
            }
        )

    def on_solutions(self, expr: sp.Expr, depth: int = 0) -> sp.Expr:
        """`expr` without the derivatives that the equations give."""
        if depth > _MOST_SUBSTITUTIONS:
            raise RecursionError("the equations give these derivatives in terms of each other")
        values = {
            u.symbol: self._value(u, leader, depth)
            for u in partials_in(expr)
            for leader in self.solved
            if u.unknown == leader.unknown and all(map(operator.ge, u.counts, leader.counts))
        }
        return expr.xreplace(values)

    def _value(self, u: Partial, leader: Partial, depth: int) -> sp.Expr:
        if u == leader:
            return self.on_solutions(self.solved[leader], depth + 1)
        beyond = [k for k in (*range(1, 1 + self.dimension), 0) if u.counts[k] > leader.counts[k]]
        below = self._value(u.shifted(beyond[0], -1), leader, depth)
        return self.on_solutions(total(below, beyond[0]), depth + 1)
