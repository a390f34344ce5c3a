"""The Firedrake engine: the form in UFL, solved by Irksome and PETSc."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..._shared.expressions.program import Array
from ..mesh.firedrake_problem import on_firedrake
from ..mesh.imports import irksome
from ..problem.problem import Problem
from .error_indicator import ErrorIndicator
from .features import CoefficientChecks
from .firedrake_form import MovingFrameForm
from .interface import SpaceErrors
from .options import TimeScheme
from .stages import Stages, stages_for


class FiredrakeDiscretisation(MovingFrameForm):
    """A `Discretisation`. Its `stages` exist once a step solver has been asked for."""

    def __init__(self, problem: Problem) -> None:
        problem = on_firedrake(problem)
        problem.domain.require_unmoved()
        super().__init__(problem)
        self.uncertainty = self.coefficients.uncertainty
        self._indicator = ErrorIndicator(
            problem, [*self.coefficients.stepped, *problem.functions.values()]
        )

    def space_errors(self, values: Array, sizes: Array) -> SpaceErrors:
        return self._indicator(values, sizes)

    def worst_cell(self, values: Array, sizes: Array) -> tuple[float, Array]:
        return self._indicator.worst_cell(values, sizes)

    def coefficient_warnings(
        self, t: float, s: float, values: Array, sizes: Array
    ) -> Iterator[tuple[str, str]]:
        return self._checks.check(t, s, values, sizes)

    def step_solver(
        self, method: TimeScheme, is_adaptive: bool, is_stiff: bool, s: float, values: Array
    ) -> Stages:
        if method.scheme is None:
            family = irksome().RadauIIA if is_stiff else irksome().GaussLegendre
            method = replace(method, scheme=family(method.degree))
        self._checks = CoefficientChecks(self._problem, values, s, self.degree)
        self.stages = stages_for(self._problem, self, method, is_adaptive)
        return self.stages
