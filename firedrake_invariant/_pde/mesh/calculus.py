"""The mass matrix, and gradients projected onto the finite element space."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.expressions.program import Array
from .domain import Domain
from .imports import firedrake

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, Mat, Vec
    from ufl.core.expr import Expr


class Calculus:
    """The `NodalCalculus` of a Firedrake mesh."""

    def __init__(self, domain: Domain) -> None:
        self._fd = firedrake()
        self._domain = domain
        self._trial = self._fd.TrialFunction(domain.space)
        self._mass = self._matrix(self._trial)
        self._in, self._out = self._mass.createVecs()
        diagonal = self._mass.getDiagonal()
        volume = domain.total(self.loads(np.ones((len(domain.nodes), 1))).sum())
        self.weights: Array = diagonal.array_r * (volume / diagonal.sum())  # a positive quadrature

    def loads(self, rows: Array) -> Array:
        return self._applied(self._mass.mult, rows)

    def projected(self, loads: Array) -> Array:
        size = self._domain.largest(abs(loads))
        size = np.where(size > 0, size, 1.0)  # so that no norm in the solver leaves the floats
        return size * self._applied(self._solver.solve, loads / size)

    def gradients(self, rows: Array) -> Array:
        parts = [self.projected(self._applied(d.mult, rows)) for d in self._derivatives]
        return np.stack(parts, axis=-1)

    @cached_property
    def _derivatives(self) -> list[Mat]:
        return [self._matrix(self._trial.dx(k)) for k in range(self._domain.dimension)]

    @cached_property
    def _solver(self) -> KSP:
        solver = self._fd.PETSc.KSP().create(self._mass.comm)
        solver.setOperators(self._mass)
        is_direct = self._domain.comm.size == 1 and self._domain.dimension == 1
        solver.setType("preonly" if is_direct else "cg")
        solver.getPC().setType("lu" if is_direct else "jacobi")
        solver.setTolerances(rtol=1e-14, atol=0, max_it=1000)
        return solver

    def _matrix(self, trial: Expr) -> Mat:
        fd = self._fd
        return fd.assemble(trial * fd.TestFunction(self._domain.space) * fd.dx).petscmat

    def _applied(self, operation: Callable[[Vec, Vec], None], rows: Array) -> Array:
        result = np.empty_like(rows)
        for k in range(rows.shape[1]):
            self._in.array_w[:] = rows[:, k]
            operation(self._in, self._out)
            result[:, k] = self._out.array_r
        return result
