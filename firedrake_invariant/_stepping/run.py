"""Python's handle on the C time loop."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, Protocol

import numpy as np

from .._core import legendre
from .._core.compiler import interface, load
from .._core.program import Array
from .._forms.weak_form import WeakForm
from .._solution.trajectory import Chart, Trajectory, row_width
from .model import compiled_model
from .options import Method, Tolerances

_AUDIT_INTERVAL = 64


class Engine(Protocol):
    """Solves single elements: `solve` is an `Engine` of interface.h, which gets `memory`."""

    solve: Any
    memory: Any

    def raise_pending(self) -> None: ...


class Run:
    """One run of `form`. `failure` names the `Status` of interface.h that stopped it, if any."""

    def __init__(
        self, form: WeakForm, method: Method, tolerances: Tolerances | None, p: Array
    ) -> None:
        self.form, self.method, self.tolerances, self.p = form, method, tolerances, p
        self.model = compiled_model(form, method.equivariant)
        self._ffi, self._c = interface(), _time_loop()
        self._alive: list[Any] = []  # what C points to
        settings = self._settings = self._ffi.new("Settings *")
        settings.model, settings.p = self.model.pointer, self._pointer(p)
        settings.degree, settings.points = method.degree, method.quadrature
        table, settings.peak = _bases(method.degree, method.quadrature)
        settings.gauss_values = self._pointer(table)
        settings.equivariant, settings.constant_guess = (
            method.equivariant,
            method.guess == "constant",
        )
        settings.audit_interval = _AUDIT_INTERVAL if self.model.is_smooth else 1
        if (frame := form.frame) is not None:
            settings.identity, settings.projectable = (
                self._pointer(frame._action.identity),
                frame._action.is_projectable,
            )
            settings.normalised = self._pointer(
                np.array([1.0 * (i + 1 in frame._places) for i in range(len(form.ode.state))])
            )
        if tolerances is not None:
            settings.rtol, settings.first_step = tolerances.rtol, tolerances.first_step or 0
            settings.max_step = tolerances.max_step or math.inf
            if tolerances.atol is not None:
                settings.atol = self._pointer(tolerances.atol)
        self._run = self._ffi.gc(self._c.run_new(settings), self._c.run_free)

    def start(self, z: Array, slope: Array, g: Array) -> None:
        """Put the run at z. `slope` and `g` are first guesses."""
        self.z0 = z
        self.report = self._c.run_start(self._run, *map(self._pointer, (z, slope, g)))

    def attach(self, engine: Engine) -> None:
        self.engine = engine
        self._c.run_attach(self._run, engine.solve, engine.memory)

    def through(self, nodes: Array, rows: Array) -> int:
        """Step through `nodes` or the first few of them, and return how many rows that wrote."""
        view = self._ffi.from_buffer
        return int(
            self._c.run_through(
                self._run, view("double[]", nodes), len(nodes), view("double[]", rows)
            )
        )

    def until(self, end: float, rows: Array) -> int:
        """Step adaptively towards `end`, and return how many rows that wrote."""
        return int(
            self._c.run_until(self._run, end, len(rows), self._ffi.from_buffer("double[]", rows))
        )

    @property
    def failure(self) -> str | None:
        return self.status_name(self.report.status)

    def status_name(self, status: int) -> str | None:
        return str(self._ffi.typeof("Status").elements[status]) if status else None

    def initial_trajectory(self) -> Trajectory:
        """The initial point alone, in the layout of this run's rows."""
        size, chart, moved_by = len(self.z0) - 1, None, None
        if self.method.equivariant and self.form.frame:
            action, programs = self.form.frame._action, self.model.programs
            chart, moved_by = (
                Chart(programs["act"], programs.get("inverse"), self.p, action.is_projectable),
                len(action.g),
            )
        rows = np.zeros((1, row_width(size, self.method.degree, moved_by)))
        rows[0, : 1 + size] = self.z0
        return Trajectory(rows, size, self.method.degree, chart)

    def _pointer(self, array: Array) -> Any:
        self._alive.append(self._ffi.from_buffer("double[]", np.ascontiguousarray(array)))
        return self._alive[-1]


@cache
def _time_loop() -> Any:
    return load('#include "_stepping/march.c"\n')


@cache
def _bases(degree: int, points: int) -> tuple[Array, float]:
    """`gauss_values` and `peak` of the `Settings`."""
    s = legendre.gauss(points)[0]
    table = np.ascontiguousarray(np.vstack([s, legendre.value_basis(degree, s)]).T)
    return table, float(abs(legendre.value_basis(degree + 1, legendre.gauss(degree)[0])[-1]).max())
