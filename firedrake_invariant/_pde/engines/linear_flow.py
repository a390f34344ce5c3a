"""What a slab does to a small perturbation of its start, and which perturbations grow."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._shared.expressions.program import Array
from ..equation.by_parts import by_parts
from ..space.problem import Problem
from .firedrake_form import FramedForm
from .newton import krylov_solver
from .stages import Collocation, Stages, Trial, Unsolved

LEAST_GROWTH = 3e-3  # of an exponent's modulus: a smaller real part is an undamped wave's round-off
_KRYLOV_SIZE = 8  # enough, since each search starts from the result of the last
_NUDGE = 1e-4  # of the state's size, for a difference quotient: far above Newton's error
_ON_EDGE = 1e-6  # of a perturbation's height: less on the edge is only what the penalty leaks
_NOISE = 1e-2  # the share of a Krylov start that is there to hold every mode


class LinearFlow:
    """The derivative of the slab that `stages` solved last. Perturbations are rows of the state."""

    def __init__(self, problem: Problem, form: FramedForm, stages: Stages, scheme: Any) -> None:
        self._problem = problem
        self._form = form
        self._stages = stages
        self._scheme = scheme
        rows = by_parts(problem.jet).rows
        self._has_plain_mass = all(row.mass == ((k, 1),) for k, row in enumerate(rows))
        self._mode = np.zeros((len(problem.domain.nodes), problem.size))
        self._at_rest: tuple[Trial, Array] | None = None

    def __call__(self, trial: Trial, perturbation: Array, sizes: Array) -> Array:
        """The perturbation at the slab's end."""
        domain = self._problem.domain
        size = self._problem.size
        # An entry that is exactly zero has no error, so its own instabilities do not matter. Nor
        # do those of a far state that is exactly at rest.
        is_present = np.ones_like(perturbation)
        is_present *= domain.largest(abs(trial.start) + abs(trial.end))[:size] > 0
        if self._problem.boundary.is_far:
            is_present[domain.edge] *= (trial.end != trial.start)[domain.edge, :size]
        perturbation = perturbation * is_present
        height = float(domain.largest(abs(perturbation)).max())
        if not height:
            return perturbation
        unit = np.zeros_like(trial.start)
        unit[:, :size] = perturbation / height
        if isinstance(self._stages, Collocation) and self._krylov_solver() is not None:
            return height * is_present * self._by_jacobian(trial, unit, sizes)[:, :size]
        nudge = _NUDGE / float((domain.largest(abs(unit[:, :size])) / sizes).max())
        try:
            start = trial.start + nudge * unit
            other = self._stages.solve(start, trial.motion, trial.length, sizes, 1e-5 * _NUDGE)
        except Unsolved:
            return perturbation
        return height * is_present * (other.end - trial.end)[:, :size] / nudge

    def _krylov_solver(self) -> Any:
        return krylov_solver(self._stages.stepper.solver.snes)

    def _by_jacobian(self, trial: Trial, unit: Array, sizes: Array) -> Array:
        """With K the stages' Jacobian and g = A⁻¹1, the slopes k obey K (h k + g e) = g M e."""
        masses = self._masses(trial, unit, sizes)
        g = np.linalg.solve(self._scheme.A, np.ones(len(self._scheme.b)))
        snes = self._stages.stepper.solver.snes
        loads = snes.getSolution().duplicate()
        result = snes.getSolution().duplicate()
        loads.array_w[:] = np.outer(g, masses).ravel()
        self._krylov_solver().solve(loads, result)
        changes = result.array_r.reshape(len(g), *unit.shape) - np.multiply.outer(g, unit)
        loads.destroy()
        result.destroy()
        return np.asarray(unit + np.tensordot(self._scheme.b, changes, 1))

    def _masses(self, trial: Trial, unit: Array, sizes: Array) -> Array:
        """M e. Without factors on the rates or a penalty on the edge, that needs no assembly."""
        problem = self._problem
        domain = self._problem.domain
        edge = domain.edge if problem.boundary.is_far else domain.edge[:0]
        if self._has_plain_mass and not domain.anywhere(abs(unit[edge]) > _ON_EDGE):
            return self._form.off_walls(problem.calculus.loads(unit))
        if self._at_rest is None or self._at_rest[0] is not trial:
            self._at_rest = trial, self._form.residual(trial.start, np.zeros_like(unit))
        # The residual is affine in the rates, and a large one makes M e stand out from the rest.
        rate = 1e20 * sizes.max() / abs(trial.length)
        return (self._form.residual(trial.start, rate * unit) - self._at_rest[1]) / rate

    def noise(self) -> Array:
        """A perturbation with a part in every mode. It is the same on any number of processes."""
        domain = self._problem.domain
        size = self._problem.size
        x = (domain.nodes - domain.lower) / (domain.upper - domain.lower)
        phase = (x + 0.3) ** 2 @ np.sqrt([2.0, 3.0, 5.0])[: domain.dimension]
        phases = np.outer(phase, np.sqrt(1.0 + np.arange(size)))
        rows = np.zeros_like(self._mode) + 1
        for k in range(6):
            rows += np.sin(4.0**k * phases)
        if self._problem.boundary.is_far:
            rows[domain.edge] = 0
        return self._form.off_walls(rows)

    def growing_exponent(self, trial: Trial, sizes: Array) -> float:
        """The largest |λ h| among the modes exp(λ τ) that grow, by Arnoldi's method; or zero."""
        domain = self._problem.domain
        size = self._problem.size
        weights = self._problem.calculus.weights[:, None]

        def norm(rows: Array) -> float:
            return float(np.sqrt(domain.total(np.tensordot(weights * rows, rows, 2))))

        def unit(rows: Array) -> Array:
            return rows / (norm(rows) or 1)

        change = self._form.off_walls((trial.end - trial.start)[:, :size] / sizes)
        sign = np.copysign(1, domain.total(np.tensordot(weights * change, self._mode, 2)))
        start = sign * unit(change) + self._mode + _NOISE * unit(self.noise())
        basis = [unit(self(trial, start * sizes, sizes) / sizes)]  # without the stiff modes
        hessenberg = np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
        for j in range(_KRYLOV_SIZE):
            image = self(trial, basis[j] * sizes, sizes) / sizes
            for _ in range(2):  # twice is enough for Gram and Schmidt
                parts = domain.total(np.tensordot(basis, weights * image, 2))
                image = image - np.tensordot(parts, basis, 1)
                hessenberg[: j + 1, j] += parts
            hessenberg[j + 1, j] = norm(image)
            basis.append(unit(image))
            if not hessenberg[j + 1, j] > 1e-9:
                break
        count = len(basis) - 1
        if not np.isfinite(hessenberg).all():
            return 0.0
        factors, vectors = np.linalg.eig(hessenberg[:count, :count])
        residuals = hessenberg[count, count - 1] * abs(vectors[-1])
        self._mode = unit(np.tensordot(vectors[:, abs(factors).argmax()].real, basis[:-1], 1))
        largest = 0.0
        for factor, residual in zip(factors.astype(complex), residuals):
            if abs(factor) > 0.5:
                z = self._exponent(factor)
                if z.real > max(LEAST_GROWTH * abs(z), residual / abs(factor)):
                    largest = max(largest, abs(z))
        return largest

    def _exponent(self, factor: complex) -> complex:
        """The least z at which the scheme's stability function is `factor`."""
        if not isinstance(self._stages, Collocation) or abs(factor - 1) < 1e-3:
            return complex(np.log(factor))
        inverses = np.linalg.eigvals(self._scheme.A + self._scheme.b / (factor - 1))
        return complex(1 / inverses[abs(inverses).argmax()])
