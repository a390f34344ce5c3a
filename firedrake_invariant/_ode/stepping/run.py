"""A run from start to end, batch by batch: events, output, progress, Ctrl-C and failure."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from ..._errors import warn
from ..._shared.expressions.program import Array
from ..._shared.runtime.progress import CtrlC, Progress
from ..._shared.stepping.time_mesh import ENDLESS, MOST_ELEMENTS
from ..results.result import ODEResult
from ..results.stopped import NO_ROOM, Stopped
from .atlas import Atlas
from .diagnosis import cause, doubts
from .kicks import Kicks
from .output import Output
from .stagnation import StagnationCheck
from .start import try_form
from .time_loop.binding import TimeLoop

_NO_EVENT = "the span is endless, and no terminal event has come. Check the event, or give an end."


class Amplified(Exception):
    """Errors that only the absolute tolerance allowed have grown."""


class ODERun:
    """Drives a started run and keeps its record."""

    def __init__(
        self,
        run: TimeLoop,
        atlas: Atlas,
        kicks: Kicks,
        t_eval: Array | None,
        dense: bool,
        endless: bool,
    ) -> None:
        self.run = run
        self._atlas = atlas
        self._kicks = kicks
        self._mesh = kicks.mesh
        self._dense = dense
        self._endless = endless
        count = self._mesh.count if self._mesh and not endless else None
        self.record = Output(run.initial_trajectory(), count, t_eval, dense)
        self._pace = StagnationCheck(self.record.t)

    def finish(
        self, end: float, progress: bool | None, cancel: threading.Event | None = None
    ) -> ODEResult:
        """Step to `end`, or to a terminal event."""
        start = self.record.t
        stopped = False
        with CtrlC() as ctrl_c, Progress(progress, 0 if self._endless else abs(end - start)) as bar:
            try:
                while not stopped and (self.record.t != end or self._kicks.next_time == end):
                    if (kick := self._kicks.next_time) == self.record.t:
                        self._kick()
                        continue
                    stopped = self._advance(end if kick is None else kick, ctrl_c)
                    if ctrl_c.pressed or (cancel is not None and cancel.is_set()):
                        raise KeyboardInterrupt
                    bar.update(abs(self.record.t - start), f"t = {self.record.t:.6g}")
            except BaseException as error:
                # PETSc and compilers wrap an interruption in errors of their own.
                if isinstance(error, KeyboardInterrupt) or ctrl_c.pressed:
                    raise self._stop(None) from None
                raise
        if self._endless and not stopped:
            raise self._stop(_NO_EVENT)
        for doubt in doubts(self.run):
            warn(doubt)
        return self.result(complete=not stopped)

    def step_to(self, t: float) -> None:
        """Solve one element. After `Stopped` the run can go on."""
        while not self.run.through(np.array([t]), self.record.free_rows()):
            self._handle_failure(final=False)
        self.record.keep(self.record.batch(1))

    def _kick(self) -> None:
        doubt = self.run.doubt()[0]
        z, doubt[:] = self._kicks.applied(self.record.last_node(), doubt)
        if not np.isfinite(z).all():
            raise self._stop("the kick of the DiracDelta sends the state to infinity.")
        self.record.jump(z)
        self.run.place(z, self.run.slope())
        if not try_form(self.run, self.run.form, z):
            self._handle_failure()

    def _advance(self, end: float, ctrl_c: CtrlC) -> bool:
        """One batch. Returns whether a terminal event ended the run."""
        run = self.run
        record = self.record
        rows = record.free_rows()[: self._atlas.elements_to_review]
        if self._mesh is None:
            count = run.until(end, rows)
        else:
            nodes = self._mesh.ends(record.elements, len(rows))
            if end != self._mesh.end:  # up to a kick
                nodes = nodes[: 1 + int(np.argmin(abs(nodes - end)))]
            count = run.through(nodes, rows)
        ctrl_c.hold = True
        if count:
            record.keep(record.batch(count))
            self._atlas.count(count)
        if run.failure == "TERMINAL_EVENT":
            return True
        ctrl_c.hold = False  # the record is whole, and a new scheme can take seconds to derive
        if run.failure:
            self._handle_failure()
        elif record.t != end:
            self._atlas.review(record)
            if self._mesh is None:
                self._require_pace(end)
        ctrl_c.hold = True
        return False

    def _handle_failure(self, *, final: bool = True) -> None:
        """Give the run what it needs to go on, or raise."""
        run = self.run
        z = self.record.last_node()
        if run.failure == "NEEDS_RADAU":
            return run.add_rule(1)
        if run.failure == "AMPLIFIED":
            raise Amplified
        run.raise_pending()
        reason = cause(run, z)
        if not self._atlas.change(z):
            raise self._stop(reason, final)
        return None

    def _require_pace(self, end: float) -> None:
        record = self.record
        if record.is_full or record.elements > MOST_ELEMENTS:
            raise self._stop(NO_ROOM.format(record.elements))
        if self._endless and record.elements > ENDLESS:
            raise self._stop(_NO_EVENT)
        if not self._endless and (reason := self._pace.creeping(record.elements, record.t, end)):
            raise self._stop(reason)

    def _stop(self, reason: str | None, final: bool = True) -> Stopped:
        warnings = self._atlas.new_warnings() if final else ()
        return Stopped(reason, self.result(failed=True, final=final), warnings)

    def result(
        self, *, complete: bool = False, failed: bool = False, final: bool = True
    ) -> ODEResult:
        """What has been computed. Unless `final`, the run may go on afterwards."""
        run = self.run
        report = self.run.report
        for message in self._atlas.new_warnings():
            warn(message)
        t, y, trajectory = self.record.results(complete=complete, final=final)
        if failed and not t.size:  # no point of t_eval was reached: show how far the run came
            ends = self.record.ends()
            t = ends[0]
            y = ends[1:]
        stats = {
            "elements": self.record.elements,
            "rejected": report.rejected,
            "newton_iterations": report.iterations,
            "jacobians": report.jacobians,
            "radau_elements": (
                report.elements if run.method.quadrature == "radau" else report.radau_elements
            ),
            "switches": report.switches,
            **self._atlas.stats,
        }
        return ODEResult(
            t,
            y,
            run.method.engine,
            stats,
            self._settings(),
            *run.found_events(),
            trajectory,
            self._atlas.first,
            self._atlas.freedom,
            run.doubt().copy(),
        )

    def _settings(self) -> dict[str, Any]:
        run = self.run
        tolerances = self.run.tolerances
        settings = dict(vars(run.method), dense_output=self._dense)
        if run.method.quadrature is None and not (run.report.radau_elements or run.collocates):
            settings["quadrature"] = run.method.rules[0].points
        names = (x.name for x in run.form.ode.parameters + run.events.own)
        settings["parameters"] = dict(zip(names, run.values.tolist()))
        if tolerances is not None:
            settings |= vars(tolerances) | {
                "atol": None if tolerances.atol is None else tolerances.atol.tolist()
            }
        elif self._mesh is not None and self._mesh.step is not None:
            settings["step"] = abs(self._mesh.step)
        return settings
