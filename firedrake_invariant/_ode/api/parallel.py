"""Many runs on an executor."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from ..._errors import FrameError, InputError, StepError, warn
from ..._shared.inputs.immutable import inner
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.runtime.progress import Progress
from ..forms.form import Form
from ..search.find import symmetries_of
from .arguments import Member, State
from .solution import Solution, delivered
from .task import Task

Outcome = Solution | Exception

_BATCHES = 64  # enough to balance the load, and few enough that sending them costs little


@dataclass(frozen=True)
class Job:
    """One run. `shared` is a form to try before a frame is chosen for this run alone."""

    task: Task
    y0: State
    parameters: ParameterValues | None
    shared: Form | None = None

    def run(self, cancel: threading.Event | None) -> Outcome:
        try:
            if self.shared is not None and self.shared.frame is not None:
                task = self.task.changed(form=self.shared, symmetry=None, may_change="none")
                with suppress(FrameError, StepError):
                    solution = delivered(lambda: task.solve(self.y0, self.parameters, cancel))
                    return Solution(
                        replace(inner(solution), may_change=self.task.settings.may_change)
                    )
            return delivered(lambda: self.task.solve(self.y0, self.parameters, cancel))
        except (InputError, StepError, MemoryError) as error:
            return error.with_traceback(None)


def _run_batch(jobs: Sequence[Job], cancel: threading.Event | None) -> list[Outcome]:
    return [job.run(cancel) for job in jobs]


def run_members(
    task: Task, members: Sequence[Member], executor: Executor | None, progress: bool | None
) -> list[Outcome]:
    """The outcome from each state and parameters. A frame is chosen once, for the first."""
    if not members:
        return []
    shared = None
    if task.settings.may_change == "group":
        symmetries_of(task.settings.form.ode)  # if this fails, then once and not for each member
    if task.settings.may_change != "none":
        with suppress(InputError):  # the first member's own failure, or one that all will report
            shared = task.scheme(*members[0])
    return run_all([Job(task, y0, values, shared) for y0, values in members], executor, progress)


def report_failures(errors: Mapping[int, BaseException], count: int, left: str) -> None:
    """Warn once. If the input of all `count` members is wrong, it is the call that is wrong."""
    if not errors:
        return
    first = min(errors)
    if len(errors) == count and all(isinstance(x, InputError) for x in errors.values()):
        raise errors[first]
    warn(
        f"{len(errors)} of {count} members failed, and have {left}. Member {first}: {errors[first]}"
    )


def run_all(jobs: Sequence[Job], executor: Executor | None, progress: bool | None) -> list[Outcome]:
    """The outcome of each job. A `KeyboardInterrupt` holds those so far as `solutions`."""
    if not isinstance(executor, Executor | None):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    outcomes: list[Any] = [None] * len(jobs)
    cancel = threading.Event()
    futures: dict[Future[list[Outcome]], slice] = {}
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(progress, len(jobs), "run"))
        try:
            if executor is None and any(
                job.task.settings.method.engine == "firedrake" for job in jobs
            ):
                for k, job in enumerate(jobs):  # PETSc gains nothing from threads
                    outcomes[k] = job.run(None)
                    bar.update(k + 1)
                return outcomes
            if executor is None:
                executor = stack.enter_context(ThreadPoolExecutor(cores()))
            shared = cancel if isinstance(executor, ThreadPoolExecutor) else None
            size = -(-len(jobs) // max(_BATCHES, 4 * cores()))
            done = 0
            for first in range(0, len(jobs), size):
                batch = slice(first, first + size)
                futures[executor.submit(_run_batch, jobs[batch], shared)] = batch
            for future in as_completed(futures):
                count = len(jobs[futures[future]])
                error = future.exception()
                outcomes[futures[future]] = future.result() if error is None else [error] * count
                done += count
                bar.update(done)
        except KeyboardInterrupt as interruption:
            cancel.set()
            for future in futures:
                future.cancel()
            interruption.solutions = outcomes  # type: ignore[attr-defined]
            raise
    return outcomes


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
