"""At one time: the values of the constrained fields, and the rates of the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..mesh.dirichlet import dirichlet
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .newton import solver_parameters

if TYPE_CHECKING:
    from firedrake import Function
    from ufl import Form

_MOST_ITERATIONS = 100  # from afar, Newton's method descends an exponential by one unit in each
_CONVERGED = 1e-11  # of each field's height
_STALLED = 1e-6  # an update below this that no longer shrinks is round-off


class Consistency:
    """The form, solved for a field y that holds those values and those rates."""

    def __init__(
        self,
        problem: FiredrakeProblem,
        residual: Form,
        v: Function,
        rate: Function,
    ) -> None:
        fd = firedrake()
        self._problem = problem
        space = v.function_space()
        y = self._y = fd.Function(space)
        fixed = self._fixed = [*problem.jet.algebraic, *range(problem.size, problem.width)]
        values = [y[k] if k in fixed else v[k] for k in range(problem.width)]
        rates = [0 if k in fixed else y[k] for k in range(problem.width)]
        for k, row in enumerate(problem.stored_rows, problem.size + len(problem.laws.auxiliary)):
            rates[k] = y[row]  # the stored function's rate stands in for the unknown's
        form = fd.replace(residual, {v: fd.as_vector(values), rate: fd.as_vector(rates)})
        bcs = [
            dirichlet(problem.domain, space.sub(k), 0, marker)
            for part, weak in problem.conditions
            for k in weak.values
            for marker in part.markers
        ]
        self._update = fd.Function(space)
        self._solver = fd.LinearVariationalSolver(
            fd.LinearVariationalProblem(fd.derivative(form, y), -form, self._update, bcs),
            solver_parameters=solver_parameters(problem.domain, 1, False, {"snes_type": "ksponly"}),
        )

    def solved(self, values: Array, prepare: Callable[[Array], None], is_linear: bool) -> Array:
        """By Newton's method from `values`, which meet the Dirichlet conditions.

        `prepare` is told each guess at the fields.
        """
        domain = self._problem.domain
        fixed = self._fixed
        shown = self._problem.jet.algebraic or fixed[-2:-1]
        y = np.zeros_like(values)
        y[:, fixed] = values[:, fixed]
        before = y
        last = np.inf
        for _ in range(_MOST_ITERATIONS):
            guess = values.copy()
            guess[:, fixed] = y[:, fixed]
            prepare(guess)
            if (new := self._iterated(y)) is None:  # it has overshot the equation's domain
                if y is before:
                    break
                y = (y + before) / 2
                continue
            if is_linear:
                return new
            heights = domain.largest(abs(new[:, shown])).clip(1e-300)
            change = float((domain.largest(abs(new - y)[:, shown]) / heights).max())
            if change < _CONVERGED or last / 2 < change < _STALLED:
                return new
            before, y = y, new
            last = change
        if is_linear:
            return np.zeros_like(values)
        names = self._problem.evolution.names
        unknowns = [names.unknowns[i] for i in self._problem.jet.constrained]
        raise InputError(
            f"The first values of {unknowns or 'the integrals'} could not be found from the "
            "equations. Check that the boundary conditions fix them and that the equations are "
            "finite at the data, or give a first guess for them in u0."
        )

    def _iterated(self, y: Array) -> Array | None:
        fill(self._y, y)
        self._update.zero()
        try:
            self._solver.solve()
        except firedrake().ConvergenceError:
            return None
        new = y + rows_of(self._update)
        return None if self._problem.domain.anywhere(~np.isfinite(new)) else new
