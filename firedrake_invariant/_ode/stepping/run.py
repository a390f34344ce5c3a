"""A run from start to end, batch by batch: events, output, progress, Ctrl-C and failure."""

from __future__ import annotations

import threading

import numpy as np

from ..._errors import warn
from ..._shared.expressions.program import Array
from ..._shared.runtime.progress import CtrlC, Progress
from ..._shared.stepping.time_mesh import ENDLESS, MOST_ELEMENTS
from ..results.result import KeywordValues, ODEResult
from ..results.stopped import NO_ROOM, Stopped
from .atlas import Atlas
from .diagnosis import accuracy_warnings, cause
from .kicks import Kicks
from .output import Output
from .stagnation import StagnationCheck
from .start import try_form
from .time_loop.binding import TimeLoop

_NO_EVENT = "the span is endless, and no terminal event has come. Check the event, or give an end."


class Amplified(Exception):
    """Errors that only the absolute tolerance allowed have grown."""


class ODERun:
    """Drives a started run and keeps its output."""

    def __init__(
        self,
        loop: TimeLoop,
        atlas: Atlas,
        kicks: Kicks,
        t_eval: Array | None,
        dense: bool,
        endless: bool,
    ) -> None:
        self.loop = loop
        self._atlas = atlas
        self._kicks = kicks
        self._mesh = kicks.mesh
        self._dense = dense
        self._endless = endless
        count = self._mesh.count if self._mesh and not endless else None
        self.output = Output(loop.initial_trajectory(), count, t_eval, dense)
        self._stagnation = StagnationCheck(self.output.t)

    def finish(
        self, end: float, progress: bool | None, cancel: threading.Event | None = None
    ) -> ODEResult:
        """Step to `end`, or to a terminal event."""
        start = self.output.t
        stopped = False
        with CtrlC() as ctrl_c, Progress(progress, 0 if self._endless else abs(end - start)) as bar:
            try:
                while not stopped and (self.output.t != end or self._kicks.next_time == end):
                    if (kick := self._kicks.next_time) == self.output.t:
                        self._kick()
                        continue
                    stopped = self._advance(end if kick is None else kick, ctrl_c)
                    if ctrl_c.pressed or (cancel is not None and cancel.is_set()):
                        raise KeyboardInterrupt
                    bar.update(abs(self.output.t - start), f"t = {self.output.t:.6g}")
            except BaseException as error:
                # PETSc and compilers wrap an interruption in errors of their own.
                if isinstance(error, KeyboardInterrupt) or ctrl_c.pressed:
                    raise self._stop(None) from None
                raise
        if self._endless and not stopped:
            raise self._stop(_NO_EVENT)
        for message in accuracy_warnings(self.loop):
            warn(message)
        return self.result(complete=not stopped)

    def step_to(self, t: float) -> None:
        """Solve one element. After `Stopped` the run can go on."""
        while not self.loop.through(np.array([t]), self.output.free_rows()):
            self._handle_failure(final=False)
        self.output.keep(self.output.batch(1))

    def _kick(self) -> None:
        errors = self.loop.propagated_errors()[0]
        z, errors[:] = self._kicks.applied(self.output.last_node(), errors)
        if not np.isfinite(z).all():
            raise self._stop("the kick of the DiracDelta sends the state to infinity.")
        self.output.jump(z)
        self.loop.place(z, self.loop.slope())
        if not try_form(self.loop, self.loop.form, z):
            self._handle_failure()

    def _advance(self, end: float, ctrl_c: CtrlC) -> bool:
        """One batch. Returns whether a terminal event ended the run."""
        loop = self.loop
        output = self.output
        rows = output.free_rows()[: self._atlas.elements_to_review]
        if self._mesh is None:
            count = loop.until(end, rows)
        else:
            nodes = self._mesh.ends(output.elements, len(rows))
            if end != self._mesh.end:  # up to a kick
                nodes = nodes[: 1 + int(np.argmin(abs(nodes - end)))]
            count = loop.through(nodes, rows)
        ctrl_c.hold = True
        if count:
            output.keep(output.batch(count))
            self._atlas.count(count)
        if loop.failure == "TERMINAL_EVENT":
            return True
        ctrl_c.hold = False  # the output is whole, and a new scheme can take seconds to derive
        if loop.failure:
            self._handle_failure()
        elif output.t != end:
            self._atlas.review(output)
            if self._mesh is None:
                self._require_progress(end)
        ctrl_c.hold = True
        return False

    def _handle_failure(self, *, final: bool = True) -> None:
        """Give the run what it needs to go on, or raise."""
        loop = self.loop
        z = self.output.last_node()
        if loop.failure == "NEEDS_RADAU":
            return loop.add_rule(1)
        if loop.failure == "AMPLIFIED":
            raise Amplified
        loop.raise_pending()
        reason = cause(loop, z)
        if not self._atlas.change(z):
            raise self._stop(reason, final)
        return None

    def _require_progress(self, end: float) -> None:
        output = self.output
        if output.is_full or output.elements > MOST_ELEMENTS:
            raise self._stop(NO_ROOM.format(output.elements))
        if self._endless and output.elements > ENDLESS:
            raise self._stop(_NO_EVENT)
        if self._endless:
            return
        if reason := self._stagnation.reason_to_stop(output.elements, output.t, end):
            raise self._stop(reason)

    def _stop(self, reason: str | None, final: bool = True) -> Stopped:
        warnings = self._atlas.new_warnings() if final else ()
        return Stopped(reason, self.result(failed=True, final=final), warnings)

    def result(
        self, *, complete: bool = False, failed: bool = False, final: bool = True
    ) -> ODEResult:
        """What has been computed. Unless `final`, the run may go on afterwards."""
        loop = self.loop
        report = self.loop.report
        for message in self._atlas.new_warnings():
            warn(message)
        t, y, trajectory = self.output.results(complete=complete, final=final)
        if failed and not t.size:  # no point of t_eval was reached: show how far the run came
            ends = self.output.ends()
            t = ends[0]
            y = ends[1:]
        stats = {
            "elements": self.output.elements,
            "rejected": report.rejected,
            "newton_iterations": report.iterations,
            "jacobians": report.jacobians,
            "radau_elements": (
                report.elements if loop.method.quadrature == "radau" else report.radau_elements
            ),
            "switches": report.switches,
            **self._atlas.stats,
        }
        return ODEResult(
            t,
            y,
            loop.method.engine,
            stats,
            self._settings(),
            *loop.found_events(),
            trajectory,
            self._atlas.first,
            self._atlas.may_change,
            loop.propagated_errors().copy(),
        )

    def _settings(self) -> KeywordValues:
        loop = self.loop
        tolerances = self.loop.tolerances
        settings = dict(vars(loop.method), dense_output=self._dense)
        if loop.method.quadrature is None and not (loop.report.radau_elements or loop.collocates):
            settings["quadrature"] = loop.method.rules[0].points
        names = (x.name for x in loop.form.ode.parameters + loop.events.own)
        settings["parameters"] = dict(zip(names, loop.values.tolist()))
        if tolerances is not None:
            settings |= vars(tolerances) | {
                "atol": None if tolerances.atol is None else tolerances.atol.tolist()
            }
        elif self._mesh is not None and self._mesh.step is not None:
            settings["step"] = abs(self._mesh.step)
        return settings
