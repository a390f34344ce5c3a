"""One slab by an Irksome stepper: its end, its polynomial in time, and its error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legder, legint, legvander

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.snes import GivenOptions, stop_by
from ..frames.affine import Motion
from ..results.history import summed
from ..results.settings import TimeScheme
from ..space.domain import fill, rows_of
from ..space.imports import firedrake, irksome
from ..space.problem import Problem
from .firedrake_form import FramedForm
from .newton import StoppingRule, has_own_test, krylov_solver, solver_parameters


class Unsolved(Exception):
    """The equations of a slab could not be solved. The text is PETSc's reason."""


@dataclass(frozen=True)
class Trial:
    """A slab that is solved but not yet accepted. `series` is as in `Slab`."""

    motion: Motion
    length: float
    start: Array
    end: Array
    series: Array


class Stages:
    """Any one-step scheme, used only through `advance`.

    Its polynomial passes through the ends of shorter steps from the same start, and its error is
    the difference from two half steps.
    """

    def __init__(
        self, problem: Problem, form: FramedForm, method: TimeScheme, is_adaptive: bool
    ) -> None:
        self._problem = problem
        self._form = form
        scheme = method.scheme
        self._is_tableau = hasattr(scheme, "A")
        self._sizes = np.ones(problem.size)
        self._accuracy = 1.0
        self.order, self.iterations = min(_order(scheme), 3), 0  # that of the error estimate
        kind = _stage_type(scheme)
        self._integrates_walls = "bc_type" in kind
        coupled = 1 if kind.get("stage_type") else scheme.num_stages
        self._given = GivenOptions(method.solver_parameters)
        self.remark: str | None = None  # on those options, for the user
        options = solver_parameters(problem.domain, coupled, is_adaptive, self._given.flat)
        with self._given.blamed():
            self.stepper = irksome().TimeStepper(
                form.F,
                scheme,
                form.tau,
                form.length,
                form.v,
                bcs=form.bcs,
                solver_parameters=options,
                **kind,
            )
        self._rule = StoppingRule(problem.domain, form.v.dat.cdim)
        if not has_own_test(self._given.flat):
            stop_by(self.stepper.solver.snes, self._rule)

    def solve(
        self, start: Array, motion: Motion, length: float, sizes: Array, accuracy: float
    ) -> Trial:
        """Newton's method goes on until each entry is within `accuracy` times its size."""
        self._sizes = sizes
        self._accuracy = accuracy
        return self._trial(start, motion, length)

    def _trial(self, start: Array, motion: Motion, length: float) -> Trial:
        shares = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
        ends = (self._reached(start, motion, 0, share * length) for share in shares[1:])
        values = np.array([start, *ends])
        series = np.tensordot(np.linalg.inv(legvander(2 * shares - 1, 4)), values, 1)
        return Trial(motion, length, start, values[-1], series)

    def accept(self, trial: Trial) -> None:
        """Take note that the next slab starts where this one ends."""

    def errors(self, trial: Trial) -> Array:
        """An estimate of the largest error of each field, anywhere in the slab."""
        middle = summed(trial.series, 0.5)
        halves = self._reached(middle, trial.motion, trial.length / 2, trial.length / 2)
        return self._problem.domain.largest(
            2 * abs(halves - trial.end) + abs(trial.series[-1]) / 10
        )

    def _reached(self, start: Array, motion: Motion, tau: float, length: float) -> Array:
        """A scheme that integrates the rate of a wall's value would drift, and miss its jumps."""
        end = self._advanced(start, tau, length)
        if self._integrates_walls:
            return self._form.with_wall_values(end, motion.clock(tau + length))
        return end

    def _advanced(self, start: Array, tau: float, length: float) -> Array:
        self._prepare(start, length)
        self._form.tau.assign(tau)
        if hasattr(self.stepper, "set_initial_guess"):
            self.stepper.set_initial_guess()
        elif hasattr(self.stepper, "stages"):
            for stage in self.stepper.stages.subfunctions:
                fill(stage, np.zeros_like(start) if self._is_tableau else start)
        else:
            for stage in [*self.stepper.ks, self.stepper.kgac[0]]:
                stage.zero()
        try:
            if hasattr(self.stepper, "update_b"):
                return self._discontinuous_end()
            self._guarded(self.stepper.advance)
        finally:
            self._form.tau.assign(0.0)
        return rows_of(self._form.v)

    def _discontinuous_end(self) -> Array:
        """Irksome's own update of a discontinuous Galerkin step fails on a space of vectors."""
        self._guarded(self.stepper.solver.solve)
        stages = zip(self.stepper.update_b, self.stepper.stages.subfunctions)
        return np.sum([float(weight) * rows_of(stage) for weight, stage in stages], axis=0)

    def _prepare(self, start: Array, length: float) -> None:
        fill(self._form.v, start)
        self._form.length.assign(length)
        unit = abs(length) if self._is_tableau else 1.0  # a tableau's unknowns are slopes
        sizes = self._sizes / unit
        accuracy = self._accuracy
        self._rule.goal = lambda change: accuracy * np.maximum(sizes, change[: len(sizes)])

    def _guarded(self, solve: Any) -> None:
        fd = firedrake()
        snes = self.stepper.solver.snes
        try:
            with self._given.blamed():
                solve()
        except fd.ConvergenceError:
            self._given.remark(self.stepper.solver)  # a misspelling may be the cause
            names = {
                code: name
                for name, code in vars(type(snes).ConvergedReason).items()
                if name.isupper()
            }
            raise Unsolved(names.get(snes.getConvergedReason(), "DIVERGED")) from None
        except fd.PETSc.Error as error:
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise error.__cause__ from None
            raise
        finally:
            self.iterations += snes.getIterationNumber()
        self.remark = self._given.remark(self.stepper.solver)


class Collocation(Stages):
    """A collocation scheme. One solve gives the polynomial, whose defect gives the error."""

    def __init__(
        self, problem: Problem, form: FramedForm, method: TimeScheme, is_adaptive: bool
    ) -> None:
        super().__init__(problem, form, method, is_adaptive)
        c = method.scheme.c
        self.order = len(c)
        self._guess = np.zeros_like(rows_of(form.v))
        # The integrals of the Lagrange polynomials on c, as columns of Legendre coefficients.
        lagrange = np.linalg.inv(legvander(2 * c - 1, len(c) - 1))
        self._integrals = legint(lagrange, lbnd=-1, scl=0.5)
        # The defect is a multiple of ω, which is zero at c, and the error is its integral.
        omega = Polynomial.fromroots(c)
        shares = np.linspace(0, 1, 101)
        inner = shares[shares < max(c[-1], 0.6)]
        probes = [inner[abs(inner * omega(inner)).argmax()], *[0.0] * (not problem.is_autonomous)]
        self._probes = {float(s): abs(omega.integ()(shares)).max() / abs(omega(s)) for s in probes}

    def _trial(self, start: Array, motion: Motion, length: float) -> Trial:
        self._prepare(start, length)
        stages = self.stepper.stages.subfunctions
        guess, self._guess = self._guess, np.zeros_like(start)  # a retry starts from rest
        for stage in stages:
            fill(stage, guess)
        self._guarded(self.stepper.solver.solve)
        slopes = np.array([rows_of(stage) for stage in stages])
        series = length * np.tensordot(self._integrals, slopes, 1)
        series[0] += start
        return Trial(motion, length, start, series.sum(axis=0), series)

    def accept(self, trial: Trial) -> None:
        self._guess = summed(np.asarray(legder(trial.series)), 1) * (2 / trial.length)

    def errors(self, trial: Trial) -> Array:
        if krylov_solver(self.stepper.solver.snes) is None:
            return super().errors(trial)
        errors = []
        for share, factor in self._probes.items():
            tau = share * trial.length
            values = summed(trial.series, share)
            rates = summed(np.asarray(legder(trial.series)), share) * (2 / trial.length)
            at_walls = self._form.with_wall_values(values, trial.motion.clock(tau))
            slopes = self._through_jacobian(self._form.residual(at_walls, rates, tau))
            errors += [factor * abs(trial.length * slopes), abs(at_walls - values)]
        return self._problem.domain.largest(np.vstack(errors))

    def _through_jacobian(self, defect: Array) -> Array:
        """The change of the stages under this defect. Stiff modes feel little of it."""
        snes = self.stepper.solver.snes
        ksp = krylov_solver(snes)
        loads = snes.getSolution().duplicate()
        result = snes.getSolution().duplicate()
        loads.array_w[:] = np.tile(defect.ravel(), self.order)
        rtol = ksp.rtol
        ksp.rtol = max(rtol, 1e-2)
        ksp.solve(loads, result)
        ksp.rtol = rtol
        slopes = result.array_r.reshape(-1, defect.shape[1]).copy()
        loads.destroy()
        result.destroy()
        return np.asarray(slopes)


def stages_for(problem: Problem, form: FramedForm, method: TimeScheme, is_adaptive: bool) -> Stages:
    irk = irksome()
    is_collocation = isinstance(method.scheme, irk.RadauIIA | irk.GaussLegendre)
    return (Collocation if is_collocation else Stages)(problem, form, method, is_adaptive)


def require_scheme(scheme: Any) -> None:
    irk = irksome()
    galerkin = irk.ContinuousPetrovGalerkinScheme | irk.DiscontinuousGalerkinScheme
    is_tableau = isinstance(scheme, irk.tableaux.ButcherTableaux.ButcherTableau)
    if not isinstance(scheme, galerkin) and (not is_tableau or hasattr(scheme, "A_hat")):
        raise InputError(
            "scheme must be a Butcher tableau or a Galerkin scheme of Irksome, such as "
            f"irksome.GaussLegendre(2), not {scheme!r}. A multistep scheme cannot follow a frame "
            "that changes with each slab, and an IMEX scheme needs a split equation."
        )


def _stage_type(scheme: Any) -> dict[str, str]:
    if not hasattr(scheme, "A"):
        return {}
    # Irksome divides a wall's value by each diagonal entry, and LobattoIIIA(2) has a zero there.
    is_dirk = scheme.is_diagonally_implicit and scheme.num_stages > 1 and scheme.A.diagonal().all()
    if scheme.is_explicit or is_dirk:
        return {"stage_type": "dirk"}  # "explicit" would keep its matrix when the edge is let go
    return {"bc_type": "ODE"} if np.linalg.matrix_rank(scheme.A) < scheme.num_stages else {}


def _order(scheme: Any) -> int:
    if hasattr(scheme, "A"):
        return int(scheme.order)
    return int(scheme.order + scheme.num_stages)  # 2q for continuous Galerkin, else 2q + 1
