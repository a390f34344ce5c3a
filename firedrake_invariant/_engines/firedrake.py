"""The Firedrake engine: each element is a NonlinearVariationalProblem, solved by PETSc's SNES."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core import legendre
from .._core.compiler import interface, load
from .._forms.pointwise import PointwiseForm
from .firedrake_form import ElementForm
from .firedrake_import import import_firedrake

DEFAULT_SOLVER_PARAMETERS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 30,
    # PETSc's sparse LU does not pivot, and fails on these matrices.
    "mat_type": "dense",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "petsc",
}
_ZERO_PIVOT = 71  # dense LU reports it as an error, not as a reason for divergence
_TOLERANCES = {"snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}


class FiredrakeEngine:
    """Solves elements of one form, for one run at a time."""

    name = "firedrake"

    def __init__(
        self,
        form: PointwiseForm,
        degree: int,
        points: int,
        solver_parameters: Mapping[str, Any] | None = None,
    ) -> None:
        fd = self._fd = import_firedrake()
        self._n, self._m, self._degree, self._points = form.size, len(form.g), degree, points
        self._parameter_count = len(form.jet.p)
        self.form = ElementForm(form, degree, points)
        self.problem = fd.NonlinearVariationalProblem(
            self.form.F,
            self.form.unknown,
            self.form.bc,
            # On one cell, optimising the kernel takes far longer than it can save.
            form_compiler_parameters={"mode": "vanilla"},
        )
        self.solver = fd.NonlinearVariationalSolver(
            self.problem,
            solver_parameters=DEFAULT_SOLVER_PARAMETERS | dict(solver_parameters or {}),
            pre_function_callback=self.form.tabulate if self.form.has_flows else None,
        )
        if not _TOLERANCES & self.solver.parameters.keys():
            self.solver.snes.setConvergenceTest(self._test_convergence)

        # Between Firedrake's values of w and the Legendre coefficients of its slope.
        self._to_values = legendre.value_basis(degree, self.form.dof_positions("CG", degree)).T
        self._to_coefficients = np.linalg.pinv(self._to_values)
        self._functions = self.form.unknown.subfunctions
        if self._m:
            self._frame_order = self.form.dof_positions("DG", points - 1).argsort()

        self._ffi = interface()
        self._c = load('#define EXPORT_JUDGE\n#include "_engines/convergence.h"\n')
        self._pending: BaseException | None = None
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

    def _array(self, pointer: Any, *shape: int) -> Any:
        size = 8 * shape[0] * (shape[1] if len(shape) > 1 else 1)
        return np.frombuffer(self._ffi.buffer(pointer, size)).reshape(shape)

    def _solve(self, element: Any) -> int:
        n, c = self._n, self._c
        self._element, self._progress = element, self._ffi.new("Progress *")
        self._w = self._array(element.w, n, self._degree)
        self.form.data.assign(
            np.array([*element.z[0 : n + 1], element.step, *element.p[0 : self._parameter_count]])
        )
        self._functions[0].dat.data.reshape(-1, n)[:] = self._to_values @ self._w.T
        if self._m:
            frames = self._array(element.g, self._points, self._m)
            self._functions[1].dat.data.reshape(-1, self._m)[self._frame_order] = frames
        try:
            self.solver.solve()
        except self._fd.ConvergenceError:
            reasons = self._fd.PETSc.SNES.ConvergedReason
            causes = {
                reasons.DIVERGED_FUNCTION_NANORINF: c.NOT_FINITE,
                reasons.DIVERGED_LINEAR_SOLVE: c.SINGULAR,
            }
            return int(causes.get(self.solver.snes.getConvergedReason(), c.NO_CONVERGENCE))
        except self._fd.PETSc.Error as error:
            if error.ierr != _ZERO_PIVOT:
                raise
            return int(c.SINGULAR)
        finally:
            iterations = self.solver.snes.getIterationNumber()
            element.iterations += iterations
            element.jacobians += iterations
        self._w[:] = self._coefficients(self._functions[0].dat.data_ro)
        if self._m:
            frames[:] = self._functions[1].dat.data_ro.reshape(-1, self._m)[self._frame_order]
        return int(c.OK if np.isfinite(self._w).all() else c.NOT_FINITE)

    def _coefficients(self, values: Any) -> Any:
        """From a vector that starts with the values of w."""
        return (
            values.reshape(-1)[: self._n * (self._degree + 1)].reshape(-1, self._n).T
            @ self._to_coefficients.T
        )

    def _test_convergence(
        self, snes: Any, iteration: int, norms: tuple[float, float, float]
    ) -> int:
        reasons = snes.ConvergedReason
        if not np.isfinite(norms[2]):
            return int(reasons.DIVERGED_FUNCTION_NANORINF)
        if iteration == 0:
            return int(reasons.ITERATING)
        solution, update = snes.getSolution().array_r, snes.getSolutionUpdate().array_r
        self._w[:] = self._coefficients(solution)
        change = self._ffi.from_buffer("double[]", self._coefficients(update))
        verdict = self._c.judge_update(self._progress, self._n, self._degree, self._element, change)
        frame = slice(self._n * (self._degree + 1), None)
        if verdict == self._c.CONVERGED and not (
            self._m and (abs(update[frame]) > 1e-7 * (1 + abs(solution[frame]))).any()
        ):
            return int(reasons.CONVERGED_SNORM_RELATIVE)
        if verdict == self._c.HOPELESS:
            return int(reasons.DIVERGED_DTOL)
        return int(reasons.ITERATING if iteration < snes.max_it else reasons.DIVERGED_MAX_IT)
