"""`Solver.many`: the fast path takes the members that it can, and the time loop the others."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError, StepError
from ..._shared.expressions.program import Array
from ..._shared.inputs.plain import PlainParameters, plain_array
from ..equation.complex_fields import ComplexFields, as_complex
from ..fast_path.integrator import Outputs
from .lanes import race_all
from .members import Members
from .parallel import Outcome, report_failures, run_members
from .solution import Solution
from .sweeps import listed_members
from .task import Task


def solve_many(task: Task, reader: PlainParameters, y0s: Any, parameters: Any) -> Members:
    settings = task.settings
    ode = task.settings.form.ode
    times = np.empty(0) if task.t_eval is None else task.t_eval
    listed: Sequence[tuple[Any, Any]] | None = None
    arrays = _plain_members(reader, y0s, parameters, len(ode.state))
    if arrays is None or isinstance(ode, ComplexFields):
        arrays = as_arrays(task, listed := listed_members(y0s, parameters, ode))
    states, values = arrays
    out = Outputs.empty(len(states), len(ode.state), len(times), with_last=False)

    def member(k: int) -> tuple[Any, Any]:
        symbols = ode.parameters + settings.events.own
        return listed[k] if listed else (states[k], dict(zip(symbols, values[k].tolist())))

    rest = np.arange(len(states))
    outcomes = []
    try:
        if (racer := task.racer()) is not None and len(states):
            try:
                race_all(racer, (task.start, task.end), *arrays, times, out, settings.progress)
            finally:
                rest = np.flatnonzero(~out.finished)
        alone = replace(task, t_eval=times).changed(progress=False, may_race=False)
        outcomes = run_members(alone, list(map(member, rest.tolist())), None, settings.progress)
    except KeyboardInterrupt as interruption:
        so_far = vars(interruption).pop("solutions", [None] * len(rest))
        interruption.members = _gathered(task, times, out, rest, so_far)  # type: ignore[attr-defined]
        raise
    members = _gathered(task, times, out, rest, outcomes)
    report_failures(members.errors, len(members), "NaN in place of results, and an entry in errors")
    return members


def as_arrays(task: Task, members: Sequence[tuple[Any, Any]]) -> tuple[Array, Array]:
    """The states and the parameters. A member whose input is wrong has NaN for its state."""
    ode = task.settings.form.ode
    states = np.full((len(members), len(ode.state)), np.nan)
    values = np.zeros((len(members), len(ode.parameters + task.settings.events.own)))
    for k, (y0, parameters) in enumerate(members):
        with suppress(InputError):
            states[k] = ode.data(y0)
            values[k] = task.values(parameters)
    return states, values


def _plain_members(
    reader: PlainParameters, y0s: Any, parameters: Any, size: int
) -> tuple[Array, Array] | None:
    states = plain_array(y0s)
    columns = reader.columns(parameters)
    if states is None or columns is None or np.ndim(y0s) == 0:
        return None
    states = states[:, None] if states.ndim == 1 else states
    counts = {len(states), *map(len, columns)} - {1} or {1}
    if states.shape[1:] != (size,) or len(counts) > 1:
        return None
    values = np.empty((counts.pop(), len(columns)))
    for k, column in enumerate(columns):
        values[:, k] = column
    return np.ascontiguousarray(np.broadcast_to(states, (len(values), size))), values


def _gathered(
    task: Task, times: Array, out: Outputs, rest: Any, outcomes: Sequence[Outcome | None]
) -> Members:
    """The results of the fast path, with the `outcomes` of the `rest`; None if interrupted."""
    y_end = out.ends
    y = out.samples
    t_end = out.reports["t"].copy()
    errors: dict[int, BaseException] = {}
    y_end[rest] = np.nan
    y[rest] = np.nan
    t_end[rest] = task.start
    if isinstance(ode := task.settings.form.ode, ComplexFields):
        y_end, y = (as_complex(ode.labels[1:], x.swapaxes(0, 1)).swapaxes(0, 1) for x in (y_end, y))
    for k, outcome in zip(rest.tolist(), outcomes):
        if isinstance(outcome, Solution):
            y_end[k] = outcome.y_end
        else:
            errors[k] = outcome or KeyboardInterrupt()
        solution = outcome.solution if isinstance(outcome, StepError) else outcome
        if isinstance(solution, Solution):
            t_end[k] = solution.t_end
            if np.array_equal(solution.t, times[: len(solution.t)]):
                y[k, :, : len(solution.t)] = solution.y
    return Members(y_end, t_end, times.copy(), y, errors)
