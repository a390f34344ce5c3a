"""Why the time steps have become too short, in words, with what to try."""

from __future__ import annotations

from ..results.result import PDEResult
from .posedness import ShortWaveGrowth, linearised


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
