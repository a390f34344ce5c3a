"""The user's differential equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from .._core.immutable import Immutable
from .._core.program import Array
from .._core.values import expression, listed, real_array, real_number
from .._errors import InputError
from .jet import Jet
from .notation import aligned, by_name, real_twins, respelt, symbols_in, time_of

MOST_STATE_ENTRIES = 256


class ODE(Immutable):
    """An ordinary differential equation, or a square system of them.

    Parameters
    ----------
    equations
        An expression that equals zero, an `Eq`, or a list of them. They may be implicit and of
        any order. Free symbols other than time are parameters.
    unknowns
        A function of time such as `Function("y")(t)`, or a list of them.

    Attributes
    ----------
    t, unknowns, equations, parameters
        Time, and tuples of the rest.
    state
        Each unknown followed by its lower derivatives: the order of `y0` and of `Solution.y`.
    fields
        One function of time for each entry of the state: the paper's U_i.
    """

    t: sp.Symbol
    unknowns: tuple[sp.Expr, ...]
    equations: tuple[sp.Expr, ...]
    parameters: tuple[sp.Symbol, ...]
    state: tuple[sp.Expr, ...]
    fields: tuple[sp.Expr, ...]
    _orders: tuple[int, ...]

    def __init__(self, equations: Any, unknowns: Any) -> None:
        t = time_of(listed(unknowns))
        unknowns = tuple(respelt(y, [t]) for y in listed(unknowns))
        given = [expression(equation, "An equation") for equation in listed(equations)]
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
        self._set(state=state, fields=_fields(t, len(state), equations), _orders=orders)

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.equations, self.unknowns

    def __repr__(self) -> str:
        return f"ODE({list(self.equations)}, {list(self.unknowns)})"

    def _repr_latex_(self) -> str:
        return aligned(f"{self._latex(equation)} &= 0" for equation in self.equations)

    def _latex(self, expr: sp.Expr) -> str:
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
    def _coordinates(self) -> dict[sp.Expr, sp.Symbol]:
        """The jet coordinate for everything that the user may write."""
        jet = Jet(self._orders, real_twins(self.parameters))
        highest = {self.state[b[-1]].diff(self.t): jet.v[b[-1]] for b in jet.blocks}
        slopes = (field.diff(self.t) for field in self.fields)
        ours = dict(zip((self.t, *self.fields, *slopes, *self.parameters), jet.z + jet.v + jet.p))
        return dict(zip(self.state, jet.z[1:])) | highest | ours

    @cached_property
    def _jet(self) -> Jet:
        equations = tuple(self._inward(equation, "The equation") for equation in self.equations)
        return Jet(self._orders, real_twins(self.parameters), equations)

    def _respelt(self, expr: sp.Expr) -> sp.Expr:
        known = [self.t, *self.unknowns, *self.fields, *self.parameters]
        return _evaluated(respelt(expr, known))

    def _inward(self, value: Any, name: str, more: Mapping[sp.Expr, sp.Expr] = {}) -> sp.Expr:
        """An expression of the user's in jet coordinates. `more` translates further symbols."""
        expr = respelt(self._respelt(expression(value, name)), more)
        coordinates = {**self._coordinates, **more}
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

    def _outward(self, expr: sp.Expr, *, fields: bool = True) -> sp.Expr:
        """An expression in jet coordinates, in the fields or else in the unknowns."""
        jet, state = self._jet, self.fields if fields else self.state
        theirs = (self.t, *state, *(x.diff(self.t) for x in state), *self.parameters)
        return expr.xreplace(dict(zip(jet.z + jet.v + jet.p, theirs)))

    def _data(self, y0: Any, name: str = "y0") -> Array:
        """A checked state."""
        data = np.atleast_1d(real_array(y0, name))
        if data.ndim == 2 and 1 in data.shape:  # a row or a column, such as a sympy Matrix
            data = data.ravel()
        if data.shape != (len(self.state),):
            raise InputError(
                f"{name} must hold {len(self.state)} number(s), for {list(self.state)}, but its "
                f"shape is {data.shape}."
            )
        return data

    def _values(self, parameters: Mapping[Any, Any] | None) -> Array:
        """The checked values of the parameters, which are given by symbol or by name."""
        return parameter_values(self.parameters, parameters)


def parameter_values(symbols: Sequence[sp.Symbol], parameters: Mapping[Any, Any] | None) -> Array:
    """The checked values of `symbols`, from a dict by symbol or by name."""
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must be a dict from symbols, or their names, to numbers.")
    given, names = by_name(parameters or {}, "parameters"), [x.name for x in symbols]
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"No value was given for {', '.join(missing)}. Pass parameters={{{missing[0]!r}: ...}}."
        )
    if unused := [name for name in given if name not in names]:
        raise InputError(f"{unused[0]} is not among the equation's parameters, {names}.")
    values = [real_number(given[name], f"The parameter {name}") for name in names]
    for symbol, value in zip(symbols, values):
        declared = len(symbol.assumptions0) > 1
        if declared and check_assumptions(sp.Rational(value), against=symbol) is False:
            raise InputError(
                f"{symbol} = {value:g} contradicts the assumptions with which the symbol was "
                "declared. Change the value, or declare the symbol without them."
            )
    return np.array(values)


def require_ode(ode: Any) -> None:
    if not isinstance(ode, ODE):
        raise InputError(f"Expected an ODE, not {ode!r}. Make one with ODE(equation, unknown).")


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
