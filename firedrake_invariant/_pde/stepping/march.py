"""The time loop, with its output, its progress bar and Ctrl-C."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..._shared.runtime.progress import CtrlC, Progress
from ..._shared.stepping.time_mesh import checked_t_eval, even_mesh, require_countable
from ..results.history import Slab
from ..results.settings import Steps
from .run import PDERun

_LEAST_SLABS = 50  # if time occurs in the problem, so that a pulse in it is not stepped over


@dataclass(frozen=True)
class Leg:
    """A stretch of time to cover, and the times in it at which the state is to be kept."""

    start: float
    end: float
    t_eval: Array | None
    progress: bool | None

    @staticmethod
    def of(start: float, end: float, steps: Steps, t_eval: object, progress: bool | None) -> Leg:
        """All that the loop would refuse is refused here, before anything is compiled."""
        if steps.step is not None:
            even_mesh(start, end, steps.step)
        require_countable(abs(end - start), steps.max_step or math.inf, "max_step")
        Progress(progress, 0)
        return Leg(
            start, end, None if t_eval is None else checked_t_eval(start, end, t_eval), progress
        )

    @property
    def way(self) -> float:
        return -1.0 if self.end < self.start else 1.0


def march(run: PDERun, leg: Leg) -> None:
    """Cover the leg. Whatever ends it early, the run's result is whole up to its last slab."""
    history = run.result.history
    comm = run.result.problem.domain.comm
    wanted = [] if leg.t_eval is None else leg.t_eval[::-1].tolist()
    if leg.t_eval is not None and history.outputs is None:
        history.outputs = {}
    show = leg.progress if comm.rank == 0 else False
    with CtrlC() as ctrl_c, Progress(show, abs(leg.end - leg.start)) as bar:
        _keep(run, None, wanted, leg)
        run.watch.speak()
        for slab in _slabs(run, leg):
            ctrl_c.hold = True
            _keep(run, slab, wanted, leg)
            run.watch.speak()
            bar.update(
                abs(history.t_end - leg.start), f"{run.result.memory.stats['elements']} slabs"
            )
            if any(comm.allgather(ctrl_c.pressed)):
                raise KeyboardInterrupt


def _slabs(run: PDERun, leg: Leg) -> Iterator[Slab]:
    steps = run.result.steps
    if steps.step is not None:
        mesh = even_mesh(leg.start, leg.end, steps.step)
        for k in range(mesh.count):
            yield run.fixed(float(mesh.ends(k, 1)[0]))
        return
    longest = (
        math.inf if run.result.problem.is_autonomous else abs(leg.end - leg.start) / _LEAST_SLABS
    )
    while leg.way * (leg.end - run.result.history.t_end) > 0:
        yield run.adaptive(leg.end, steps.max_step or longest)


def _keep(run: PDERun, slab: Slab | None, wanted: list[float], leg: Leg) -> None:
    """Move the times that have been passed from `wanted` to the outputs."""
    history = run.result.history
    slack = time_slack(leg.start, leg.end)
    while (
        wanted and history.outputs is not None and leg.way * (wanted[-1] - history.t_end) <= slack
    ):
        time = wanted.pop()
        run.keep(time, slab, slack)
