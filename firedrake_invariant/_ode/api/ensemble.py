"""One problem from many initial states or parameter values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from ..equation.ode import ODE
from ..fast_path.integrator import Outputs
from ..forms.weak_form import WeakForm
from .arguments import Member, Sweep
from .lanes import as_arrays, run_in_lanes
from .parallel import Outcome, report_failures, run_members
from .settings import Keywords, form_of
from .solution import Solution
from .sweeps import bare_parameters, bare_states, listed_members, warn_if_misaligned
from .task import Task, checked_task

_FEW = 64  # members, for which the code across lanes is not worth compiling


def solve_ensemble(
    problem: ODE | WeakForm,
    t_span: ArrayLike,
    y0s: Sweep,
    *,
    parameters: Sweep = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: object,
) -> list[Solution | Exception]:
    """Solve for each member, and return the results in order.

    A member that fails has its exception in its place, and one warning says so. A `StepError`
    there holds that member's solution so far.

    Parameters
    ----------
    y0s
        A list of initial states; a table, such as a data frame, with one in each row; or a dict
        of columns. If it has one entry, all members share it.
    parameters
        A dict whose values are numbers, or lists with one for each member; a list of dicts; or a
        table with a row for each member.
    executor
        Any `concurrent.futures.Executor`, such as mpi4py's `MPIPoolExecutor`. By default the
        native engine uses one thread for each core, and Firedrake solves one member at a time.
    **options
        The other keywords of `solve`. A frame that has to be chosen is chosen for the first
        member, and anew only for those members that it does not serve.
    """
    warn_if_misaligned(y0s, parameters)
    parameters = bare_parameters(parameters)
    y0s = bare_states(y0s, form_of(problem, 0, parameters).ode.data_names)
    task = checked_task(
        form_of(problem, y0s, parameters), t_span, Keywords.of(options | {"progress": False})
    )
    members = listed_members(y0s, parameters, task.settings.form.ode)
    if task.settings.dense_output or task.t_eval is None or executor or len(members) < _FEW:
        outcomes = run_members(task, members, executor, progress)
    else:
        outcomes = _across_lanes(task, members, progress)
    errors = {k: x for k, x in enumerate(outcomes) if isinstance(x, Exception)}
    report_failures(errors, len(outcomes), "their exception in place of a solution")
    return outcomes


def _across_lanes(task: Task, members: Sequence[Member], progress: bool | None) -> list[Outcome]:
    """As `Solver.many` does, but with a `Solution` for each member."""
    if (fast_path := task.fast_path()) is None or task.t_eval is None:
        return run_members(task, members, None, progress)
    times = task.t_eval
    states, values = as_arrays(task, members)
    out = Outputs.empty(len(states), states.shape[1], len(times), with_last=True)

    def gathered(others: Iterable[Any]) -> list[Any]:
        rest = iter(others)
        return [
            Solution(fast_path.member(out, k, times, values[k])) if done else next(rest, None)
            for k, done in enumerate(out.finished)
        ]

    try:
        return gathered(
            run_in_lanes(task, states, values, times, out, members.__getitem__, progress)
        )
    except KeyboardInterrupt as interruption:
        vars(interruption)["solutions"] = gathered(getattr(interruption, "solutions", ()))
        raise
