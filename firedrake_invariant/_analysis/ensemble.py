"""One problem from many initial states or parameter values."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from .._equation.equation import Equation
from .._equation.ode import ODE
from .._errors import InputError
from .._forms.weak_form import WeakForm
from .._search.find import symmetries_of
from .._solving.settings import Keywords, form_of
from .._solving.solution import Solution
from .._solving.task import checked_task
from .parallel import Job, run_all


def solve_ensemble(
    problem: ODE | WeakForm,
    t_span: Any,
    y0s: Any,
    *,
    parameters: Mapping[Any, Any] | Sequence[Mapping[Any, Any]] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Solution | Exception]:
    """Solve for each member, and return the results in order.

    A member that fails has its exception in its place, and one warning says so. A `StepError`
    there holds that member's solution so far.

    Parameters
    ----------
    y0s
        A list of initial states. If it has one entry, all members share it.
    parameters
        A dict whose values are numbers, or lists with one for each member; or a list of dicts.
    executor
        Any `concurrent.futures.Executor`, such as mpi4py's `MPIPoolExecutor`. By default the
        native engine uses one thread for each core, and Firedrake solves one member at a time.
    **options
        The other keywords of `solve`. A frame that has to be chosen is chosen for the first
        member, and anew only for those members that it does not serve.
    """
    task = checked_task(
        form_of(problem, y0s, parameters), t_span, Keywords.of(options | {"progress": False})
    )
    members = _members(y0s, parameters, task.settings.form.ode)
    if not members:
        return []
    shared = None
    if task.settings.freedom == "group":
        symmetries_of(task.settings.form.ode)  # if this fails, then once and not for each member
    if task.settings.freedom != "none":
        with suppress(InputError):  # the first member's own failure, or one that all will report
            shared = task.scheme(*members[0])
    outcomes = run_all(
        [Job(task, y0, values, shared) for y0, values in members], executor, progress
    )
    failed = [k for k, outcome in enumerate(outcomes) if isinstance(outcome, Exception)]
    if all(isinstance(outcome, InputError) for outcome in outcomes) and isinstance(
        outcomes[0], Exception
    ):
        raise outcomes[0]
    if failed:
        warnings.warn(
            f"{len(failed)} of {len(outcomes)} members failed, and have their exception in place "
            f"of a solution. Member {failed[0]}: {outcomes[failed[0]]}",
            stacklevel=2,
        )
    return outcomes


def _rank(ode: Equation, key: Any) -> int:
    """The number of indices of this parameter."""
    start = f"{getattr(key, 'name', key)}["
    return max(
        (
            x.name.count(",") + 1
            for x in ode.parameters
            if x.name.removeprefix("Re ").startswith(start)
        ),
        default=0,
    )


def _members(y0s: Any, parameters: Any, ode: Equation) -> list[tuple[Any, Any]]:
    try:
        states = list(y0s)
    except TypeError:
        raise InputError("y0s must be a list of initial states, one for each member.") from None
    if isinstance(parameters, Mapping | None):
        swept = {
            key: list(x) for key, x in (parameters or {}).items() if np.ndim(x) > _rank(ode, key)
        }
        lengths = set(map(len, swept.values())) or {1}
        if len(lengths) > 1:
            raise InputError(
                f"The lists in parameters must be equally long, not {sorted(lengths)}."
            )
        parameters = [
            {**(parameters or {}), **{key: x[k] for key, x in swept.items()}}
            for k in range(lengths.pop())
        ]
    values = list(parameters)
    if len(states) == 1:
        states *= len(values)
    if len(values) == 1:
        values *= len(states)
    if len(states) != len(values):
        raise InputError(
            f"There are {len(states)} initial states but {len(values)} sets of parameter values. "
            "Give equally many, or just one of either."
        )
    return list(zip(states, values))
