"""The runs of a convergence study of an ODE."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from ..._shared.results.norms import Measure
from ..equation.ode import ODE
from ..forms.form import MOST_DEGREE
from ..forms.weak_form import WeakForm
from ..results.norms import ExactSolution
from ..results.result import KeywordValues
from .arguments import State
from .parallel import Job, run_all
from .settings import Keywords, form_of
from .solution import Solution
from .task import checked_task

_REFINEMENT = 4  # of the run that stands in for an exact solution
_ROUND_OFF = 1e-14  # an error below this share of the solution's size shows no order


def in_time(
    problem: ODE | WeakForm,
    t_span: ArrayLike,
    y0: State,
    exact: ExactSolution | None,
    runs: Sequence[tuple[int, float]],
    options: KeywordValues,
    l2_points: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> Iterator[Measure]:
    """A run for each degree and step. If one fails, the iterator raises that after the others."""
    form = form_of(problem, y0, options.get("parameters"))

    def job(degree: int, step: float, **changes: object) -> Job:
        keywords = options | {"degree": degree, "step": step, "progress": False} | changes
        return Job(
            checked_task(form, t_span, Keywords.of(keywords)),
            y0,
            options.get("parameters"),
        )

    jobs = [job(*run) for run in runs]
    if exact is None:
        jobs.append(
            job(
                min(max(runs)[0] + 2, MOST_DEGREE),
                min(step for _, step in runs) / _REFINEMENT,
                quadrature=None,
            )
        )
    jobs[0].task.scheme(y0, jobs[0].parameters)  # derived once, not by every thread
    outcomes = run_all(jobs, executor, progress)
    reference = outcomes.pop() if exact is None else exact

    def measures() -> Iterator[Measure]:
        for (_, run_step), outcome in zip(runs, outcomes):
            if isinstance(outcome, Solution) and not isinstance(reference, Exception):
                yield _measure(outcome, run_step, reference, l2_points)
        for failure in (reference, *outcomes):
            if isinstance(failure, Exception):
                raise failure

    return measures()


def _measure(solution: Solution, step: float, exact: ExactSolution, points: int | None) -> Measure:
    noise = _ROUND_OFF * abs(solution.y).max()
    span = abs(solution.t[-1] - solution.t[0])
    errors = solution.errors(exact, points=points)
    return Measure(
        solution.degree, solution.stats["elements"], step, *errors, noise * math.sqrt(span), noise
    )
