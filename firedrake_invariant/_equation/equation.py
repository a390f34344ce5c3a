"""The equation between the user's symbols and the jet's."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from .._errors import InputError
from .._expressions.program import Array
from .._inputs.immutable import Immutable
from .._inputs.notation import real_twins, respelt, symbols_in, time_of
from .._inputs.parameters import Shapes, parameter_values
from .._inputs.values import expression, listed, real_array
from .jet import Jet
from .kicks import Kick, set_kicks_aside

MOST_STATE_ENTRIES = 256


class Equation(Immutable):
    """An ODE as the user wrote it, and the way from there to jet coordinates and back."""

    t: sp.Symbol
    unknowns: tuple[sp.Expr, ...]
    equations: tuple[sp.Expr, ...]
    parameters: tuple[sp.Symbol, ...]
    state: tuple[sp.Expr, ...]
    fields: tuple[sp.Expr, ...]
    orders: tuple[int, ...]
    shapes: Shapes

    def __init__(self, equations: Any, unknowns: Any) -> None:
        t = time_of(listed(unknowns))
        unknowns = tuple(respelt(y, [t]) for y in listed(unknowns))
        arrays = {
            a
            for e in listed(equations)
            if isinstance(e, sp.Basic)
            for a in e.atoms(sp.MatrixSymbol)
        }
        self._set(shapes=tuple(sorted((a.name, tuple(map(int, a.shape))) for a in arrays)))
        given = [_completed(expression(equation, "An equation")) for equation in listed(equations)]
        if len(given) != len({y.name for y in unknowns}) or len(given) != len(unknowns):
            raise InputError(
                f"The system is not square: it has {len(given)} equation(s) for the unknowns "
                f"{list(unknowns)}. Give one equation for each unknown, and each unknown once."
            )
        parameters = symbols_in(given, besides=[t])
        equations = tuple(_evaluated(respelt(e, [t, *unknowns, *parameters])) for e in given)
        orders = tuple(_order(y, equations) for y in unknowns)
        if sum(orders) > MOST_STATE_ENTRIES:
            raise InputError(
                f"The state has {sum(orders)} entries, and the limit is {MOST_STATE_ENTRIES}. "
                "Larger systems need a sparse solver, such as Irksome's."
            )
        state = tuple(y.diff(t, k) for y, order in zip(unknowns, orders) for k in range(order))
        self._set(t=t, unknowns=unknowns, equations=equations, parameters=parameters)
        self._set(state=state, fields=_fields(t, len(state), equations), orders=orders)

    @property
    def key(self) -> tuple[Any, ...]:
        return self.equations, self.unknowns

    def latex(self, expr: sp.Expr) -> str:
        """LaTeX as in the paper: no argument (t), and derivatives as subscripts."""
        time, names = sp.latex(self.t), {}
        for x in expr.atoms(sp.Derivative, AppliedUndef):
            function, order = (x.expr, x.derivative_count) if x.is_Derivative else (x, 0)
            if function in self.unknowns + self.fields:
                name = sp.latex(sp.Symbol(function.name))
                names[x] = f"{{{name}}}_{{{' '.join([time] * order)}}}" if order else name
        symbols = {x: sp.Dummy(name) for x, name in names.items()}
        return str(
            sp.latex(expr.xreplace(symbols), symbol_names={symbols[x]: names[x] for x in names})
        )

    @cached_property
    def coordinates(self) -> dict[sp.Expr, sp.Symbol]:
        """The jet coordinate for everything that the user may write."""
        jet = Jet(self.orders, real_twins(self.parameters))
        highest = {self.state[b[-1]].diff(self.t): jet.v[b[-1]] for b in jet.blocks}
        slopes = (field.diff(self.t) for field in self.fields)
        ours = dict(zip((self.t, *self.fields, *slopes, *self.parameters), jet.z + jet.v + jet.p))
        return dict(zip(self.state, jet.z[1:])) | highest | ours

    @cached_property
    def _split(self) -> tuple[Jet, tuple[Kick, ...]]:
        jet = Jet(self.orders, real_twins(self.parameters))
        equations = tuple(self.inward(equation, "The equation") for equation in self.equations)
        smooth, kicks = set_kicks_aside(equations, jet)
        return Jet(jet.orders, jet.p, smooth), kicks

    @cached_property
    def jet(self) -> Jet:
        """The equation between its `kicks`."""
        return self._split[0]

    @property
    def kicks(self) -> tuple[Kick, ...]:
        return self._split[1]

    def respelt(self, expr: sp.Expr) -> sp.Expr:
        known = [self.t, *self.unknowns, *self.fields, *self.parameters]
        return _evaluated(respelt(expr, known))

    def inward(self, value: Any, name: str, more: Mapping[sp.Expr, sp.Expr] = {}) -> sp.Expr:
        """An expression of the user's in jet coordinates. `more` translates further symbols."""
        expr = respelt(self.respelt(expression(value, name)), more)
        coordinates = {**self.coordinates, **more}
        ours = {x.func for x in self.unknowns + self.fields}
        for x in expr.atoms(AppliedUndef, sp.Derivative) - coordinates.keys():
            if (x.expr if x.is_Derivative else x).func in ours:
                raise InputError(
                    f"{name} holds {x}. Use only the state at time {self.t} and its first "
                    "derivative: no delays and no higher derivatives."
                )
        if strangers := expr.free_symbols - coordinates.keys():
            raise InputError(
                f"{name} holds {', '.join(sorted(map(str, strangers)))}, which the equation does "
                f"not. Its time is {self.t}, and its parameters are {list(self.parameters)}."
            )
        return expr.xreplace(coordinates)

    def outward(self, expr: sp.Expr, *, fields: bool = True) -> sp.Expr:
        """An expression in jet coordinates, in the fields or else in the unknowns."""
        jet, state = self.jet, self.fields if fields else self.state
        theirs = (self.t, *state, *(x.diff(self.t) for x in state), *self.parameters)
        return expr.xreplace(dict(zip(jet.z + jet.v + jet.p, theirs)))

    @property
    def labels(self) -> list[str]:
        """Names for time and the state, such as t, y and y'."""
        pairs = zip(self.unknowns, self.orders)
        return [self.t.name, *(y.name + "'" * k for y, order in pairs for k in range(order))]

    @cached_property
    def holds_i(self) -> bool:
        return bool(sp.Tuple(*self.equations).has(sp.I))

    def data(self, y0: Any, name: str = "y0") -> Array:
        """A checked state."""
        return self.entries(y0, name, self.state, real_array)

    def entries(
        self, y0: Any, name: str, state: Sequence[sp.Expr], checked: Callable[[Any, str], Any]
    ) -> Any:
        """One number for each of `state`, from a list or a mapping."""
        if isinstance(y0, Mapping):
            given = {str(key): value for key, value in y0.items()}
            if len(y0) != len(state) or given.keys() != set(map(str, state)):
                raise InputError(
                    f"The keys of {name} must be {list(state)}, but they are {list(y0)}."
                )
            y0 = [given[str(entry)] for entry in state]
        data = np.atleast_1d(checked(y0, name))
        if data.ndim == 2 and 1 in data.shape:  # a row or a column, such as a sympy Matrix
            data = data.ravel()
        if data.shape != (len(state),):
            raise InputError(
                f"{name} must hold {len(state)} number(s), for {list(state)}, but its "
                f"shape is {data.shape}."
            )
        return data

    def values(self, parameters: Mapping[Any, Any] | None) -> Array:
        """The checked values of the parameters, which are given by symbol or by name."""
        return parameter_values(self.parameters, parameters, self.shapes)


def _completed(expr: sp.Expr) -> sp.Expr:
    """`expr` with NaN where the cases of a `Piecewise` end, as those of a spline do."""
    return expr.replace(
        lambda e: isinstance(e, sp.Piecewise) and e.args[-1].cond != sp.true,
        lambda e: sp.Piecewise(*e.args, (sp.nan, True)),
    )


def _evaluated(expr: sp.Expr) -> sp.Expr:
    """`expr` with derivatives of products and the like carried out."""
    return expr.xreplace({d: d.doit() for d in expr.atoms(sp.Derivative)})


def _order(unknown: sp.Expr, equations: tuple[sp.Expr, ...]) -> int:
    derivatives = sp.Tuple(*equations).atoms(sp.Derivative)
    order = max((d.derivative_count for d in derivatives if d.expr == unknown), default=0)
    if order == 0:
        raise InputError(
            f"No derivative of {unknown} occurs, so this is not a differential equation for it. "
            "Eliminate it, or differentiate the equation that defines it."
        )
    return int(order)


def _fields(t: sp.Symbol, count: int, equations: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """U_0, U_1, ..., under another letter if the equations use those names."""
    taken = {x.name for x in sp.Tuple(*equations).atoms(sp.Symbol, AppliedUndef)}
    letter = "U"
    while taken & {f"{letter}_{i}" for i in range(count)}:
        letter += "U"
    return tuple(sp.Function(f"{letter}_{i}", real=True)(t) for i in range(count))
