"""A complex equation as one for the real and imaginary parts of its unknowns."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.masks import Unchecked
from ..._shared.inputs.notation import matched_by_name
from ..._shared.inputs.parameters import as_dict, by_name
from ..._shared.inputs.state_names import PARTS, StateNames
from ..._shared.inputs.tables import bare, is_series
from ..._shared.inputs.values import number_array
from .equation import Equation, rate


class ComplexFields(Equation):
    """An equation whose unknowns come in pairs, "Re y" and "Im y". Users still write y."""

    @cached_property
    def data_names(self) -> StateNames:
        return StateNames(self._complex_state)

    def data(self, y0: object, name: str = "y0") -> Array:
        return as_parts(self.labels[1:], self.entries(y0, name, self._complex_state, number_array))

    def matched_by_name(self, expr: sp.Expr) -> sp.Expr:
        if not {f.name for f in expr.atoms(AppliedUndef)} & {y.name[3:] for y in self.unknowns}:
            return super().matched_by_name(expr)
        real, imaginary = self.parts(expr)
        if imaginary != 0 and sp.simplify(imaginary) != 0:
            raise InputError(f"{expr} is complex, and must be real. Use re, im or Abs.")
        return super().matched_by_name(real)

    def parts(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The real and imaginary parts of an expression in the complex unknowns."""
        names = {x.name[3:] for x in self.parameters if x.name.startswith(PARTS)}
        return _parts(
            matched_by_name(expr, [self.t, *self._complex_unknowns]),
            set(self._complex_unknowns),
            names,
        )

    @cached_property
    def _complex_unknowns(self) -> list[sp.Expr]:
        return [sp.Function(y.name[3:])(self.t) for y in self.unknowns[::2]]

    @cached_property
    def _complex_state(self) -> list[sp.Expr]:
        pairs = zip(self._complex_unknowns, self.orders[::2])
        return [rate(y, k) for y, order in pairs for k in range(order)]


def part_indices(labels: Sequence[str]) -> list[list[int]]:
    """Where the real parts, and the imaginary parts, stand in a state with these labels."""
    return [[i for i, label in enumerate(labels) if label.startswith(part)] for part in PARTS]


def as_complex(labels: Sequence[str], y: Array) -> np.ndarray:
    real, imaginary = part_indices(labels)
    return y[real] + 1j * y[imaginary]


def as_parts(labels: Sequence[str], y: np.ndarray) -> Array:
    real, imaginary = part_indices(labels)
    parts = np.empty((len(labels), *np.shape(y)[1:]))
    parts[real] = np.real(y)
    parts[imaginary] = np.imag(y)
    return parts


def in_real_fields(ode: Equation, data: object, parameters: object) -> Equation:
    """`ode` itself, unless it, its data or its parameters are complex."""
    names: frozenset[str] = frozenset()
    if isinstance(parameters := as_dict(parameters), Mapping):
        given = {name for name, x in by_name(parameters, "parameters").items() if _is_complex(x)}
        if given:
            every = (x.name for x in ode.parameters)
            names = frozenset(name for name in every if {name, name.split("[")[0]} & given)
    if names or ode.has_imaginary_unit or _is_complex(ode.data_names.ordered(data, "y0")):
        return _split(ode, names)
    return ode


def _is_complex(value: Unchecked) -> bool:
    if isinstance(value, float | int):
        return False
    if isinstance(value, Mapping | list | tuple):
        return any(map(_is_complex, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return bool(value.has(sp.I))
    if is_series(value):
        return _is_complex(bare(value))
    return bool(np.iscomplexobj(value) and np.any(np.imag(value)))


@lru_cache(maxsize=128)
def _split(ode: Equation, names: frozenset[str]) -> ComplexFields:
    unknowns = set(ode.unknowns)
    parts = [part for e in ode.equations for part in _parts(e, unknowns, names)]
    fields = ComplexFields(parts, [_field(part, y) for y in ode.unknowns for part in PARTS])
    if fields.orders[::2] != fields.orders[1::2]:
        raise InputError(
            "The real and imaginary parts of an unknown have different orders. Write the problem "
            "in real unknowns."
        )
    return fields.changed(shapes=ode.shapes)


def _field(part: str, unknown: sp.Expr) -> sp.Expr:
    return sp.Function(part + unknown.name)(*unknown.args)


def _parts(expr: sp.Expr, unknowns: set[sp.Expr], names: Container[str]) -> tuple[sp.Expr, sp.Expr]:
    """sympy splits only what it knows to be real, so real symbols stand in for everything."""
    forward: dict[sp.Expr, sp.Expr] = {}
    back: dict[sp.Expr, sp.Expr] = {}

    def stand_in(x: sp.Expr) -> sp.Expr:
        back[symbol := sp.Dummy(real=True)] = x
        return symbol

    for x in expr.atoms(sp.Derivative, AppliedUndef, sp.Symbol):
        whole, order = (x.expr, x.derivative_count) if x.is_Derivative else (x, 0)
        if whole in unknowns:
            real, imaginary = (rate(_field(part, whole), order) for part in PARTS)
        elif x.is_Symbol and x.name in names:
            real, imaginary = (sp.Symbol(part + x.name) for part in PARTS)
        else:
            forward[x] = stand_in(x)
            continue
        forward[x] = stand_in(real) + sp.I * stand_in(imaginary)
    expr = expr.xreplace(forward)
    # Nor can it tell that a jump or a table of real arguments is real.
    for x in expr.atoms(sp.Heaviside, sp.DiracDelta, sp.floor, sp.Mod, sp.Piecewise):
        if not x.has(sp.I):
            expr = expr.xreplace({x: stand_in(x.xreplace(back))})
    parts = tuple(part.xreplace(back) for part in expr.as_real_imag())
    if sp.Tuple(*parts).has(sp.I):
        raise InputError(
            f"sympy cannot split {expr.xreplace(back)} into real and imaginary parts. Write the "
            "problem in real unknowns."
        )
    return parts[0], parts[1]
