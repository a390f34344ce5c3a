"""Many members at once, for `Solver.many` and `solve_ensemble`.

The fast path takes those that it can, across vector lanes and in blocks across threads. The time
loop takes the others, one at a time.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.progress import Progress
from ..fast_path.integrator import FixedPointIntegrator, Outputs
from .arguments import Member
from .parallel import Outcome, cores, run_members
from .task import Task

_LEAST_BLOCK = 32
_BLOCKS_PER_CORE = 4


def as_arrays(task: Task, members: Sequence[Member]) -> tuple[Array, Array]:
    """The states and the parameters. A member whose input is wrong has NaN for its state."""
    ode = task.settings.form.ode
    states = np.full((len(members), len(ode.state)), np.nan)
    values = np.zeros((len(members), len(ode.parameters + task.settings.events.own)))
    for k, (y0, parameters) in enumerate(members):
        with suppress(InputError):
            state = ode.data(y0)
            values[k] = task.values(parameters)
            states[k] = state  # only once both have passed their checks
    return states, values


def run_in_lanes(
    task: Task,
    states: Array,
    values: Array,
    times: Array,
    out: Outputs,
    member: Callable[[int], Member],
    progress: bool | None,
) -> list[Outcome]:
    """Fill `out` by the fast path, and return the outcomes of the members that it left unfinished.

    `member(k)` gives the input from which the time loop starts member k over.
    """
    if (fast_path := task.fast_path()) is not None and len(states):
        _integrate_in_blocks(
            fast_path, (task.start, task.end), states, values, times, out, progress
        )
    alone = replace(task, t_eval=times).changed(progress=False, allows_fast_path=False)
    return run_members(alone, list(map(member, out.unfinished)), None, progress)


def _integrate_in_blocks(
    fast_path: FixedPointIntegrator,
    span: tuple[float, float],
    y0s: Array,
    p: Array,
    t_eval: Array,
    out: Outputs,
    progress: bool | None,
) -> None:
    """Fill `out`. After Ctrl-C it holds the members that had finished."""
    threads = min(cores(), len(y0s) // _LEAST_BLOCK)
    with Progress(progress, len(y0s), "run") as bar:

        def show() -> None:
            bar.update(int(np.count_nonzero(out.reports["status"])))

        if threads <= 1:
            for _ in fast_path.many(span, y0s, p, t_eval, out):
                show()
            return show()

        cancel = threading.Event()

        def run(block: slice) -> None:
            part = Outputs._make(array[block] for array in out)
            for _ in fast_path.many(span, y0s[block], p[block], t_eval, part):
                if cancel.is_set():
                    break

        blocks = min(_BLOCKS_PER_CORE * threads, len(y0s) // _LEAST_BLOCK)
        bounds = pairwise(len(y0s) * k // blocks for k in range(blocks + 1))
        with ThreadPoolExecutor(threads) as pool:
            waiting = {pool.submit(run, slice(*ends)) for ends in bounds}
            try:
                while waiting:
                    done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    show()
            finally:
                cancel.set()
                pool.shutdown(cancel_futures=True)
    return None
