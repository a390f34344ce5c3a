"""One element as a NonlinearVariationalProblem, solved by PETSc's SNES."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.numerics import legendre
from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.annotation import untaped
from ..._shared.runtime.compiler import Library, interface, load
from ..._shared.runtime.firedrake_import import import_firedrake
from ..._shared.runtime.snes import TOLERANCES, ZERO_PIVOT, GivenOptions, Norms, stop_by
from ..forms.pointwise import PointwiseForm
from .firedrake_form import ElementForm

if TYPE_CHECKING:
    from petsc4py import PETSc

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
_FRAME_UPDATE = 1e-7  # a numerical frame has converged once its relative update is below this


class ElementResult(NamedTuple):
    """A `Status` of interface.h, w and g as in its `Element`, and any warning for the user."""

    status: int
    iterations: int
    w: Array
    g: Array
    remark: str | None


def convergence_library() -> Library:
    return load('#include "_ode/engines/convergence.c"\n')


class ElementSolver:
    """Firedrake's objects for one form. Only numbers go in and come out."""

    @untaped
    def __init__(
        self,
        form: PointwiseForm,
        degree: int,
        quadrature: Quadrature,
        solver_parameters: Mapping[str, object] | None = None,
    ) -> None:
        fd = self._fd = import_firedrake()
        self._given = GivenOptions(solver_parameters)
        self.form = ElementForm(form, degree, quadrature)
        self.problem = fd.NonlinearVariationalProblem(
            self.form.F,
            self.form.unknown,
            self.form.bc,
            # On one cell, optimising the kernel takes far longer than it can save.
            form_compiler_parameters={"mode": "vanilla"},
        )
        given = self._given.flat
        with self._given.as_input_errors():
            self.solver = fd.NonlinearVariationalSolver(
                self.problem,
                solver_parameters=DEFAULT_SOLVER_PARAMETERS | given,
                pre_function_callback=self.form.tabulate,
            )
        if not TOLERANCES & given.keys() and given.get("snes_type", "newtonls") == "newtonls":
            stop_by(self.solver.snes, self._test_convergence)

        self._n = form.size
        self._m = len(form.g)
        self._degree = degree
        self._points = quadrature.points
        # Between Firedrake's values of w and the Legendre coefficients of its slope.
        self._to_values = legendre.value_basis(degree, self.form.dof_positions("CG", degree)).T
        self._to_coefficients = np.linalg.pinv(self._to_values).T
        self._w, *self._frames = self.form.unknown.subfunctions
        if self._m:
            self._frame_at_points = self.form.at_points(self._points - 1)

        self._ffi = interface()
        self._c = convergence_library()
        self._flags: dict[str, int] = {}

    @untaped
    def place(self, start: Iterable[float], step: float, p: Iterable[float]) -> None:
        self.form.place(start, step, p)

    @untaped
    def solve(
        self,
        start: list[float],
        step: float,
        p: list[float],
        w: Array,
        g: Array,
        flags: dict[str, int],
    ) -> ElementResult:
        """The element from the point `start`, with w and g as the guess. `flags` is what the
        `NewtonState` of interface.h starts with."""
        n = self._n
        m = self._m
        self.form.place(start, step, p)
        self._w.dat.data.reshape(-1, n)[:] = self._to_values @ w.T
        for frame in self._frames:
            frame.dat.data.reshape(-1, m)[:] = np.linalg.solve(self._frame_at_points, g)
        self._flags = flags
        status = self._run_snes()
        self._flags = {}
        iterations = self.solver.snes.getIterationNumber()
        if status == self._c.OK:
            w = self._coefficients(self._w.dat.data_ro.ravel())
            for frame in self._frames:
                g = self._frame_at_points @ frame.dat.data_ro.reshape(-1, m)
        return ElementResult(status, iterations, w, g, self._given.remark(self.solver))

    def _run_snes(self) -> int:
        try:
            with self._given.as_input_errors():
                self.solver.solve()
        except self._fd.ConvergenceError:
            reasons = self.solver.snes.ConvergedReason
            causes = {
                reasons.DIVERGED_FUNCTION_NANORINF: self._c.NOT_FINITE,
                reasons.DIVERGED_LINEAR_SOLVE: self._c.SINGULAR,
            }
            return causes.get(self.solver.snes.getConvergedReason(), self._c.NO_CONVERGENCE)
        except self._fd.PETSc.Error as error:
            if error.ierr != ZERO_PIVOT:
                raise
            return self._c.SINGULAR
        return self._c.OK

    def _test_convergence(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> int:
        """SNES's test, by the rule of convergence.h that the native engine follows too."""
        reasons = snes.ConvergedReason
        if not np.isfinite(norms[2]):
            return reasons.DIVERGED_FUNCTION_NANORINF
        if iteration == 0:
            self._newton_state = self._ffi.new("NewtonState *", self._flags)
            return reasons.ITERATING
        solution = snes.getSolution().array_r
        update = snes.getSolutionUpdate().array_r
        data = self.form.data.values()
        n = self._n
        arrays = (data[1 : 1 + n], self._coefficients(solution), self._coefficients(update))
        pointers = [self._ffi.from_buffer("double[]", array) for array in arrays]
        outcome = self._c.judge_update(self._newton_state, n, self._degree, data[1 + n], *pointers)
        if outcome == self._c.DIVERGING:
            return reasons.DIVERGED_DTOL
        if outcome == self._c.CONVERGED and self._frame_has_settled(solution, update):
            return reasons.CONVERGED_SNORM_RELATIVE
        return reasons.ITERATING if iteration < snes.max_it else reasons.DIVERGED_MAX_IT

    def _frame_has_settled(self, solution: Array, update: Array) -> bool:
        count = self._m * self._points
        return not count or bool(
            (abs(update[-count:]) <= _FRAME_UPDATE * (1 + abs(solution[-count:]))).all()
        )

    def _coefficients(self, vector: Array) -> Array:
        """The Legendre coefficients, from a vector that starts with the values of w."""
        values = vector[: self._n * (self._degree + 1)].reshape(-1, self._n)
        return values.T @ self._to_coefficients
