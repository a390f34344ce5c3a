"""`Solver.many`: many members, with their results gathered in arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ..._errors import StepError
from ..._shared.expressions.program import Array
from ..._shared.inputs.plain import PlainParameters, plain_array
from ..equation.complex_fields import ComplexFields, as_complex
from ..fast_path.integrator import Outputs
from .arguments import Member, Sweep
from .lanes import as_arrays, run_in_lanes
from .members import Members
from .parallel import Outcome, report_failures
from .solution import Solution
from .sweeps import listed_members
from .task import Task


def solve_many(task: Task, reader: PlainParameters, y0s: Sweep, parameters: Sweep) -> Members:
    settings = task.settings
    ode = task.settings.form.ode
    times = np.empty(0) if task.t_eval is None else task.t_eval
    listed: Sequence[Member] | None = None
    arrays = _plain_members(reader, y0s, parameters, len(ode.state))
    if arrays is None or isinstance(ode, ComplexFields):
        arrays = as_arrays(task, listed := listed_members(y0s, parameters, ode))
    states, values = arrays
    out = Outputs.empty(len(states), len(ode.state), len(times), with_last=False)

    def member(k: int) -> Member:
        symbols = ode.parameters + settings.events.own
        return listed[k] if listed else (states[k], dict(zip(symbols, values[k].tolist())))

    try:
        outcomes = run_in_lanes(task, states, values, times, out, member, settings.progress)
    except KeyboardInterrupt as interruption:
        so_far = vars(interruption).pop("solutions", ())
        vars(interruption)["members"] = _gathered(task, times, out, so_far)
        raise
    members = _gathered(task, times, out, outcomes)
    report_failures(members.errors, len(members), "NaN in place of results, and an entry in errors")
    return members


def _plain_members(
    reader: PlainParameters, y0s: Sweep, parameters: Sweep, size: int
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
    task: Task, times: Array, out: Outputs, outcomes: Sequence[Outcome | None]
) -> Members:
    """The results of the fast path, with the `outcomes` of the other members. Ctrl-C may have
    left some of those None, or all of them out."""
    rest = out.unfinished
    y_end = out.ends
    y = out.samples
    t_end = out.reports["t"].copy()
    errors: dict[int, BaseException] = {}
    y_end[rest] = np.nan
    y[rest] = np.nan
    t_end[rest] = task.start
    if isinstance(ode := task.settings.form.ode, ComplexFields):
        y_end, y = (as_complex(ode.labels[1:], x.swapaxes(0, 1)).swapaxes(0, 1) for x in (y_end, y))
    for k, outcome in zip_longest(rest, outcomes):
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
