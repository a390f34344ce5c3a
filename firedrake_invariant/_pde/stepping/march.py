"""The time loop, with its output, its progress bar and Ctrl-C."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..._shared.runtime.progress import CtrlC, Progress
from ..._shared.stepping.time_mesh import (
    checked_t_eval,
    endless_bound,
    even_mesh,
    require_countable,
)
from ..engines.options import StepSettings
from ..results.history import TimeStep
from .run import PDERun, StepFailure

_LEAST_STEPS = 50  # if time occurs in the problem, so that a pulse in it is not stepped over


@dataclass(frozen=True)
class TimeSpan:
    """A stretch of time to cover, and the times in it at which the state is to be kept."""

    start: float
    end: float
    t_eval: Array | None
    progress: bool | None
    is_endless: bool

    @staticmethod
    def of(
        start: float, end: float, steps: StepSettings, t_eval: object, progress: bool | None
    ) -> TimeSpan:
        """All that the loop would refuse is refused here, before anything is compiled."""
        if is_endless := math.isinf(end):
            end = endless_bound(start, end, steps.step or steps.max_step)
        if steps.step is not None:
            even_mesh(start, end, steps.step)
        require_countable(abs(end - start), steps.max_step or math.inf, "max_step")
        Progress(progress, 0)
        return TimeSpan(
            start,
            end,
            None if t_eval is None else checked_t_eval(start, end, t_eval),
            progress,
            is_endless,
        )

    @property
    def direction(self) -> float:
        return -1.0 if self.end < self.start else 1.0


def march(run: PDERun, span: TimeSpan) -> None:
    """Cover the span. Whatever ends it early, the run's result is whole up to its last step."""
    history = run.result.history
    comm = run.result.problem.domain.comm
    wanted = [] if span.t_eval is None else span.t_eval[::-1].tolist()
    if span.t_eval is not None and history.outputs is None:
        history.outputs = {}
    show = span.progress if comm.rank == 0 else False
    with CtrlC() as ctrl_c, Progress(show, abs(span.end - span.start)) as bar:
        _keep(run, None, wanted, span)
        run.diagnostics.emit()
        for step in _steps(run, span):
            ctrl_c.hold = True
            _keep(run, step, wanted, span)
            run.diagnostics.emit()
            bar.update(
                abs(history.t_end - span.start), f"{run.result.run_state.stats['elements']} steps"
            )
            if any(comm.allgather(ctrl_c.pressed)):
                raise KeyboardInterrupt
            if run.has_ended:
                return
    if span.is_endless:
        raise StepFailure(
            "The span is endless, and no terminal event has come. Check the event, or give an end."
        )


def _steps(run: PDERun, span: TimeSpan) -> Iterator[TimeStep]:
    steps = run.result.steps
    if steps.step is not None:
        mesh = even_mesh(span.start, span.end, steps.step)
        for k in range(mesh.count):
            yield run.fixed(float(mesh.ends(k, 1)[0]))
        return
    longest = (
        math.inf if run.result.problem.is_autonomous else abs(span.end - span.start) / _LEAST_STEPS
    )
    while span.direction * (span.end - run.result.history.t_end) > 0:
        yield run.adaptive(span.end, steps.max_step or longest)


def _keep(run: PDERun, step: TimeStep | None, wanted: list[float], span: TimeSpan) -> None:
    """Move the times that have been passed from `wanted` to the outputs."""
    history = run.result.history
    slack = time_slack(span.start, history.t_end if span.is_endless else span.end)
    while (
        wanted
        and history.outputs is not None
        and span.direction * (wanted[-1] - history.t_end) <= slack
    ):
        time = wanted.pop()
        run.keep(time, step, slack)
