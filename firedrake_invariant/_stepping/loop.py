"""A run from start to end, batch by batch: events, output, progress, Ctrl-C and failure."""

from __future__ import annotations

import threading
from typing import Any

from .._core.program import Array
from .._errors import Interrupted, StepError
from .._solution.solution import Solution
from .causes import cause
from .events import EventSearch
from .mesh import MOST_ELEMENTS, Mesh
from .record import Record
from .run import Run
from .watch import CtrlC, Progress

_PACE_ELEMENTS = 20_000  # an adaptive run's pace is judged over so many elements


class Loop:
    """Drives a started run and keeps its record."""

    def __init__(
        self,
        run: Run,
        mesh: Mesh | None,
        t_eval: Array | None = None,
        dense: bool = True,
        events: Any = None,
    ) -> None:
        self.run, self._mesh, self._dense = run, mesh, dense
        self._events = EventSearch(run.form.ode, events, run.p)
        self.record = Record(run.initial_trajectory(), mesh.count if mesh else None, t_eval, dense)
        self._paced = (0, self.record.t)

    def finish(
        self, end: float, progress: bool | None, cancel: threading.Event | None = None
    ) -> Solution:
        """Step to `end`, or to a terminal event."""
        start, stopped = self.record.t, False
        with CtrlC() as ctrl_c, Progress(progress, abs(end - start)) as bar:
            try:
                while self.record.t != end and not stopped:
                    stopped = self._advance(end, ctrl_c)
                    if ctrl_c.pressed or (cancel is not None and cancel.is_set()):
                        raise KeyboardInterrupt
                    bar.update(abs(self.record.t - start), f"t = {self.record.t:.6g}")
            except BaseException as error:
                # PETSc and compilers wrap an interruption in errors of their own.
                if isinstance(error, KeyboardInterrupt) or ctrl_c.pressed:
                    raise Interrupted(self.solution(failed=True)) from None
                raise
        return self.solution(complete=not stopped)

    def _advance(self, end: float, ctrl_c: CtrlC) -> bool:
        """One batch. Returns whether a terminal event ended the run."""
        run, record, rows = self.run, self.record, self.record.free_rows()
        if self._events.can_stop:  # do not run far past the event
            rows = rows[: 8 + record.elements]
        if self._mesh is None:
            count = run.until(end, rows)
        else:
            count = run.through(self._mesh.ends(record.elements, len(rows)), rows)
        ctrl_c.hold = True
        if count:
            batch = record.batch(count)
            stop = self._events.search(batch)
            record.keep(batch, stop)
            if stop is not None:
                return True
        self.raise_failure()
        if self._mesh is None and record.t != end:
            self._require_pace(end)
        return False

    def raise_failure(self, *, final: bool = True) -> None:
        if self.run.failure:
            self.run.engine.raise_pending()
            raise self._stop(cause(self.run, self.record.ends()[:, -1]), final)

    def _require_pace(self, end: float) -> None:
        record, (elements, t) = self.record, self._paced
        if record.is_full or record.elements > MOST_ELEMENTS:
            raise self._stop(
                f"{record.elements} elements are all that fit. Raise the degree, loosen rtol, or "
                "pass t_eval with dense_output=False."
            )
        if record.elements - elements < _PACE_ELEMENTS:
            return
        if abs(end - record.t) * (record.elements - elements) > 100 * MOST_ELEMENTS * abs(
            record.t - t
        ):
            raise self._stop(
                f"the last {record.elements - elements} elements covered only "
                f"{abs(record.t - t):.3g}, so the run would never end. The solution may be "
                "singular here, or sliding along a jump of the equation; if not, raise the "
                "degree, loosen rtol or give atol."
            )
        self._paced = (record.elements, record.t)

    def _stop(self, reason: str, final: bool = True) -> StepError:
        return StepError(self.record.t, reason, self.solution(failed=True, final=final))

    def solution(
        self, *, complete: bool = False, failed: bool = False, final: bool = True
    ) -> Solution:
        """What has been computed. Unless `final`, the run may go on afterwards."""
        run, report = self.run, self.run.report
        t, y, trajectory = self.record.results(complete=complete, final=final)
        if failed and not t.size:  # no point of t_eval was reached: show how far the run came
            ends = self.record.ends()
            t, y = ends[0], ends[1:]
        stats = {
            "elements": self.record.elements,
            "rejected": report.rejected,
            "newton_iterations": report.iterations,
            "jacobians": report.jacobians,
        }
        return Solution(
            t,
            y,
            run.method.engine,
            stats,
            self._settings(),
            *self._events.results(),
            trajectory,
            run.form,
        )

    def _settings(self) -> dict[str, Any]:
        run, tolerances = self.run, self.run.tolerances
        settings = dict(vars(run.method), dense_output=self._dense)
        settings["parameters"] = dict(
            zip((x.name for x in run.form.ode.parameters), run.p.tolist())
        )
        if tolerances is not None:
            settings |= vars(tolerances) | {
                "atol": None if tolerances.atol is None else tolerances.atol.tolist()
            }
        elif self._mesh is not None and self._mesh.step is not None:
            settings["step"] = abs(self._mesh.step)
        return settings
