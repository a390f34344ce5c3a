"""A problem whose mesh is one of Firedrake."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..problem.problem import Problem
from .domain import Domain
from .locator import Locator


@dataclass(frozen=True, eq=False)
class FiredrakeProblem(Problem):
    domain: Domain

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.domain)


def on_firedrake(problem: Problem) -> FiredrakeProblem:
    assert isinstance(problem, FiredrakeProblem)
    return problem
