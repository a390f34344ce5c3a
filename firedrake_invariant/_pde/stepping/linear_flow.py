"""What a time step does to a small perturbation of its start, and which perturbations grow."""

from __future__ import annotations

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import Discretisation, StepSolver, TrialStep
from ..problem.problem import Problem

LEAST_GROWTH = 3e-3  # of an exponent's modulus: a smaller real part is an undamped wave's round-off
_KRYLOV_SIZE = 8  # enough, since each search starts from the result of the last
_NOISE = 1e-2  # the share of a Krylov start that is there to hold every mode


class LinearFlow:
    """The derivative of the step that was solved last. Perturbations are rows of the state."""

    def __init__(self, problem: Problem, form: Discretisation, solver: StepSolver) -> None:
        self._problem = problem
        self._form = form
        self._solver = solver
        self._mode = np.zeros((len(problem.domain.nodes), problem.size))

    def __call__(self, trial: TrialStep, perturbation: Array, sizes: Array) -> Array:
        """The perturbation at the step's end."""
        domain = self._problem.domain
        size = self._problem.size
        # An entry that is exactly zero has no error, so its own instabilities do not matter. Nor
        # do those of a far state that is exactly at rest.
        is_present = np.ones_like(perturbation)
        is_present *= domain.largest(abs(trial.start) + abs(trial.end))[:size] > 0
        if self._problem.boundary.is_far:
            is_present[self._problem.window.edge] *= (trial.end != trial.start)[
                self._problem.window.edge, :size
            ]
        perturbation = perturbation * is_present
        height = float(domain.largest(abs(perturbation)).max())
        if not height:
            return perturbation
        unit = np.zeros_like(trial.start)
        unit[:, :size] = perturbation / height
        return height * is_present * self._solver.propagated(trial, unit, sizes)[:, :size]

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
            rows[self._problem.window.edge] = 0
        return self._form.zero_dirichlet_rows(rows)

    def growing_exponent(self, trial: TrialStep, sizes: Array) -> float:
        """The largest |λ h| among the modes exp(λ τ) that grow, by Arnoldi's method; or zero."""
        domain = self._problem.domain
        size = self._problem.size
        weights = self._problem.calculus.weights[:, None]

        def norm(rows: Array) -> float:
            return float(np.sqrt(domain.total(np.tensordot(weights * rows, rows, 2))))

        def unit(rows: Array) -> Array:
            return rows / (norm(rows) or 1)

        change = self._form.zero_dirichlet_rows((trial.end - trial.start)[:, :size] / sizes)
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
                z = self._solver.exponent(factor)
                if z.real > max(LEAST_GROWTH * abs(z), residual / abs(factor)):
                    largest = max(largest, abs(z))
        return largest
