"""From the equations that a user gives on a part of the boundary to terms of the weak form.

Each field whose slope occurs in a flux needs one condition. One that holds the normal slope is
natural: it gives the normal flux. Any other is essential, and takes the place of a row of the form.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import linear_sum_assignment

from ..._errors import InputError
from .by_parts import BalanceLaws
from .jet import FieldJet, Partial, normals, partials_in, total
from .jumps import jumps_along
from .notation import UserNames
from .storage import cancelled

_IMPOSSIBLE = 1e6  # the cost of a pair that may not be chosen
_LEAST_RESISTANCE = 1e-11  # of the domain's size: b / a in a u + b u_x = g


class Penalty(NamedTuple):
    """An essential condition that is no plain value: `excess` is zero, in units of `pivot`."""

    pivot: Partial
    excess: sp.Expr
    weight: sp.Expr  # of the row's own term in that derivative


@dataclass(frozen=True)
class WeakCondition:
    """What holds on one part of the boundary. Rows and fields are numbered as in the form.

    Attributes
    ----------
    values
        The Dirichlet value of a field.
    fluxes
        The normal flux of a row, where that is not zero.
    penalties
        The condition that replaces a row.
    equations
        All the conditions, the default ones too, each with the derivative that it gives.
    counts
        For each unknown, the number of conditions that were given for it.
    """

    values: dict[int, sp.Expr] = field(default_factory=dict)
    fluxes: dict[int, sp.Expr] = field(default_factory=dict)
    penalties: dict[int, Penalty] = field(default_factory=dict)
    equations: list[tuple[sp.Expr, Partial]] = field(default_factory=list)
    counts: dict[int, int] = field(default_factory=dict)


class _Slot(NamedTuple):
    """Room for one condition, which is on a field or its slope. If essential, it replaces `row`."""

    field: Partial
    row: int
    is_needed: bool


class Conditions:
    """Those that one system can take."""

    def __init__(self, names: UserNames, jet: FieldJet, laws: BalanceLaws, length: float) -> None:
        """`length` is the size of the domain."""
        self._length = length
        self._names = names
        self._jet = jet
        self._laws = laws
        self._n = normals(jet.dimension)
        self._fields = [*jet.state, *laws.auxiliary]
        self._fluxes = [sp.Add(*map(sp.Mul, f, self._n)) for f in laws.fluxes(jet.dimension)]
        self._slots = self._needed_slots()
        self._slots += self._optional_slots()

    def of_values(self, values: Sequence[sp.Expr | None]) -> WeakCondition:
        """A value for each unknown, or None for no flux. Above second order, the slope of the
        value is a condition too."""
        jet = self._jet
        result = WeakCondition(counts={i: 1 for i, g in enumerate(values) if g is not None})
        for i, g in enumerate(values):
            u = jet.in_time(i, 0)
            if g is not None:
                result.values.update(self._with_rates(u, g))
                result.equations.append((u.symbol - g, u))
            elif (flux := self._fluxes[jet.rows[i]]) != 0:
                slopes = [w for w in partials_in(flux) if w.space_order % 2]
                pivot = max(slopes or partials_in(flux) or [u], key=lambda w: w.unknown == i)
                result.equations.append((flux, pivot))
        for row, w in enumerate(self._laws.auxiliary, len(jet.state)):
            g = values[w.unknown]
            order = jet.space_order_of(w.unknown)
            own = self._normal_slope(w.field)
            if g is None:
                slope = sp.S.Zero
            elif order < 3:
                slope = own
            else:
                slope = total(result.values[self._fields.index(w.field)], 1) * self._n[0]
            if order == 3 and g is not None:
                slope = sp.Piecewise((slope, self.dispersion(w) * self._n[0] < 0), (own, True))
            elif slope != own:
                result.equations.append((own - slope, w.field.shifted(1)))
            i, j = (self._n[axis] for axis in w.axes)
            flux = (
                i * slope * j if jet.dimension == 1 else self._fluxes[row] + i * j * (slope - own)
            )
            result.fluxes.update({row: flux} if flux != 0 else {})
        return result

    def dispersion(self, w: Partial) -> sp.Expr:
        """c in u_t = c u_xxx, which gains energy, and so needs two conditions, where c n < 0."""
        row = self._laws.rows[self._jet.rows[w.unknown]]
        return (row.source.diff(w.shifted(1).symbol) + row.flux[0].diff(w.symbol)) * row.capacity

    def of_equations(self, equations: Sequence[sp.Expr], where: str) -> WeakCondition:
        """`where` names that part of the boundary, for messages."""
        chosen = self._assigned(equations, where)
        result = WeakCondition(equations=[(c, pivot) for c, pivot, _ in chosen])
        for _, pivot, _ in chosen:
            result.counts[pivot.unknown] = result.counts.get(pivot.unknown, 0) + 1
        taken = [slot for *_, slot in chosen]
        free = [slot for slot in self._slots if slot.is_needed and slot not in taken]
        self._require_whole(free, result.counts, where)
        for slot in free:
            flux = self._fluxes[slot.row]
            slopes = self._slopes_in(flux, slot.field)
            pivot = max(slopes, default=slot.field.shifted(1))
            result.equations.append((flux if slopes else self._normal_slope(slot.field), pivot))
        essential = [entry for entry in chosen if not entry[1].space_order % 2]
        dropped = self._impose(essential, result)
        natural = [(c, pivot) for c, pivot in result.equations if pivot.space_order % 2]
        fluxes = self._with_slopes(natural, where)
        for row, flux in enumerate(fluxes):
            is_default = any(slot.row == row and self._is_flux(slot) for slot in free)
            if row not in dropped and not is_default and self._takes_flux(row):
                result.fluxes[row] = flux + result.fluxes.get(row, 0)
        return result

    def _needed_slots(self) -> list[_Slot]:
        """One for each field whose slope is in a flux, with the row of such a flux."""
        jet = self._jet
        sloped = sorted({_base(u) for u in partials_in(*self._fluxes) if u.space_order % 2})
        sloped = [u for u in sloped if jet.space_order_of(u.unknown) != 3]
        costs = np.full((len(sloped), len(self._fluxes)), _IMPOSSIBLE)
        for k, u in enumerate(sloped):
            for row, flux in enumerate(self._fluxes):
                if self._slopes_in(flux, u):
                    # An auxiliary field whose own slope is in no flux has no condition to lose.
                    is_inner = (
                        row >= len(jet.state) and _base(self._fields[row].shifted(1)) not in sloped
                    )
                    owner = jet.rows[u.unknown] if is_inner else row
                    costs[k, owner] = self._fields[owner].unknown != u.unknown
        pairs = zip(*linear_sum_assignment(costs))
        return [_Slot(sloped[k], int(row), True) for k, row in pairs if costs[k, row] < _IMPOSSIBLE]

    def _optional_slots(self) -> list[_Slot]:
        """For odd orders, where it depends on the direction of the waves what is needed."""
        jet = self._jet
        slots = []
        for i, row in enumerate(jet.rows):
            if all(slot.field.unknown != i and slot.row != row for slot in self._slots):
                slots.append(_Slot(jet.in_time(i, 0), row, False))
        for row, w in enumerate(self._laws.auxiliary, len(jet.state)):
            if jet.space_order_of(w.unknown) == 3:
                slots += [_Slot(w.field.shifted(1), row, False), _Slot(w, row, False)]
        return slots

    def _assigned(
        self, equations: Sequence[sp.Expr], where: str
    ) -> list[tuple[sp.Expr, Partial, _Slot]]:
        """Each equation with the derivative that it gives, and the slot that it fills."""
        names = self._names
        for equation in equations:
            self._require_known_derivatives(equation, where)
        options = [[self._option(c, slot) for slot in self._slots] for c in equations]
        costs = np.array([[cost for cost, _ in row] for row in options]).reshape(len(options), -1)
        pairs = [(i, k) for i, k in zip(*linear_sum_assignment(costs)) if costs[i, k] < _IMPOSSIBLE]
        chosen = [(equations[i], options[i][k][1], self._slots[k]) for i, k in pairs]
        if len({pivot for _, pivot, _ in chosen}) == len(equations):
            return chosen
        held = sorted({u.unknown for u in partials_in(*equations)})
        most = sum(slot.field.unknown in held for slot in self._slots)
        most -= sum(self._jet.space_order_of(i) == 3 for i in held)
        labels = ", ".join(names.unknowns[i].name for i in held)
        if len(equations) > most:
            raise InputError(
                f"Too many conditions on {where}: it has {len(equations)} for {labels}, and the "
                f"equation takes {'at most ' * (most > 1)}{most} there. Keep only as many."
            )
        raise InputError(
            f"The {len(equations)} condition(s) on {where} contradict or repeat each other, or "
            f"hold a slope where the equation is of first order. Give {most} that are independent; "
            "at first order, give a value."
        )

    def _option(self, equation: sp.Expr, slot: _Slot) -> tuple[float, Partial]:
        """How ill this equation suits the slot, and the derivative that it would then give."""
        held = partials_in(equation)
        if slot.field.space_order == 1:  # the slope, at third order
            return 0 if slot.field in held else _IMPOSSIBLE, slot.field
        if slot.is_needed and (slopes := self._slopes_in(equation, slot.field)):
            return -slot.field.space_order, max(slopes)
        values = [u for u in held if not u.space_order % 2]
        if own := [u for u in values if _without_time(u) == slot.field]:
            # A slope in an essential condition is that of the elements, which costs an order.
            return 5 - slot.field.space_order + 4 * (len(values) < len(held)), max(own)
        # The row of u in u_t = w_xx holds the slope of w, and gives way to a value of u.
        owner = _without_time(self._fields[slot.row])
        is_off_diagonal = not self._slopes_in(self._fluxes[slot.row], owner)
        if is_off_diagonal and (others := [u for u in values if _without_time(u) == owner]):
            return 10, max(others)
        return _IMPOSSIBLE, slot.field

    def _require_known_derivatives(self, equation: sp.Expr, where: str) -> None:
        jet = self._jet
        if not partials_in(equation):
            raise InputError(f"A condition on {where} holds no unknown. Write it as Eq(u, value).")
        for u in partials_in(equation):
            is_field = _base(u) in self._fields or _without_time(u) in self._fields
            is_lower = u.space_order < max(jet.space_order_of(u.unknown), 2)
            if not is_field or not is_lower or u.counts[0] > jet.orders[u.unknown]:
                raise InputError(
                    f"A condition on {where} holds {self._names.label(u)}, which is of too high an "
                    "order for this equation. Use the equation to write it in lower derivatives."
                )

    def _require_whole(self, free: Sequence[_Slot], counts: dict[int, int], where: str) -> None:
        for slot in free:
            i = slot.field.unknown
            needed = sum(other.is_needed and other.field.unknown == i for other in self._slots)
            if 0 < counts.get(i, 0) < needed:
                raise InputError(
                    f"Too few conditions on {where}: it has {counts[i]} for "
                    f"{self._names.unknowns[i].name}, and the equation needs {needed} there. A "
                    "clamped end has u and u_x, a hinged one u and u_xx, a free one u_xx and u_xxx."
                )

    def _impose(
        self, essential: Sequence[tuple[sp.Expr, Partial, _Slot]], result: WeakCondition
    ) -> set[int]:
        """Add these conditions to `result`, and return the rows that they replace."""
        jet = self._jet
        rows = {slot.row for *_, slot in essential}
        left = []
        for equation, pivot, slot in essential:
            factor = equation.diff(pivot.symbol)
            value = -equation.xreplace({pivot.symbol: sp.S.Zero}) / factor
            is_plain = pivot in self._fields and not partials_in(factor, value)
            own = jet.rows[pivot.unknown] if not pivot.space_order else self._fields.index(pivot)
            if pivot.space_order and not slot.is_needed and jet.rows[pivot.unknown] not in rows:
                # At third order, u_xx enters the equation of u as a flux does.
                row = self._laws.rows[jet.rows[pivot.unknown]]
                weight = self.dispersion(pivot) / row.capacity * self._n[0]
                result.fluxes[jet.rows[pivot.unknown]] = -weight * equation / factor
                rows.remove(own)
            elif is_plain and own in rows:
                result.values.update(self._with_rates(pivot, value))
            else:
                left.append((equation / factor, pivot, slot))
        taken = set(result.values)
        for excess, pivot, slot in left:
            row_number = slot.row if slot.row not in taken else min(rows - taken)
            taken.add(row_number)
            result.penalties[row_number] = Penalty(pivot, excess, self._weight(row_number, pivot))
        return rows

    def _weight(self, row: int, pivot: Partial) -> sp.Expr:
        """The factor of a rate in that row, or that of the slope in its flux."""
        if self._jet.is_rate(pivot) and row < len(self._laws.rows):
            return self._laws.rows[row].capacity
        slopes = self._slopes_in(self._fluxes[row], _without_time(pivot))
        weight = self._by_slope(self._fluxes[row], max(slopes)) if slopes else sp.S.One
        return self._jet.at_generic_state(weight) if partials_in(weight) else weight

    def _with_slopes(self, natural: Sequence[tuple[sp.Expr, Partial]], where: str) -> list[sp.Expr]:
        """The normal flux of each row, where the normal slopes are what these equations give."""
        natural = list(natural)
        for equation, pivot in natural:  # the flux of u_t − u_txx needs the rate of the slope
            in_fluxes = self._slopes_in(sp.Tuple(*self._fluxes), _base(pivot))
            if any(u.counts[0] > pivot.counts[0] for u in in_fluxes):
                natural.append((total(equation, 0), pivot.shifted(0)))
        if not natural:
            return self._fluxes
        pivots = [pivot for _, pivot in natural]
        equations = sp.Matrix([equation for equation, _ in natural])
        slopes = [
            self._along(pivot, axis).symbol for pivot in pivots for axis in range(len(self._n))
        ]

        def by_slopes(exprs: Sequence[sp.Expr]) -> sp.Matrix:
            return sp.Matrix([[self._by_slope(x, pivot) for pivot in pivots] for x in exprs])

        jacobian = by_slopes(list(equations))
        for k, (equation, pivot) in enumerate(natural):
            # Any factor near the true one is consistent. This one is not zero where or while a
            # condition loses its slope, and then makes it a very stiff Robin condition.
            if jumps_along(jacobian[k, k], [self._jet.t, *self._jet.x]):
                resistance = _LEAST_RESISTANCE * self._length
                jacobian[k, k] += resistance * equation.diff(_base(pivot).symbol)
        determinant = jacobian.det(method="berkowitz")
        if cancelled(determinant) == 0:
            raise InputError(
                f"The {len(natural)} conditions on {where} contradict or repeat each other. Give "
                "as many that are independent."
            )
        inverse = jacobian.adjugate(method="berkowitz") / determinant
        gains = (by_slopes(self._fluxes) * inverse).applyfunc(cancelled)
        if not gains.has(*slopes):
            return list(sp.Matrix(self._fluxes) - gains * equations)
        if jacobian.has(*slopes):
            raise InputError(
                f"A condition on {where} is nonlinear in the normal derivative, and is not the "
                "flux. Solve it for that derivative, or write it with the flux of the equation."
            )
        changes = inverse.applyfunc(cancelled) * equations
        values = {
            (slope := self._along(pivot, axis).symbol): slope - n * change
            for pivot, change in zip(pivots, changes)
            for axis, n in enumerate(self._n)
        }
        return [flux.xreplace(values) for flux in self._fluxes]

    def _is_flux(self, slot: _Slot) -> bool:
        return bool(self._slopes_in(self._fluxes[slot.row], slot.field))

    def _takes_flux(self, row: int) -> bool:
        """A row of first order has no flux through the boundary, unless a value is given."""
        if row >= len(self._jet.state) or any(s.is_needed and s.row == row for s in self._slots):
            return True
        return self._jet.space_order_of(self._fields[row].unknown) == 3 and row in self._jet.rows

    def _with_rates(self, u: Partial, value: sp.Expr) -> dict[int, sp.Expr]:
        """The value of a field, and of its time derivative if that is a field too."""
        values = {self._fields.index(u): value}
        if u.shifted(0) in self._fields:
            values[self._fields.index(u.shifted(0))] = total(value, 0)
        return values

    def _slopes_in(self, expr: sp.Expr, base: Partial) -> list[Partial]:
        """Those of that field and of its time derivatives, named as if they were along x."""
        slopes = (u for u in partials_in(expr) if u.space_order % 2 and _base(u) == base)
        return sorted({self._along(u, 0) for u in slopes})

    def _along(self, slope: Partial, axis: int) -> Partial:
        return slope.shifted(1 + slope.axes[0], -1).shifted(1 + axis)

    def _by_slope(self, expr: sp.Expr, slope: Partial) -> sp.Expr:
        """The derivative by the normal component of that gradient."""
        return sp.Add(*(n * expr.diff(self._along(slope, k).symbol) for k, n in enumerate(self._n)))

    def _normal_slope(self, u: Partial) -> sp.Expr:
        return sp.Add(*(n * u.shifted(1 + k).symbol for k, n in enumerate(self._n)))


def _without_time(u: Partial) -> Partial:
    return u.shifted(0, -u.counts[0])


def _base(slope: Partial) -> Partial:
    """The field of which this is a slope, or the time derivative of one."""
    return _without_time(slope.shifted(1 + slope.axes[0], -1) if slope.axes else slope)
