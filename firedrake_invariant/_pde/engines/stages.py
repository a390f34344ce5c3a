"""One step by an Irksome stepper: its end, its polynomial in time, and its error."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legder, legint, legvander

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.snes import GivenOptions, stop_by
from ..equation.separation import has_ramps
from ..frames.affine import FrameMotion
from ..mesh.cells import gauss
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake, irksome
from .firedrake_form import MovingFrameForm
from .interface import NewtonFailure, TrialStep, summed
from .newton import StoppingRule, has_own_test, krylov_solver, solver_parameters
from .options import MOST_DEGREE, Scheme, TimeScheme

_NUDGE = 1e-4  # of the state's size, for a difference quotient: far above Newton's error
_MOST_RENEWALS = 8  # of the linearisation of what UFL cannot express
_ON_EDGE = 1e-6  # of a perturbation's height: less on the edge is only what the penalty leaks
_ESTIMATE_RTOL = 1e-2  # of a linear solve for an error estimate, which needs only one digit


class Stages:
    """The `StepSolver` for any one-step scheme, which is used only through `advance`.

    Its polynomial passes through the ends of shorter steps from the same start, and its error is
    the difference from two half steps.
    """

    def __init__(
        self,
        problem: FiredrakeProblem,
        form: MovingFrameForm,
        method: TimeScheme,
        is_adaptive: bool,
    ) -> None:
        self._problem = problem
        self._form = form
        scheme = self._scheme = method.scheme
        self._is_tableau = hasattr(scheme, "A")
        self._sizes = np.ones(problem.size)
        self._accuracy = 1.0
        self._sample_shares = gauss(MOST_DEGREE)[0]
        self.order = _order(scheme)
        self.estimate_order = min(self.order, 3)
        self.iterations = 0
        kind = _stage_type(scheme)
        self._integrates_dirichlet_rates = "bc_type" in kind
        coupled = 1 if kind.get("stage_type") else scheme.num_stages
        self._given = GivenOptions(method.solver_parameters)
        self.warning: str | None = None  # on those options, for the user
        options = solver_parameters(problem.domain, coupled, is_adaptive, self._given.flat)
        with self._given.as_input_errors():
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
        self, start: Array, motion: FrameMotion, length: float, sizes: Array, accuracy: float
    ) -> TrialStep:
        self._sizes = sizes
        self._accuracy = accuracy
        self._form.sample(length, self._sample_shares, lambda _: start)
        trial = self._trial(start, motion, length)
        for _ in range(_MOST_RENEWALS if self._form.sampled.holds_state else 0):
            self._form.sample(length, self._sample_shares, partial(summed, trial.series))
            before, trial = trial, self._trial(start, motion, length)
            changes = self._problem.domain.largest(abs(trial.series - before.series).sum(axis=0))
            scales = np.maximum(
                sizes, self._problem.domain.largest(abs(trial.end - start))[: len(sizes)]
            )
            # The convergence is quadratic, so what is left is about the square of this change.
            if (changes[: len(sizes)] <= 0.1 * accuracy**0.5 * scales).all():
                return trial
        if self._form.sampled.holds_state:
            raise NewtonFailure("DIVERGED_MAX_IT")
        return trial

    def _trial(self, start: Array, motion: FrameMotion, length: float) -> TrialStep:
        shares = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
        ends = (self._reached(start, motion, 0, share * length) for share in shares[1:])
        values = np.array([start, *ends])
        series = np.tensordot(np.linalg.inv(legvander(2 * shares - 1, 4)), values, 1)
        return TrialStep(motion, length, start, values[-1], series)

    def accept(self, trial: TrialStep) -> None:
        """Each step starts its iteration from rest, so there is nothing to keep."""

    def propagated(self, trial: TrialStep, unit: Array, sizes: Array) -> Array:
        heights = self._problem.domain.largest(abs(unit[:, : len(sizes)]))
        nudge = _NUDGE / float((heights / sizes).max())
        try:
            start = trial.start + nudge * self._form.with_storage(trial.start, unit)
            other = self.solve(start, trial.motion, trial.length, sizes, 1e-5 * _NUDGE)
        except NewtonFailure:
            return unit
        return (other.end - trial.end) / nudge

    def exponent(self, factor: complex) -> complex:
        return complex(np.log(factor))

    def errors(self, trial: TrialStep) -> Array:
        middle = summed(trial.series, 0.5)
        halves = self._reached(middle, trial.motion, trial.length / 2, trial.length / 2)
        self._by_halves = halves - trial.end
        return self._problem.domain.largest(2 * abs(self._by_halves) + abs(trial.series[-1]) / 10)

    def end_error(self, trial: TrialStep, errors: Array) -> Array:
        return self._by_halves[:, : len(errors)] / (1 - 2.0**-self.order)

    def _reached(self, start: Array, motion: FrameMotion, tau: float, length: float) -> Array:
        """A scheme that integrates a Dirichlet value's rate would drift, and miss its jumps."""
        end = self._advanced(start, tau, length)
        if self._integrates_dirichlet_rates:
            return self._form.with_dirichlet_values(end, motion.clock(tau + length))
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
        # A Dirichlet condition reads one component, for which PETSc could not update the halo.
        _ = self._form.v.dat.data_ro_with_halos
        self._form.length.assign(length)
        unit = abs(length) if self._is_tableau else 1.0  # a tableau's unknowns are slopes
        sizes = self._sizes / unit
        accuracy = self._accuracy
        self._rule.goal = lambda change: accuracy * np.maximum(sizes, change[: len(sizes)])

    def _guarded(self, solve: Callable[[], None]) -> None:
        fd = firedrake()
        snes = self.stepper.solver.snes
        try:
            with self._given.as_input_errors():
                solve()
        except fd.ConvergenceError:
            self._given.remark(self.stepper.solver)  # a misspelling may be the cause
            names = {
                code: name
                for name, code in vars(type(snes).ConvergedReason).items()
                if name.isupper()
            }
            raise NewtonFailure(names.get(snes.getConvergedReason(), "DIVERGED")) from None
        except fd.PETSc.Error as error:
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise error.__cause__ from None
            raise
        finally:
            self.iterations += snes.getIterationNumber()
        self.warning = self._given.remark(self.stepper.solver)


class Collocation(Stages):
    """A collocation scheme. One solve gives the polynomial, whose defect gives the error."""

    def __init__(
        self,
        problem: FiredrakeProblem,
        form: MovingFrameForm,
        method: TimeScheme,
        is_adaptive: bool,
    ) -> None:
        super().__init__(problem, form, method, is_adaptive)
        c = method.scheme.c
        if len(c) <= MOST_DEGREE:
            self._sample_shares = np.where(c > 1 - 1e-12, 1.0, c)
        self.estimate_order = len(c)
        self._at_rest: tuple[TrialStep, Array] | None = None
        self._guess = np.zeros_like(rows_of(form.v))
        # The integrals of the Lagrange polynomials on c, as columns of Legendre coefficients.
        lagrange = np.linalg.inv(legvander(2 * c - 1, len(c) - 1))
        self._integrals = legint(lagrange, lbnd=-1, scl=0.5)
        # The defect is a multiple of ω, which is zero at c, and the error is its integral.
        omega = Polynomial.fromroots(c)
        shares = np.linspace(0, 1, 101)
        self._inner_constant = abs(omega.integ()(shares)).max() / math.factorial(len(c))
        inner = shares[shares < max(c[-1], 0.6)]
        probes = [inner[abs(inner * omega(inner)).argmax()]]
        # Only a probe at the start sees a jump that comes before the first stage.
        state = [u.symbol for u in problem.jet.state]
        if not problem.is_autonomous or has_ramps(sp.Tuple(*problem.jet.residuals), state):
            probes.append(0.0)
        self._probes = {float(s): abs(omega.integ()(shares)).max() / abs(omega(s)) for s in probes}

    def _trial(self, start: Array, motion: FrameMotion, length: float) -> TrialStep:
        self._prepare(start, length)
        stages = self.stepper.stages.subfunctions
        guess, self._guess = self._guess, np.zeros_like(start)  # a retry starts from rest
        for stage in stages:
            fill(stage, guess)
        self._guarded(self.stepper.solver.solve)
        slopes = np.array([rows_of(stage) for stage in stages])
        series = length * np.tensordot(self._integrals, slopes, 1)
        series[0] += start
        return TrialStep(motion, length, start, series.sum(axis=0), series)

    def accept(self, trial: TrialStep) -> None:
        self._guess = summed(np.asarray(legder(trial.series)), 1) * (2 / trial.length)

    def errors(self, trial: TrialStep) -> Array:
        if krylov_solver(self.stepper.solver.snes) is None:
            return super().errors(trial)
        errors = []
        for share, factor in self._probes.items():
            tau = share * trial.length
            values = summed(trial.series, share)
            rates = summed(np.asarray(legder(trial.series)), share) * (2 / trial.length)
            corrected = self._form.with_dirichlet_values(values, trial.motion.clock(tau))
            defect = self._form.residual(corrected, rates, tau)
            # The change of the stages under this defect. Stiff modes feel little of it.
            slopes = self._solved(np.tile(defect.ravel(), self.estimate_order), _ESTIMATE_RTOL)
            slopes = slopes.reshape(-1, defect.shape[1])
            errors += [factor * abs(trial.length * slopes), abs(corrected - values)]
        return self._problem.domain.largest(np.vstack(errors))

    def propagated(self, trial: TrialStep, unit: Array, sizes: Array) -> Array:
        """With K the stages' Jacobian and g = A⁻¹1, the slopes k obey K (h k + g e) = g M e."""
        if krylov_solver(self.stepper.solver.snes) is None:
            return super().propagated(trial, unit, sizes)
        unit = self._form.with_storage(trial.start, unit)
        masses = self._masses(trial, unit, sizes)
        g = np.linalg.solve(self._scheme.A, np.ones(len(self._scheme.b)))
        solved = self._solved(np.outer(g, masses).ravel()).reshape(len(g), *unit.shape)
        changes = solved - np.multiply.outer(g, unit)
        return np.asarray(unit + np.tensordot(self._scheme.b, changes, 1))

    def _masses(self, trial: TrialStep, unit: Array, sizes: Array) -> Array:
        """M e. Without factors on the rates or a penalty on the edge, that needs no assembly."""
        problem = self._problem
        domain = self._problem.domain
        edge = problem.window.edge if problem.boundary.is_far else domain.edge[:0]
        if self._form.has_plain_mass and not domain.anywhere(abs(unit[edge]) > _ON_EDGE):
            return self._form.zero_dirichlet_rows(problem.calculus.loads(unit))
        if self._at_rest is None or self._at_rest[0] is not trial:
            self._at_rest = trial, self._form.residual(trial.start, np.zeros_like(unit))
        # The residual is affine in the rates, and a large one makes M e stand out from the rest.
        rate = 1e20 * sizes.max() / abs(trial.length)
        return (self._form.residual(trial.start, rate * unit) - self._at_rest[1]) / rate

    def end_error(self, trial: TrialStep, errors: Array) -> Array:
        """A mode exp(z τ/h) has an error of order s inside the step, which gives |z|, and one of
        the scheme's order at its end. Both are shares of its change."""
        domain = self._problem.domain
        scheme = self._scheme
        series = trial.series[:, :, : len(errors)]
        changes = domain.largest(2 * abs(series[1:]).sum(axis=0)).clip(1e-300)
        z = (errors / changes / self._inner_constant).clip(0, 1e9) ** (1 / self.estimate_order)
        taylor_term = scheme.b @ np.linalg.matrix_power(scheme.A, self.order).sum(axis=1)
        constant = abs(1 / math.factorial(self.order + 1) - taylor_term)
        heights = np.minimum(constant * z**self.order * changes, errors)
        # The last term has the shape of that mode, with the sign that it has in the solution.
        return np.asarray(series[-1] / domain.largest(abs(series[-1])).clip(1e-300) * heights)

    def exponent(self, factor: complex) -> complex:
        if abs(factor - 1) < 1e-3:
            return super().exponent(factor)
        inverses = np.linalg.eigvals(self._scheme.A + self._scheme.b / (factor - 1))
        return complex(1 / inverses[abs(inverses).argmax()])

    def _solved(self, loads: Array, least_rtol: float = 0.0) -> Array:
        """The solution of a system with the stages' last Jacobian."""
        snes = self.stepper.solver.snes
        ksp = krylov_solver(snes)
        right_side = snes.getSolution().duplicate()
        result = snes.getSolution().duplicate()
        right_side.array_w[:] = loads
        rtol = ksp.rtol
        ksp.rtol = max(rtol, least_rtol)
        ksp.solve(right_side, result)
        ksp.rtol = rtol
        solution = np.array(result.array_r)
        right_side.destroy()
        result.destroy()
        return solution


def stages_for(
    problem: FiredrakeProblem, form: MovingFrameForm, method: TimeScheme, is_adaptive: bool
) -> Stages:
    irk = irksome()
    is_collocation = isinstance(method.scheme, irk.RadauIIA | irk.GaussLegendre)
    return (Collocation if is_collocation else Stages)(problem, form, method, is_adaptive)


def require_scheme(problem: FiredrakeProblem, scheme: Scheme) -> None:
    if scheme is None:
        return
    irk = irksome()
    galerkin = irk.ContinuousPetrovGalerkinScheme | irk.DiscontinuousGalerkinScheme
    is_tableau = isinstance(scheme, irk.tableaux.ButcherTableaux.ButcherTableau)
    if not isinstance(scheme, galerkin) and (not is_tableau or hasattr(scheme, "A_hat")):
        raise InputError(
            "scheme must be a Butcher tableau or a Galerkin scheme of Irksome, such as "
            f"irksome.GaussLegendre(2), not {scheme!r}. A multistep scheme cannot follow a frame "
            "that changes with each time step, and an IMEX scheme needs a split equation."
        )
    if problem.jet.constrained and not is_stiffly_accurate(scheme):
        raise InputError(
            "This system has a constraint, which only a stiffly accurate scheme meets at the end "
            "of each step. Use one such as irksome.RadauIIA(2), or leave scheme out."
        )
    is_singular = hasattr(scheme, "A") and np.linalg.matrix_rank(scheme.A) < scheme.num_stages
    if is_singular and (problem.laws.auxiliary or problem.integrands or problem.has_penalties):
        raise InputError(
            "This equation needs an auxiliary field, which a scheme with an explicit stage cannot "
            "solve for. Use a fully implicit one, such as irksome.RadauIIA(2)."
        )


def is_stiffly_accurate(scheme: Scheme) -> bool:
    """Whether it is implicit in each stage, and ends on the last. The default is."""
    if scheme is None or not hasattr(scheme, "A"):
        return scheme is None
    is_regular = np.linalg.matrix_rank(scheme.A) == scheme.num_stages
    return bool(is_regular and np.allclose(scheme.A[-1], scheme.b))


def _stage_type(scheme: Scheme) -> dict[str, str]:
    if not hasattr(scheme, "A"):
        return {}
    # Irksome divides a Dirichlet value by each diagonal entry, and LobattoIIIA(2) has a zero there.
    is_dirk = scheme.is_diagonally_implicit and scheme.num_stages > 1 and scheme.A.diagonal().all()
    if scheme.is_explicit or is_dirk:
        return {"stage_type": "dirk"}  # "explicit" would keep its matrix when the edge is let go
    return {"bc_type": "ODE"} if np.linalg.matrix_rank(scheme.A) < scheme.num_stages else {}


def _order(scheme: Scheme) -> int:
    if hasattr(scheme, "A"):
        return int(scheme.order)
    return int(scheme.order + scheme.num_stages)  # 2q for continuous Galerkin, else 2q + 1
