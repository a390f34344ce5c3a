"""An ODE as the user wrote it, and its translation to jet coordinates and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import Immutable
from ..._shared.inputs.notation import NameMatcher, matched_by_name, real_twins, symbols_in, time_of
from ..._shared.inputs.parameters import ArrayShapes, parameter_values
from ..._shared.inputs.state_names import StateNames
from ..._shared.inputs.tables import has_labels
from ..._shared.inputs.values import expression, listed, real_array, shortened
from .jet import Jet
from .kicks import Kick, set_kicks_aside

MOST_STATE_ENTRIES = 100_000


class Equation(Immutable):
    """The checked arguments of an `ODE`. `inward` goes to jet coordinates, `outward` back."""

    t: sp.Symbol
    unknowns: tuple[sp.Expr, ...]
    equations: tuple[sp.Expr, ...]
    parameters: tuple[sp.Symbol, ...]
    state: tuple[sp.Expr, ...]
    orders: tuple[int, ...]
    shapes: ArrayShapes

    def __init__(self, equations: object, unknowns: object) -> None:
        t = time_of(listed(unknowns))
        unknowns = tuple(matched_by_name(y, [t]) for y in listed(unknowns))
        arrays = {
            a
            for e in listed(equations)
            if isinstance(e, sp.Basic)
            for a in e.atoms(sp.MatrixSymbol)
        }
        self._set(shapes=tuple(sorted((a.name, tuple(map(int, a.shape))) for a in arrays)))
        given = [_with_all_cases(expression(e, "An equation")) for e in listed(equations)]
        if len(given) != len({y.name for y in unknowns}) or len(given) != len(unknowns):
            raise InputError(
                f"The system is not square: it has {len(given)} equation(s) for the unknowns "
                f"{shortened(unknowns)}. Give one equation for each unknown, and each unknown once."
            )
        parameters = symbols_in(given, besides=[t])
        match_names = NameMatcher([t, *unknowns, *parameters])
        equations = tuple(_evaluated(match_names(e)) for e in given)
        orders = _orders(unknowns, equations)
        if sum(orders) > MOST_STATE_ENTRIES:
            raise InputError(
                f"The state has {sum(orders)} entries, and the limit is {MOST_STATE_ENTRIES}. "
                "Larger systems need a parallel solver, such as Irksome's."
            )
        state = tuple(rate(y, k) for y, order in zip(unknowns, orders) for k in range(order))
        self._set(t=t, unknowns=unknowns, equations=equations, parameters=parameters)
        self._set(state=state, orders=orders)

    @property
    def key(self) -> tuple[object, ...]:
        return self.equations, self.unknowns

    @cached_property
    def fields(self) -> tuple[sp.Expr, ...]:
        """U_0, U_1, ..., under another letter if the equations use those names."""
        taken = {x.name for x in sp.Tuple(*self.equations).atoms(sp.Symbol, AppliedUndef)}
        letter = "U"
        indices = range(len(self.state))
        while taken & {f"{letter}_{i}" for i in indices}:
            letter += "U"
        return tuple(sp.Function(f"{letter}_{i}", real=True)(self.t) for i in indices)

    @cached_property
    def coordinates(self) -> dict[sp.Expr, sp.Symbol]:
        """The jet coordinate for everything that the user may write."""
        jet = self._bare_jet
        slopes = (rate(field, 1) for field in self.fields)
        return self._own_coordinates | dict(zip((*self.fields, *slopes), jet.z[1:] + jet.v))

    @cached_property
    def _own_coordinates(self) -> dict[sp.Expr, sp.Symbol]:
        """`coordinates`, less the fields, which the equations themselves may not hold."""
        jet = self._bare_jet
        highest = {rate(y, len(b)): jet.v[b[-1]] for y, b in zip(self.unknowns, jet.blocks)}
        return dict(zip((self.t, *self.state, *self.parameters), jet.z + jet.p)) | highest

    @cached_property
    def _bare_jet(self) -> Jet:
        return Jet(self.orders, real_twins(self.parameters))

    @cached_property
    def _split(self) -> tuple[Jet, tuple[Kick, ...]]:
        jet = self._bare_jet
        coordinates = self._own_coordinates
        equations = tuple(self._translated(e, "The equation", coordinates) for e in self.equations)
        smooth, kicks = set_kicks_aside(equations, jet)
        return Jet(jet.orders, jet.p, smooth), kicks

    @cached_property
    def jet(self) -> Jet:
        """The equation between its `kicks`."""
        return self._split[0]

    @property
    def kicks(self) -> tuple[Kick, ...]:
        return self._split[1]

    @cached_property
    def _match_names(self) -> NameMatcher:
        return NameMatcher([self.t, *self.unknowns, *self.fields, *self.parameters])

    def matched_by_name(self, expr: sp.Expr) -> sp.Expr:
        return _evaluated(self._match_names(expr))

    def inward(self, value: object, name: str, more: Mapping[sp.Expr, sp.Expr] = {}) -> sp.Expr:
        """An expression of the user's in jet coordinates. `more` translates further symbols."""
        expr = matched_by_name(self.matched_by_name(expression(value, name)), more)
        return self._translated(
            expr, name, {**self.coordinates, **more} if more else self.coordinates
        )

    def _translated(self, expr: sp.Expr, name: str, coordinates: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        foreign = [x for x in expr.atoms(AppliedUndef, sp.Derivative) if x not in coordinates]
        for x in foreign:
            if (x.expr if x.is_Derivative else x).func in {
                y.func for y in coordinates if y.is_Function
            }:
                raise InputError(
                    f"{name} holds {x}. Use only the state at time {self.t} and its first "
                    "derivative: no delays and no higher derivatives."
                )
        if foreign := [x for x in expr.free_symbols if x not in coordinates]:
            raise InputError(
                f"{name} holds {', '.join(sorted(map(str, foreign)))}, which the equation does "
                f"not. Its time is {self.t}, and its parameters are {shortened(self.parameters)}."
            )
        return expr.xreplace(coordinates)

    def outward(self, expr: sp.Expr, *, fields: bool = True) -> sp.Expr:
        """An expression in jet coordinates, in the fields or else in the unknowns."""
        state = self.fields if fields else self.state
        theirs = {"z": (self.t, *state), "v": state, "p": self.parameters}
        found = {x: self.jet.positions[x] for x in expr.free_symbols if x in self.jet.positions}
        return expr.xreplace({x: rate(theirs[a][k], int(a == "v")) for x, (a, k) in found.items()})

    @cached_property
    def labels(self) -> list[str]:
        """Names for time and the state, such as t, y and y'."""
        pairs = zip(self.unknowns, self.orders)
        return [self.t.name, *(y.name + "'" * k for y, order in pairs for k in range(order))]

    @cached_property
    def has_imaginary_unit(self) -> bool:
        return bool(sp.Tuple(*self.equations).has(sp.I))

    @cached_property
    def state_names(self) -> StateNames:
        return StateNames(self.state)

    @property
    def data_names(self) -> StateNames:
        """The names of the state as users write it in `y0`."""
        return self.state_names

    def data(self, y0: object, name: str = "y0") -> Array:
        """A checked state."""
        return self.entries(y0, name, self.state, real_array)

    def entries(
        self,
        y0: object,
        name: str,
        state: Sequence[sp.Expr],
        checked: Callable[[object, str], np.ndarray],
    ) -> np.ndarray:
        """One number for each of `state`, from a list or from values with labels."""
        if has_labels(y0):
            y0 = self.data_names.ordered(y0, name)
        data = np.atleast_1d(checked(y0, name))
        if data.ndim == 2 and 1 in data.shape:  # a row or a column, such as a sympy Matrix
            data = data.ravel()
        if data.shape != (len(state),):
            raise InputError(
                f"{name} must hold {len(state)} number(s), for {shortened(state)}, but its "
                f"shape is {data.shape}."
            )
        return data

    def values(self, parameters: object) -> Array:
        """The checked values of the parameters, which are given by symbol or by name."""
        return parameter_values(self.parameters, parameters, self.shapes)


def _with_all_cases(expr: sp.Expr) -> sp.Expr:
    """`expr` with NaN where the cases of a `Piecewise` end, as those of a spline do."""
    return expr.replace(
        lambda e: isinstance(e, sp.Piecewise) and e.args[-1].cond != sp.true,
        lambda e: sp.Piecewise(*e.args, (sp.nan, True)),
    )


def _evaluated(expr: sp.Expr) -> sp.Expr:
    """`expr` with derivatives of products and the like carried out."""
    pending = (
        d
        for d in expr.atoms(sp.Derivative)
        if not (isinstance(d.expr, AppliedUndef) and d.expr.args == tuple(set(d.variables)))
    )
    return expr.xreplace({d: d.doit() for d in pending})


def rate(x: sp.Expr, order: int) -> sp.Expr:
    """A derivative in time of an unknown, or of one of its derivatives. `diff` is far slower."""
    if not order:
        return x
    y, lower = (x.expr, x.derivative_count) if x.is_Derivative else (x, 0)
    return sp.Expr.__new__(sp.Derivative, y, sp.Tuple(y.args[0], lower + order))


def _orders(unknowns: Sequence[sp.Expr], equations: Sequence[sp.Expr]) -> tuple[int, ...]:
    orders: dict[sp.Expr, int] = {}
    for d in sp.Tuple(*equations).atoms(sp.Derivative):
        orders[d.expr] = max(orders.get(d.expr, 0), int(d.derivative_count))
    for unknown in unknowns:
        if not orders.get(unknown):
            raise InputError(
                f"No derivative of {unknown} occurs, so this is not a differential equation for "
                "it. Eliminate it, or differentiate the equation that defines it."
            )
    return tuple(orders[unknown] for unknown in unknowns)
