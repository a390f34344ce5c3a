"""Between the user's functions and the plain symbols of a `FieldJet`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.inputs.notation import matched_by_name, real_twins
from ..._shared.inputs.values import expression
from .jet import FluxDerivative, Partial, carried_out, independents, partials_in, total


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


@dataclass(frozen=True)
class UserNames:
    """What the user calls the variables, the unknowns and the parameters."""

    variables: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Expr, ...]
    parameters: tuple[sp.Symbol, ...]

    @cached_property
    def _symbols(self) -> dict[sp.Expr, sp.Symbol]:
        ours = independents(len(self.variables) - 1) + real_twins(self.parameters)
        return dict(zip(self.variables + self.parameters, ours))

    def matched_by_name(self, expr: sp.Expr) -> sp.Expr:
        return matched_by_name(expr, self.variables + self.unknowns + self.parameters)

    def as_written(self, value: object, name: str) -> sp.Expr:
        """An expression in plain symbols. The last space derivative of a flux is left undone."""
        expr = self.matched_by_name(expression(value, name))
        if others := expr.free_symbols - self._symbols.keys():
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
        return expr

    def _translated(self, expr: sp.Basic, name: str) -> sp.Basic:
        if expr in self.unknowns:
            return Partial(self.unknowns.index(expr), (0,) * len(self.variables)).symbol
        if isinstance(expr, AppliedUndef) and expr.func in {u.func for u in self.unknowns}:
            raise InputError(
                f"{name} holds {expr}. Use the unknowns only at {self.variables}: no delays, "
                "shifts or values at a point."
            )
        if isinstance(expr, sp.Integral):
            raise InputError(f"{name} holds an integral. Only local equations can be solved.")
        if isinstance(expr, sp.Derivative):
            return self._derivative(expr, name)
        if not expr.args:
            return self._symbols.get(expr, expr)
        return expr.func(*(self._translated(arg, name) for arg in expr.args))

    def _derivative(self, expr: sp.Derivative, name: str) -> sp.Expr:
        if not set(expr.variables) <= set(self.variables):
            if (done := expr.doit(deep=False)) == expr:
                raise InputError(f"{name} holds {expr}. Substitute an expression for it.")
            return self._translated(done, name)
        inner = carried_out(self._translated(expr.expr, name))
        is_flux = bool(partials_in(inner)) and not inner.is_Symbol and inner.func is not sp.sign
        *first, last = sorted(map(self.variables.index, expr.variables))
        for variable in first:
            inner = total(inner, variable)
        return FluxDerivative(inner, last) if is_flux and last else total(inner, last)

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
