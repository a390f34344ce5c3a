"""A problem whose mesh is one of Firedrake."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from ..._shared.expressions.program import Array
from ..equation.jet import carried_out, coefficients_in
from ..problem.problem import Problem
from .domain import Domain, rows_of
from .imports import firedrake
from .locator import Locator

if TYPE_CHECKING:
    from firedrake import Function
    from ufl.core.expr import Expr


@dataclass(frozen=True, eq=False)
class FiredrakeProblem(Problem):
    """`functions` has the value of each undefined function, such as k(x), in plain symbols."""

    domain: Domain
    functions: Mapping[sp.Expr, Function] = field(default_factory=dict)

    def coefficient(self, expr: sp.Expr) -> Expr:
        """One of those functions, or a derivative of it, in UFL."""
        if not isinstance(expr, sp.Derivative):
            return self.functions[expr]
        return self.functions[expr.expr].dx(*map(self.jet.x.index, expr.variables))

    @cached_property
    def coefficient_values(self) -> dict[sp.Expr, Array]:
        function = firedrake().Function(self.domain.space)
        held = coefficients_in(*map(carried_out, self.jet.whole), self.boundary.formulas)
        return {k: rows_of(function.interpolate(self.coefficient(k)))[:, 0] for k in held}

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.domain)


def on_firedrake(problem: Problem) -> FiredrakeProblem:
    assert isinstance(problem, FiredrakeProblem)
    return problem
