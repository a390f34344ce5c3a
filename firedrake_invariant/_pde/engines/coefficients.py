"""Coefficients with jumps or narrow peaks in space, in a shape that quadrature gets right."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp

from ..._shared.expressions.program import Program
from ..._shared.expressions.to_ufl import is_translatable
from ..equation.jet import partials_in
from ..equation.jumps import has_jumps
from ..equation.separation import can_be_narrow, separated
from ..mesh.domain import fill
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from ..mesh.moments import Moments
from ..mesh.point_sources import smoothed

if TYPE_CHECKING:
    from firedrake import Function


class Coefficients:
    """Replaces each such factor by its L2 projection onto polynomials on each cell.

    Against polynomials of that degree the two have the same integrals. A factor with a parameter
    is replaced whether it is narrow or not, so that one form serves all values. So is one that UFL
    cannot express.

    Attributes
    ----------
    functions
        The Firedrake function for each symbol that stands for a projection.
    stepped
        Those of them that are staircases or tables with jumps.
    degree
        The least degree of a quadrature that integrates their terms exactly, if those are linear.
    uncertainty
        The largest share by which the integral of one of them is uncertain.
    """

    def __init__(self, problem: FiredrakeProblem) -> None:
        self._problem = problem
        self._symbols: dict[tuple[sp.Expr, int], sp.Symbol | None] = {}
        self.functions: dict[sp.Symbol, Function] = {}
        self.stepped: list[Function] = []
        self.degree = 0
        self.uncertainty = 0.0

    def replaced(self, expr: sp.Expr, times_state: bool = False) -> sp.Expr:
        """`expr` in those symbols. `times_state` says that the form multiplies it by a rate."""
        jet = self._problem.jet
        expr = smoothed(expr, self._problem)
        narrow = [term for term in sp.Add.make_args(expr) if can_be_narrow(term, jet.x)]
        terms = []
        is_changed = False
        for rest, factor in separated(sp.Add(*narrow), jet.x, jet.p).items():
            degree = self._problem.domain.degree * (2 if times_state or partials_in(rest) else 1)
            if (factor, degree) not in self._symbols:
                self._symbols[factor, degree] = self._projection(factor, degree)
            symbol = self._symbols[factor, degree]
            is_changed |= symbol is not None
            terms.append(_product(factor if symbol is None else symbol, rest))
        others = (term for term in sp.Add.make_args(expr) if term not in narrow)
        return sp.Add(*others, *terms) if is_changed else expr

    def _projection(self, factor: sp.Expr, degree: int) -> sp.Symbol | None:
        jet = self._problem.jet
        domain = self._problem.domain
        if not can_be_narrow(factor, jet.x):
            return None
        moments = Moments(domain, factor, jet.x, dict(zip(jet.p, self._problem.p)))
        is_in_ufl = is_translatable(Program.build([jet.x, jet.p], [factor]))
        if is_in_ufl and not factor.has(*jet.p) and not domain.anywhere(moments.is_rough):
            return None
        function = firedrake().Function(domain.discontinuous(degree))
        fill(function, moments.projected(function.function_space(), degree))
        symbol = sp.Symbol(f"_c{len(self.functions)}", real=True)
        self.functions[symbol] = function
        if not is_in_ufl and has_jumps(factor):
            self.stepped.append(function)
        self.degree = max(self.degree, 2 * degree)
        self.uncertainty = max(self.uncertainty, moments.uncertainty)
        return symbol


def _product(factor: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """A rest that comes from one branch of a `Piecewise` may be undefined on the others."""
    if rest.is_polynomial():
        return factor * rest
    return sp.Piecewise(
        (0, sp.Eq(factor, 0, evaluate=False)), (factor * rest, True), evaluate=False
    )
