"""Python's handle on the fast path."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.program import Array
from ..._shared.numerics import enclosure
from ..._shared.runtime.compiler import CData, compiling, interface
from ..._shared.runtime.memory import memory_limit
from ..._shared.runtime.progress import Progress
from ..._shared.stepping.statistics import ODE_STATS
from ..._shared.stepping.tolerances import Tolerances
from ..engines.options import ElementMethod
from ..forms.form import Form
from ..results.result import KeywordValues, ODEResult
from ..results.stopped import NO_ROOM, Stopped
from ..results.trajectory import Trajectory, row_width
from .equations import Explicit
from .source import integrator_library
from .tables import DEGREE

# Values of the `MemberStatus` of interface.h.
FINISHED = 1
NEEDS_TIME_LOOP = 2
_COUNTS = ("status", "elements", "rejected", "iterations", "samples")
_REPORT = np.dtype([*((name, "long") for name in _COUNTS), ("t", float)])
_FIRST_ROWS = 64
_MOST_BYTES_AHEAD = 1 << 23
_NO_STATS = dict.fromkeys(ODE_STATS, 0)
_NOTHING = np.empty((0, 0))


class Outputs(NamedTuple):
    """What an `Ensemble` of interface.h leaves of many members. The first index is the member."""

    reports: NDArray[np.void]
    ends: Array
    samples: Array
    last: Array

    @staticmethod
    def empty(members: int, size: int, times: int, *, with_last: bool) -> Outputs:
        return Outputs(
            np.zeros(members, _REPORT),
            np.empty((members, size)),
            np.empty((members, size, times)),
            np.zeros((members, 2 * with_last, row_width(size, DEGREE, None))),
        )

    @property
    def finished(self) -> NDArray[np.bool_]:
        return self.reports["status"] == FINISHED

    @property
    def unfinished(self) -> list[int]:
        """The numbers of the members that the fast path has not finished."""
        return np.flatnonzero(~self.finished).tolist()


class FixedPointIntegrator:
    """Runs one form at one set of tolerances. `p` always holds the parameters."""

    def __init__(
        self,
        form: Form,
        equation: Explicit,
        method: ElementMethod,
        tolerances: Tolerances,
        dense: bool,
    ) -> None:
        self._form = form
        self._equation = equation
        self._dense = dense
        self._size = equation.size
        self._width = row_width(equation.size, DEGREE, None)
        self._tolerances = tolerances
        self._names = [x.name for x in form.ode.parameters]
        atol = None if tolerances.atol is None else tolerances.atol.tolist()
        self._settings: KeywordValues = vars(method) | {"degree": DEGREE, "dense_output": dense}
        self._settings |= vars(tolerances) | {"atol": atol}

    @cached_property
    def _single_member(self) -> tuple[CData, int]:
        with compiling(enclosure.SOURCE) if self._equation.enclosure else nullcontext():
            compiled = integrator_library(self._equation, False)
        return compiled.integrate_members, compiled.integrator_memory()

    @cached_property
    def _c(self) -> tuple[Callable[..., CData], Callable[[Array], CData], CData, CData]:
        """cffi's `new`, a view of an array, the `Tolerances`, and what those point to."""
        ffi = interface()
        limits = self._tolerances
        atol = ffi.new("double[]", self._settings["atol"] or self._size)
        rates = self._equation.enclosure.pointer if self._equation.enclosure else ffi.NULL
        given = limits.rtol, limits.first_step or 0, limits.max_step or math.inf, atol, rates
        return (
            ffi.new,
            partial(ffi.from_buffer, ffi.typeof("double[]")),
            ffi.new("Tolerances *", given),
            atol,
        )

    def solve(
        self,
        span: tuple[float, float],
        y0: Array,
        p: Array,
        t_eval: Array | None,
        progress: bool | None,
        cancel: threading.Event | None = None,
    ) -> ODEResult | None:
        """The run from `y0`, or None if it is one for the time loop."""
        integrate_members, size = self._single_member
        new, view, tolerances, _ = self._c
        report = new("MemberReport *")
        memory = new("char[]", size)
        nodes_only = not self._dense and _are_ends(t_eval, span)
        ensemble = new(
            "Ensemble *", (tolerances, *span, nodes_only, 1, view(y0), view(p), report, memory)
        )
        rows = last = samples = _NOTHING
        if self._dense or t_eval is None:
            rows = np.empty((_FIRST_ROWS, self._width if self._dense else 1 + self._size))
            ensemble.rows = view(rows)
            ensemble.room, ensemble.row_width = rows.shape
        if not self._dense:
            ensemble.last = view(last := np.zeros((2, self._width)))
        if t_eval is not None:
            ensemble.samples = view(samples := np.empty((self._size, len(t_eval))))
            ensemble.times = view(t_eval)
            ensemble.time_count = len(t_eval)
        stop = None
        table = [rows]
        try:
            if integrate_members(ensemble) or progress:
                self._go_on(ensemble, table, progress, cancel)
        except (KeyboardInterrupt, MemoryError) as error:
            if not ensemble.started:
                raise
            stop = error
        if report.status == NEEDS_TIME_LOOP:
            return None

        [rows] = table
        # Giving back a little would make the allocator fetch new pages for the next such run.
        if 1.5 * ensemble.written < len(rows):
            rows.resize((ensemble.written, rows.shape[1]), refcheck=False)
        else:
            rows = rows[: ensemble.written]
        trajectory = Trajectory(rows if self._dense else last, self._size, DEGREE)
        if t_eval is None:
            t = rows[:, 0].copy()
            y = rows[:, 1 : 1 + self._size].T.copy()
        elif stop is None or report.samples:
            t = t_eval[: report.samples].copy()
            y = samples[:, : report.samples]
        else:  # no point of t_eval was reached: show how far the run came
            t = np.array([span[0], report.t])
            y = np.column_stack([y0, trajectory.y[:, -1]])
        result = self._result(
            t, y, trajectory, p, report.elements, report.rejected, report.iterations
        )
        if stop is not None:
            is_full = isinstance(stop, MemoryError)
            raise Stopped(NO_ROOM.format(report.elements) if is_full else None, result)
        return result

    def _go_on(
        self,
        ensemble: CData,
        table: list[Array],
        progress: bool | None,
        cancel: threading.Event | None,
    ) -> None:
        """Finish a run that has paused. Its outputs, with the rows in `table`, are whole
        wherever Ctrl-C may strike."""
        report = ensemble.reports
        span = abs(ensemble.end - ensemble.start)
        with Progress(progress, span) as bar:
            while True:
                done = abs(report.t - ensemble.start)
                bar.update(done, f"t = {report.t:.6g}")
                if report.status:
                    return
                if cancel is not None and cancel.is_set():
                    raise KeyboardInterrupt
                if ensemble.rows and ensemble.written == ensemble.room:
                    table[0] = _grown(table[0], self._room(table[0], done / span))
                    ensemble.rows = interface().from_buffer("double[]", table[0])
                    ensemble.room = len(table[0])
                self._single_member[0](ensemble)

    def _room(self, rows: Array, share: float) -> int:
        """The rows to make room for, when these cover that share of the span."""
        count = len(rows)
        row_bytes = rows.strides[0]
        expected = min(1.2 * count / max(share, 1e-9), count + _MOST_BYTES_AHEAD / row_bytes)
        room = int(
            min(max(expected, 1.25 * count), memory_limit() / (row_bytes + 8 * (1 + self._size)))
        )
        if room <= count:
            raise MemoryError
        return room

    def many(
        self, span: tuple[float, float], y0s: Array, p: Array, t_eval: Array, out: Outputs
    ) -> Iterator[None]:
        """Run the members across the lanes, and yield at each pause."""
        compiled = integrator_library(self._equation, True)
        new, view, tolerances, _ = self._c
        reports = interface().from_buffer("MemberReport[]", out.reports)
        memory = new("char[]", compiled.integrator_memory())
        nodes_only = _are_ends(t_eval, span)
        given = len(y0s), view(y0s), view(p), reports, memory
        ensemble = new("Ensemble *", (tolerances, *span, nodes_only, *given))
        ensemble.ends = view(out.ends)
        ensemble.samples = view(out.samples)
        ensemble.times = view(t_eval)
        ensemble.time_count = len(t_eval)
        if out.last.size:
            ensemble.last = view(out.last)
        while compiled.integrate_members(ensemble):
            yield

    def member(self, out: Outputs, k: int, t_eval: Array, p: Array) -> ODEResult:
        """The result of a member that has finished."""
        last = Trajectory(out.last[k].copy(), self._size, DEGREE)
        counts = out.reports[k].item()[1:4]
        return self._result(t_eval.copy(), out.samples[k].copy(), last, p, *counts)

    def _result(
        self, t: Array, y: Array, trajectory: Trajectory, p: Array, *counts: int
    ) -> ODEResult:
        stats = _NO_STATS.copy()
        settings = self._settings.copy()
        stats["elements"], stats["rejected"], stats["newton_iterations"] = counts
        settings["atol"] = settings["atol"] and [*settings["atol"]]
        settings["parameters"] = dict(zip(self._names, p.tolist())) if self._names else {}
        return ODEResult(t, y, "native", stats, settings, [], [], trajectory, self._form, "none")


def _grown(rows: Array, room: int) -> Array:
    """A large table grows in place. A small one is copied, which leaves its new pages for C to
    touch, without the GIL."""
    if rows.nbytes > _MOST_BYTES_AHEAD:
        rows.resize((room, rows.shape[1]), refcheck=False)
        return rows
    grown = np.empty((room, rows.shape[1]))
    grown[: len(rows)] = rows
    return grown


def _are_ends(t_eval: Array | None, span: tuple[float, float]) -> bool:
    return t_eval is None or (len(t_eval) <= 2 and all(t in span for t in t_eval.tolist()))
