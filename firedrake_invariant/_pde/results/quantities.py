"""Expressions in a solution and its derivatives: at points, over the domain, and both together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from ..._shared.inputs.values import expression
from ..equation.complex_parts import parts_of
from ..equation.jet import DomainIntegral, Partial, coefficients_in, normals, partials_in
from ..equation.jumps import jumps_along
from ..equation.notation import UserNames
from ..equation.separation import can_be_narrow, separated
from ..mesh.cells import cell_nodes
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import on_firedrake
from ..mesh.imports import firedrake
from ..mesh.moments import Moments
from ..mesh.point_sources import smoothed
from .evaluation import TimeSlice

if TYPE_CHECKING:
    from firedrake import Function

_TOWARDS_CELL = 1e-10  # of the way to its middle: on an interface, a formula takes the cell's side


class PointValue(sp.Function):
    """Of its first argument, at the coordinates that follow."""

    is_real = True


def quantity(names: UserNames, value: object, name: str) -> sp.Expr:
    """The user's expression in plain symbols, with its values at points and its integrals."""
    expr = names.matched_by_name(expression(value, name))
    t, *x = names.variables
    functions = {u.func: u for u in names.given_unknowns}
    found: dict[sp.Expr, sp.Expr] = {}

    def marker_for(value: sp.Expr) -> sp.Expr:
        found[marker := sp.Function(f"_at{len(found)}")(t)] = value
        return marker if value != 0 else value

    def lifted(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Integral):
            return part
        inner = part
        places: dict[sp.Expr, sp.Expr] = {}
        while isinstance(inner, sp.Subs):
            places |= dict(zip(inner.variables, inner.point))
            inner = inner.expr
        call = inner.expr if isinstance(inner, sp.Derivative) else inner
        is_unknown = isinstance(call, AppliedUndef) and call.func in functions
        if not is_unknown or (call == functions[call.func] and not places):
            is_plain = not part.args or isinstance(part, sp.Subs)
            return part if is_plain else part.func(*map(lifted, part.args))
        point = [place.xreplace(places) for place in call.args[1:]]
        if call.args[0] != t or len(point) != len(x) or sp.Tuple(*point).has(*x):
            raise InputError(
                f"{name} holds {part}. A value at a point needs a number for each of {x}, as in "
                f"{functions[call.func].subs(dict.fromkeys(x, 0))}."
            )
        renamed = dict(zip(call.args[1:], x))
        by = [renamed.get(z, z) for z in inner.variables] if inner != call else []
        local = names.inward(functions[call.func].diff(*by) if by else functions[call.func], name)
        where = [names.known(place, name) for place in point]
        real, imaginary = (PointValue(f, *where) if f != 0 else f for f in parts_of(local))
        return marker_for(real) + sp.I * marker_for(imaginary)

    whole = names.inward(lifted(expr), name)
    whole = whole.xreplace({names.inward(marker, name): f for marker, f in found.items()})
    if whole.has(*normals(len(x))):
        raise InputError(f"{name} holds normal_derivative. Use a derivative along a coordinate.")
    return without_impulses(whole) if not whole.has(DomainIntegral) else whole


def is_local(expr: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether its value depends on the place."""
    rest = expr.xreplace({part: sp.Dummy() for part in expr.atoms(DomainIntegral, PointValue)})
    return bool(partials_in(rest)) or rest.has(*x)


class Quantities:
    """At one time, in the user's coordinates. `p` may go on with the parameters of events."""

    def __init__(self, time_slice: TimeSlice, p: dict[sp.Symbol, float]) -> None:
        self._fd = firedrake()
        self._slice = time_slice
        self._problem = time_slice.problem
        self._fixed = {self._problem.jet.t: time_slice.time, **p}
        self._inverse = np.linalg.inv(time_slice.frame.on_space)

    def numbers(self, exprs: Sequence[sp.Expr]) -> Array:
        """Real expressions that do not depend on the place."""
        known = self._globals(exprs)
        return Program.build([list(known)], exprs)(list(known.values()))

    def at(self, exprs: Sequence[sp.Expr], x: Array) -> Array:
        """Real expressions at the rows of x, shaped (expression, point)."""
        jet = self._problem.jet
        domain = self._problem.domain
        known = self._globals(exprs)
        fields = self._fields(exprs)
        if (
            len(fields) == 1
            and fields[0] in self._entries
            and not jumps_along(sp.Tuple(*exprs), jet.x)
        ):
            values = self._slice.located(self._slice.state[:, [self._entries.index(fields[0])]], x)
        else:
            columns = [self._sampled(field, domain.fine(1)) for field in fields]
            values = self._slice.located(np.hstack([*columns, self._middles]), x, is_fine=True)
            if jumps_along(sp.Tuple(*exprs), jet.x):
                x = x + _TOWARDS_CELL * (values[:, len(fields) :] - x)
        program = Program.build([jet.x, fields, list(known)], exprs)
        return program(x.T, values[:, : len(fields)].T, list(known.values()))

    def _globals(self, exprs: Sequence[sp.Expr]) -> dict[sp.Expr, float]:
        """Time, the parameters, and the outermost integrals and values at points."""
        known: dict[sp.Expr, float] = dict(self._fixed)
        for part in _outermost(sp.Tuple(*exprs)):
            if isinstance(part, DomainIntegral):
                known[part] = self._integral(part)
            else:
                known[part] = float(self.at(part.args[:1], self.numbers(part.args[1:])[None])[0, 0])
        return known

    def _fields(self, exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
        whole = sp.Tuple(*exprs)
        local = whole.xreplace({part: sp.Dummy() for part in _outermost(whole)})
        return [*(u.symbol for u in partials_in(local)), *coefficients_in(local)]

    def _integral(self, integral: DomainIntegral) -> float:
        problem = self._problem
        jet = problem.jet
        domain = problem.domain
        frame = self._slice.frame
        ends = (end.xreplace(self._fixed) for end in integral.args[1:])
        restricted = problem.restricted(
            DomainIntegral(integral.integrand, *map(sp.sympify, ends)), self._slice.window
        )
        integrand = smoothed(restricted, on_firedrake(problem), is_whole=False)
        known = self._globals([integrand])
        rule = domain.quadrature
        x = frame.points(rule.points)
        total = 0.0
        for rest, factor in separated(integrand, jet.x, tuple(self._fixed)).items():
            fields = self._fields([rest])
            columns = [self._sampled(field, rule.function())[:, 0] for field in fields]
            program = Program.build([jet.x, fields, list(known)], [rest])
            values = program(x.T, np.reshape(columns, (len(fields), len(x))), list(known.values()))[
                0
            ]
            total += rule.weights @ (values * self._factor(factor, x))
        return float(domain.total(np.array(total))) * abs(float(np.linalg.det(frame.on_space)))

    def _factor(self, factor: sp.Expr, x: Array) -> Array:
        """At the quadrature points: itself, or its projection in cells where it is narrow."""
        jet = self._problem.jet
        domain = self._problem.domain
        frame = self._slice.frame
        if can_be_narrow(factor, jet.x):
            entries = sp.symbols(f"_h:{(1 + jet.dimension) * jet.dimension}", real=True)
            moved = sp.Matrix(jet.dimension, 1 + jet.dimension, entries) * sp.Matrix([*jet.x, 1])
            numbers = np.column_stack([frame.on_space, frame.offset[1 : 1 + jet.dimension]])
            fixed = self._fixed | dict(zip(entries, numbers.ravel()))
            moments = Moments(domain, factor.xreplace(dict(zip(jet.x, moved))), jet.x, fixed)
            if domain.anywhere(moments.is_rough):
                degree = domain.quadrature.degree // 2
                function = self._fd.Function(domain.discontinuous(degree))
                fill(function, moments.projected(function.function_space(), degree))
                return rows_of(
                    domain.quadrature.function().interpolate(self._fd.as_vector([function]))
                )[:, 0]
        program = Program.build([jet.x, list(self._fixed)], [factor])
        return np.asarray(program(x.T, list(self._fixed.values()))[0])

    def _sampled(self, field: sp.Expr, target: Function) -> Array:
        """A derivative of an unknown, or a coefficient, at the nodes of `target`.

        The last derivative is taken in each cell, and those before it are projected.
        """
        fd = self._fd
        problem = self._problem
        domain = problem.domain
        if field.has(AppliedUndef):
            if not set(field.atoms(AppliedUndef)) <= problem.functions.keys():
                raise InputError(
                    f"{problem.evolution.names.outward(field)} has no value in this run."
                )
            return rows_of(target.interpolate(fd.as_vector([problem.coefficient(field)])))
        [u] = partials_in(field)
        if u.space_order > domain.degree:
            raise InputError(
                f"{problem.evolution.names.label(u)} is beyond elements of degree {domain.degree}. "
                "Raise space_degree."
            )
        column = self._nodal(u.field)
        for axis in u.axes[:-1]:
            column = problem.calculus.gradients(column) @ self._inverse[:, axis]
        function = domain.function(column)
        if not u.axes:
            return rows_of(target.interpolate(function))
        slopes = (rows_of(target.interpolate(function.dx(k))) for k in range(domain.dimension))
        return np.asarray(sum(c * slope for c, slope in zip(self._inverse[:, u.axes[-1]], slopes)))

    def _nodal(self, u: Partial) -> Array:
        jet = self._problem.jet
        if u in jet.state:
            return self._slice.state[:, [jet.state.index(u)]]
        if u.shifted(0, -1) not in jet.state:
            raise InputError(
                f"{self._problem.evolution.names.label(u)} is of too high an order in time. Use "
                "the equation to write it in lower derivatives."
            )
        return self._slice.rates[:, [jet.state.index(u.shifted(0, -1))]]

    @property
    def _entries(self) -> list[sp.Symbol]:
        return [u.symbol for u in self._problem.jet.state]

    @cached_property
    def _middles(self) -> Array:
        """At each fine node, the middle of its cell."""
        domain = self._problem.domain
        nodes = cell_nodes(domain.fine(1).function_space())
        middles = np.empty_like(domain.fine_nodes)
        middles[nodes] = domain.fine_nodes[nodes].mean(axis=1, keepdims=True)
        return self._slice.frame.points(middles)


def _outermost(expr: sp.Basic) -> list[sp.Expr]:
    if isinstance(expr, DomainIntegral | PointValue):
        return [expr]
    return list(dict.fromkeys(part for argument in expr.args for part in _outermost(argument)))
