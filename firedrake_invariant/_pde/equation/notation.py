"""Between the user's functions and the plain symbols of a `FieldJet`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.notation import matched_by_name, real_twins
from ..._shared.inputs.state_names import PARTS
from ..._shared.inputs.values import expression
from .complex_parts import OF_PARTS, parts_of
from .integrals import over_space
from .jet import (
    DomainIntegral,
    FluxDerivative,
    Partial,
    carried_out,
    independents,
    normals,
    partials_in,
    total,
)


def variables_of(unknowns: Sequence[sp.Expr]) -> tuple[sp.Symbol, ...]:
    """Time and the space variables, of which all the unknowns are functions."""
    for u in unknowns:
        is_function = isinstance(u, AppliedUndef) and all(x.is_Symbol for x in u.args)
        if not is_function or not 2 <= len(u.args) == len({x.name for x in u.args}) <= 4:
            raise InputError(
                "An unknown of a PDE must be a function of time and of one to three space "
                f"variables, time first, such as Function('u')(t, x), not {u!r}. For functions of "
                "time alone, use ODE."
            )
    if len({tuple(x.name for x in u.args) for u in unknowns}) != 1:
        raise InputError(
            f"The unknowns {list(unknowns)} must all have the same variables in the same order."
        )
    return tuple(unknowns[0].args)


class normal_derivative(sp.Function):
    """The outward normal derivative of an expression, for a boundary condition of `solve_pde`.

    `Eq(-k * normal_derivative(u), h * (u - 20))` is a Robin condition in any dimension.
    """

    nargs = 1

    def _latex(self, printer: LatexPrinter) -> str:
        return rf"\partial_n \left({printer.doprint(self.args[0])}\right)"


def parts_named(whole: sp.Expr) -> list[sp.Expr]:
    """The real and the imaginary part of an unknown or a parameter, as things with names."""
    if whole.is_Symbol:
        return [sp.Symbol(part + whole.name) for part in PARTS]
    return [sp.Function(part + whole.name)(*whole.args) for part in PARTS]


@dataclass(frozen=True)
class UserNames:
    """What the user calls the variables, the unknowns and the parameters.

    `unknowns` and `parameters` are real. One of the user's that is complex, such as u, stands there
    as "Re u" and "Im u", and itself in `complex`.
    """

    variables: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Expr, ...]
    parameters: tuple[sp.Symbol, ...]
    complex: tuple[sp.Expr, ...] = ()

    @cached_property
    def given_unknowns(self) -> dict[sp.Expr, tuple[int, ...]]:
        """The unknowns as the user has them, each with its one or two places among `unknowns`."""
        wholes = {part: whole for whole in self.complex for part in parts_named(whole)}
        places: dict[sp.Expr, tuple[int, ...]] = {}
        for k, u in enumerate(self.unknowns):
            places[wholes.get(u, u)] = (*places.get(wholes.get(u, u), ()), k)
        return places

    @cached_property
    def _symbols(self) -> dict[sp.Expr, sp.Symbol]:
        ours = independents(len(self.variables) - 1) + real_twins(self.parameters)
        return dict(zip(self.variables + self.parameters, ours))

    @cached_property
    def _leaves(self) -> dict[sp.Expr, sp.Expr]:
        """Each symbol and unknown that may occur, in plain symbols."""
        counts = (0,) * len(self.variables)
        leaves = self._symbols | {n: n for n in normals(len(self.variables) - 1)}
        leaves |= {u: Partial(k, counts).symbol for k, u in enumerate(self.unknowns)}
        for whole in self.complex:
            real, imaginary = (leaves[part] for part in parts_named(whole))
            leaves[whole] = real + sp.I * imaginary
        return leaves

    def matched_by_name(self, expr: sp.Expr) -> sp.Expr:
        return matched_by_name(expr, self._leaves)

    def as_written(self, value: object, name: str) -> sp.Expr:
        """An expression in plain symbols. The last space derivative of a flux is left undone."""
        expr = self.matched_by_name(expression(value, name))
        if others := expr.free_symbols - self._leaves.keys():
            raise InputError(
                f"{name} holds {', '.join(sorted(map(str, others)))}, which the equation does "
                f"not. Its variables are {list(self.variables)}, and its parameters are "
                f"{list(self.parameters)}."
            )
        return self._translated(expr, name)

    def inward(self, value: object, name: str) -> sp.Expr:
        """An expression in plain symbols, with all derivatives taken."""
        return carried_out(self.as_written(value, name))

    def known(self, value: object, name: str) -> sp.Expr:
        """An expression in the variables and parameters alone, in plain symbols."""
        expr = self.inward(value, name)
        if partials_in(expr):
            raise InputError(f"{name} holds an unknown. Write it in {list(self.variables)} alone.")
        if expr.has(DomainIntegral):
            raise InputError(f"{name} holds an integral. Evaluate it first, with .doit().")
        return expr

    def real_entries(self, unknown: sp.Expr, value: sp.Expr, name: str) -> list[sp.Expr]:
        """A value of one of the user's unknowns, as one or two real ones."""
        if len(self.given_unknowns[unknown]) == 2:
            return list(parts_of(value))
        real, imaginary = parts_of(value)
        if imaginary != 0 and sp.simplify(imaginary) != 0:
            raise InputError(f"{name} is complex, but {unknown} is real. Use re, im or Abs.")
        return [real]

    def joined(self, values: Array) -> Array:
        """From a row for each real unknown, one for each of the user's."""
        if len(self.given_unknowns) == len(self.unknowns):
            return values
        units = np.array([1, 1j])
        places = self.given_unknowns.values()
        return np.array([np.tensordot(units[: len(k)], values[list(k)], 1) for k in places])

    def separated(self, values: Array) -> Array:
        """The inverse of `joined`."""
        pairs = zip(values, self.given_unknowns.values())
        return np.array([part for x, k in pairs for part in (x.real, x.imag)[: len(k)]])

    def _translated(self, expr: sp.Basic, name: str) -> sp.Basic:
        if expr in self._leaves:
            return self._leaves[expr]
        if isinstance(expr, AppliedUndef) and expr.func in {u.func for u in self._leaves}:
            raise InputError(
                f"{name} holds {expr}. Use the unknowns only at {self.variables}: no delays, "
                "shifts or values at a point."
            )
        if isinstance(expr, sp.Integral):
            return self._integral(expr, name)
        if isinstance(expr, sp.Derivative):
            return self._derivative(expr, name)
        if not expr.args:
            return expr
        arguments = [self._translated(arg, name) for arg in expr.args]
        if isinstance(expr, normal_derivative):
            inner = carried_out(arguments[0])
            axes = enumerate(normals(len(self.variables) - 1), 1)
            return sp.Add(*(n * total(inner, k) for k, n in axes))
        if expr.func in OF_PARTS:
            return OF_PARTS[expr.func](*parts_of(arguments[0]))
        if any(x.has(sp.I) for x in arguments) and expr.is_Relational:
            (a, b), (c, d) = map(parts_of, arguments)
            if b != 0 or d != 0:
                raise InputError(f"{name} compares complex values. Use re, im or Abs.")
            return expr.func(a, c)
        return expr.func(*arguments)

    def _derivative(self, expr: sp.Derivative, name: str) -> sp.Expr:
        if not set(expr.variables) <= set(self.variables):
            if (done := expr.doit(deep=False)) == expr:
                raise InputError(f"{name} holds {expr}. Substitute an expression for it.")
            return self._translated(done, name)
        whole = carried_out(self._translated(expr.expr, name))
        if whole.has(DomainIntegral):
            raise InputError(f"{name} holds {expr}. Move the integral out of the derivative.")
        *first, last = sorted(map(self.variables.index, expr.variables))

        def of_real(inner: sp.Expr) -> sp.Expr:
            is_flux = bool(partials_in(inner)) and not inner.is_Symbol and inner.func is not sp.sign
            for variable in first:
                inner = total(inner, variable)
            return FluxDerivative(inner, last) if is_flux and last else total(inner, last)

        real, imaginary = parts_of(whole)
        return of_real(real) + sp.I * of_real(imaginary)

    def _integral(self, expr: sp.Integral, name: str) -> sp.Expr:
        integrand, limits = over_space(expr, self.variables, self._leaves, name)
        ends = [self._translated(end, name) for pair in limits for end in pair]
        real, imaginary = (
            DomainIntegral(part, *ends) if part != 0 else part
            for part in parts_of(carried_out(self._translated(integrand, name)))
        )
        return real + sp.I * imaginary

    def outward(self, expr: sp.Expr) -> sp.Expr:
        """An expression in plain symbols, as the user would write it."""
        theirs = {
            u.symbol: self.unknowns[u.unknown].diff(*zip(self.variables, u.counts))
            for u in partials_in(expr)
        }
        return expr.xreplace(theirs | {ours: x for x, ours in self._symbols.items()})

    def label(self, u: Partial) -> str:
        """Such as u_tx."""
        letters = "".join(x.name * count for x, count in zip(self.variables, u.counts))
        return self.unknowns[u.unknown].name + (f"_{letters}" if letters else "")

    def short(self, expr: sp.Expr) -> sp.Expr:
        """For display: with no arguments, and derivatives as subscripts."""
        labels = {u.symbol: sp.Symbol(self.label(u)) for u in partials_in(expr)}
        return expr.xreplace(labels | {ours: x for x, ours in self._symbols.items()})
