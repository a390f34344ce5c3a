"""The Firedrake engine: the callback by which the time loop reaches an `ElementSolver`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._errors import warn
from ..._shared.expressions.program import Array
from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.compiler import CData, interface
from ..._shared.runtime.firedrake_import import import_would_wait
from ..._shared.runtime.serial_process import Remote
from ..forms.pointwise import PointwiseForm
from .firedrake_solver import ElementSolver, convergence_library


class FiredrakeEngine:
    """Solves elements of one form, for one run at a time.

    Where importing Firedrake would wait for other ranks, the solver lives in a child process.
    """

    def __init__(
        self,
        form: PointwiseForm,
        degree: int,
        quadrature: Quadrature,
        solver_parameters: Mapping[str, object] | None = None,
    ) -> None:
        self._recipe = form, degree, quadrature, dict(solver_parameters or {})
        self._solver: ElementSolver | Remote = (
            Remote(ElementSolver, *self._recipe)
            if import_would_wait()
            else ElementSolver(*self._recipe)
        )
        self._last_call: tuple[str, tuple[object, ...]] | None = None
        self._n = form.size
        self._m = len(form.g)
        self._degree = degree
        self._points = quadrature.points
        self._parameter_count = len(form.jet.p)

        self._ffi = interface()
        self._c = convergence_library()
        self._pending: BaseException | None = None
        self._remark: str | None = None
        self.solve = self._ffi.callback(
            "Engine *", self._solve, error=self._c.ABORTED, onerror=self._keep
        )
        self.memory = self._ffi.NULL

    def place(self, start: Array, step: float, p: Array) -> None:
        self._call("place", start, step, p)

    def in_view(self) -> ElementSolver:
        """The solver, in this process. That may take an import of Firedrake on all ranks."""
        if isinstance(self._solver, Remote):
            self._solver = ElementSolver(*self._recipe)
            if self._last_call is not None:
                self._call(self._last_call[0], *self._last_call[1])
        return self._solver

    def raise_pending(self) -> None:
        """Raise the exception, if any, that ended the last element. It could not cross C."""
        error = self._pending
        self._pending = None
        if error is not None:
            raise error

    def _keep(self, _kind: object, error: BaseException, _traceback: object) -> None:
        self._pending = error

    def _call(self, method: str, *arguments: object) -> Any:
        self._last_call = method, arguments
        if isinstance(self._solver, Remote):
            return self._solver.call(method, *arguments)
        return getattr(self._solver, method)(*arguments)

    def _solve(self, element: CData) -> int:
        """The `Engine` of interface.h."""
        n = self._n
        m = self._m
        w = self._view(element.w, n, self._degree)
        g = self._view(element.g, self._points, m)
        start = list(element.z[0 : n + 1])
        p = list(element.p[0 : self._parameter_count])
        flags = {"fail_fast": element.fail_fast, "strict": element.strict}
        found = self._call("solve", start, element.step, p, w.copy(), g.copy(), flags)
        if not element.iterations:  # a new run, which has to be told again
            self._remark = None
        element.iterations += found.iterations
        element.jacobians += found.iterations
        if found.status == self._c.OK:
            w[:] = found.w
            g[:] = found.g
        if found.remark and not self._remark:
            self._remark = found.remark
            warn(found.remark)
        return found.status

    def _view(self, pointer: CData, rows: int, columns: int) -> Array:
        return np.ndarray((rows, columns), buffer=self._ffi.buffer(pointer, 8 * rows * columns))
