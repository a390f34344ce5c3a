"""Firedrake `Function`s as the values of undefined functions, such as k(x, y)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..equation.evolution import Evolution
from ..equation.jet import coefficients_in
from ..mesh.domain import Domain
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from ..problem.boundary import Boundary

if TYPE_CHECKING:
    from firedrake import Function


def checked_coefficients(
    evolution: Evolution, boundary: Boundary, given: Mapping[str, object], domain: Domain
) -> dict[sp.Expr, Function]:
    fd = firedrake()
    jet = evolution.jet
    values = {}
    for k in sorted(sp.Tuple(jet.whole, boundary.formulas).atoms(AppliedUndef), key=str):
        shown = evolution.names.outward(k)
        value = given.get(k.name)
        if not set(k.args) <= set(jet.x):
            raise InputError(
                f"{shown} is an undefined function. Substitute an expression for it. One of the "
                "space variables alone may also have a Firedrake Function in parameters."
            )
        if not isinstance(value, fd.Function) or value.ufl_shape:
            raise InputError(
                f"{shown} needs a scalar Firedrake Function as its value, in parameters={{{shown}: "
                "...}. A formula or a number goes into the equation itself, with subs."
            )
        if value.function_space().mesh() is not domain.mesh:
            degree = int(np.max(value.ufl_element().degree()))
            is_continuous = value.ufl_element().sobolev_space == fd.H1
            space = (
                fd.FunctionSpace(domain.mesh, "CG", degree)
                if is_continuous
                else domain.discontinuous(degree)
            )
            try:
                value = fd.Function(space).interpolate(value)
            except Exception as error:  # Firedrake has a different one for each kind of mismatch
                raise InputError(
                    f"The value of {shown} cannot be interpolated onto domain "
                    f"({type(error).__name__}). Give a Function on that mesh."
                ) from error
        values[k] = value.copy(deepcopy=True)  # the caller may go on to change theirs
    return values


def require_derivatives(problem: FiredrakeProblem) -> None:
    """The weak form may differentiate a coefficient only once, and only if it is continuous."""
    terms = (x for row in problem.laws.rows for x in (row.source, *row.flux))
    for k in filter(lambda k: k.is_Derivative, coefficients_in(*terms)):
        function = problem.functions[k.expr]
        if k.derivative_count > 1 or function.ufl_element().sobolev_space != firedrake().H1:
            raise InputError(
                f"The weak form needs {problem.evolution.names.outward(k)}, which that Function "
                "does not have between cells. Put it in a flux, as Derivative(k * u.diff(x), x), "
                "or divide the equation by it."
            )
