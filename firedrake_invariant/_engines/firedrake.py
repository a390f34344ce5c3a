"""The Firedrake engine: each element is a NonlinearVariationalProblem, solved by PETSc's SNES."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._expressions.program import Array
from .._forms.pointwise import PointwiseForm
from .._numerics import legendre
from .._numerics.legendre import Quadrature
from .._runtime.compiler import interface, load
from .._runtime.firedrake_import import import_firedrake
from .firedrake_form import ElementForm

DEFAULT_SOLVER_PARAMETERS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 30,
    # These two count only where PETSc's own test of convergence is used.
    "snes_rtol": 1e-12,
    "snes_stol": 1e-12,
    # PETSc's sparse LU does not pivot, and fails on these matrices.
    "mat_type": "dense",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "petsc",
}
_TOLERANCES = {"snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}
_ZERO_PIVOT = 71  # dense LU reports it as an error, not as a reason for divergence


class FiredrakeEngine:
    """Solves elements of one form, for one run at a time."""

    def __init__(
        self,
        form: PointwiseForm,
        degree: int,
        quadrature: Quadrature,
        solver_parameters: Mapping[str, Any] | None = None,
    ) -> None:
        fd = self._fd = import_firedrake()
        from petsctools import flatten_parameters

        self.form = ElementForm(form, degree, quadrature)
        self.problem = fd.NonlinearVariationalProblem(
            self.form.F,
            self.form.unknown,
            self.form.bc,
            # On one cell, optimising the kernel takes far longer than it can save.
            form_compiler_parameters={"mode": "vanilla"},
        )
        given = flatten_parameters(dict(solver_parameters or {}))
        self.solver = fd.NonlinearVariationalSolver(
            self.problem,
            solver_parameters=DEFAULT_SOLVER_PARAMETERS | given,
            pre_function_callback=self.form.tabulate,
        )
        if not _TOLERANCES & given.keys() and given.get("snes_type", "newtonls") == "newtonls":
            self.solver.snes.setConvergenceTest(self._test_convergence)

        self._n, self._m, self._degree = form.size, len(form.g), degree
        self._points = quadrature.points
        self._parameter_count = len(form.jet.p)
        # Between Firedrake's values of w and the Legendre coefficients of its slope.
        self._to_values = legendre.value_basis(degree, self.form.dof_positions("CG", degree)).T
        self._to_coefficients = np.linalg.pinv(self._to_values).T
        self._w, *self._frames = self.form.unknown.subfunctions
        if self._m:
            self._frame_at_points = self.form.at_points(self._points - 1)

        self._ffi, self._c = interface(), load('#include "_engines/convergence.c"\n')
        self._pending: BaseException | None = None
        self._hasty = False
        self.solve = self._ffi.callback(
            "Engine *", self._solve, error=self._c.ABORTED, onerror=self._keep
        )
        self.memory = self._ffi.NULL

    def raise_pending(self) -> None:
        """Raise the exception, if any, that ended the last element. It could not cross C."""
        error, self._pending = self._pending, None
        if error is not None:
            raise error

    def _keep(self, _kind: Any, error: BaseException, _traceback: Any) -> None:
        self._pending = error

    def _solve(self, element: Any) -> int:
        """The `Engine` of interface.h."""
        n, m = self._n, self._m
        w, g = self._view(element.w, n, self._degree), self._view(element.g, self._points, m)
        self.form.place(element.z[0 : n + 1], element.step, element.p[0 : self._parameter_count])
        self._w.dat.data.reshape(-1, n)[:] = self._to_values @ w.T
        for frame in self._frames:
            frame.dat.data.reshape(-1, m)[:] = np.linalg.solve(self._frame_at_points, g)
        self._hasty = element.hasty
        status = self._run_snes()
        self._hasty = False
        iterations = self.solver.snes.getIterationNumber()
        element.iterations += iterations
        element.jacobians += iterations
        if status == self._c.OK:
            w[:] = self._coefficients(self._w.dat.data_ro.ravel())
            for frame in self._frames:
                g[:] = self._frame_at_points @ frame.dat.data_ro.reshape(-1, m)
        return status

    def _run_snes(self) -> int:
        try:
            self.solver.solve()
        except self._fd.ConvergenceError:
            reasons = self.solver.snes.ConvergedReason
            causes = {
                reasons.DIVERGED_FUNCTION_NANORINF: self._c.NOT_FINITE,
                reasons.DIVERGED_LINEAR_SOLVE: self._c.SINGULAR,
            }
            return causes.get(self.solver.snes.getConvergedReason(), self._c.NO_CONVERGENCE)
        except self._fd.PETSc.Error as error:
            if error.ierr != _ZERO_PIVOT:
                raise
            return self._c.SINGULAR
        return self._c.OK

    def _test_convergence(self, snes: Any, iteration: int, norms: tuple[float, ...]) -> int:
        """SNES's test, by the rule of convergence.h that the native engine follows too."""
        reasons = snes.ConvergedReason
        if not np.isfinite(norms[2]):
            return reasons.DIVERGED_FUNCTION_NANORINF
        if iteration == 0:
            self._progress = self._ffi.new("Progress *", {"hasty": self._hasty})
            return reasons.ITERATING
        solution, update = snes.getSolution().array_r, snes.getSolutionUpdate().array_r
        data, n = self.form.data.values(), self._n
        arrays = (data[1 : 1 + n], self._coefficients(solution), self._coefficients(update))
        pointers = [self._ffi.from_buffer("double[]", array) for array in arrays]
        verdict = self._c.judge_update(self._progress, n, self._degree, data[1 + n], *pointers)
        if verdict == self._c.HOPELESS:
            return reasons.DIVERGED_DTOL
        if verdict == self._c.CONVERGED and self._frame_has_settled(solution, update):
            return reasons.CONVERGED_SNORM_RELATIVE
        return reasons.ITERATING if iteration < snes.max_it else reasons.DIVERGED_MAX_IT

    def _frame_has_settled(self, solution: Array, update: Array) -> bool:
        count = self._m * self._points
        return not count or bool(
            (abs(update[-count:]) <= 1e-7 * (1 + abs(solution[-count:]))).all()
        )

    def _coefficients(self, vector: Array) -> Array:
        """The Legendre coefficients, from a vector that starts with the values of w."""
        values = vector[: self._n * (self._degree + 1)].reshape(-1, self._n)
        return values.T @ self._to_coefficients

    def _view(self, pointer: Any, rows: int, columns: int) -> Array:
        return np.ndarray((rows, columns), buffer=self._ffi.buffer(pointer, 8 * rows * columns))
