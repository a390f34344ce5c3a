"""Why a run cannot go on, in words, with what to try."""

from __future__ import annotations

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import MEAN_STIFFNESS
from ..problem.problem import Problem
from ..results.result import PDEResult
from .posedness import ShortWaveGrowth, linearised

_UNBALANCED = 0.1  # of the range: a source whose mean is about 0.3% of its size gives this


def cause(result: PDEResult, direction: float) -> str:
    problem = result.problem
    history = result.history
    now = history.last
    linearisation = linearised(problem, now.frame.s, now.values)
    if ShortWaveGrowth(problem, linearisation, direction).is_unbounded:
        return (
            "The solution has reached values at which the equation is ill posed, as backward "
            "diffusion is. Check its signs; an Abs can keep a diffusivity positive."
        )
    first, last = (
        problem.domain.largest(abs(x.frame.states(x.values[:, : problem.size]))).max()
        for x in (history.first, now)
    )
    if last > 10 * first:
        return f"The solution blows up at this time. It was followed to a height of {last:.2g}."
    return (
        "The time steps have become too short to go on: the solution, a derivative of it or "
        "the equation blows up here, or leaves the equation's domain. If it should not, refine "
        "the mesh."
    )


def unbalanced_source(problem: Problem, values: Array) -> str | None:
    """An unknown that is fixed only up to a constant exists only if its sources add up to zero."""
    domain = problem.domain
    jet = problem.jet
    for k, i in enumerate(problem.free_unknowns, len(jet.integrals)):
        column = values[:, jet.unknowns[i]]
        extent = float(domain.largest(column) + domain.largest(-column))
        mean = float(domain.largest(abs(values[:, problem.first_mean + 2 * k])))
        if MEAN_STIFFNESS * mean > _UNBALANCED * extent + _round_off(problem, i, values):
            name = problem.evolution.names.unknowns[i].name
            return (
                f"The equation for {name} has no solution: its sources and its fluxes through the "
                f"boundary do not add up to zero, and no condition gives a value of {name}. "
                "Subtract the source's mean, which an Integral can give, or set such a value."
            )
    return None


def _round_off(problem: Problem, unknown: int, values: Array) -> float:
    """What round-off in the terms of its source does to that unknown."""
    terms = linearised(problem, 0.0, values).terms
    domain = problem.domain
    k = problem.jet.unknowns[unknown]
    longest = np.ones(domain.dimension) / (domain.upper - domain.lower).max()
    sources = abs(terms(0 * longest)[:, k, : problem.size] * values[:, : problem.size]).sum(axis=1)
    return 1e-9 * float(domain.largest(sources) / domain.largest(abs(terms(longest, 2)[:, k, k])))
