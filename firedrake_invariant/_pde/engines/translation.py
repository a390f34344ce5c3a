"""From plain symbols to UFL, in a frame whose motion is a few `Constant`s."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._shared.expressions.to_ufl import to_ufl
from ..equation.jet import Partial, coefficients_in, normals, partials_in
from ..frames.affine import FrameMotion
from ..mesh.domain import constants
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .coefficients import Coefficients
from .sampled_terms import SampledTerms

if TYPE_CHECKING:
    from ufl.core.expr import Expr


class Translation:
    """`v` holds the fields of the form, and `tau` is the time since the start of a step."""

    def __init__(self, problem: FiredrakeProblem) -> None:
        fd = self._fd = firedrake()
        self._problem = problem
        self._fields = [*problem.jet.state, *problem.laws.auxiliary]
        self.v = fd.Function(problem.domain.vectors(problem.width), name="v")
        self.tau = fd.Constant(0.0)
        self._p = constants(np.append(problem.p, [problem.volume] * bool(problem.integrands)))
        self._matrix = fd.Constant(np.zeros(problem.basis.shape[1:]))
        self._s = fd.Constant(0.0)
        self._drift = fd.Constant(0.0)
        self.coefficients = Coefficients(problem)
        self.sampled = SampledTerms(problem, self.tau)

    def set_motion(self, motion: FrameMotion) -> None:
        self._matrix.assign(motion.matrix)
        self._s.assign(motion.frame.s)
        self._drift.assign(motion.drift)

    def __call__(self, expr: sp.Expr, rate: Expr | None = None) -> Expr:
        """`rate` is v_τ, for an expression that holds rates."""
        problem = self._problem
        jet = problem.jet
        mesh = problem.domain.mesh
        expr = self.sampled.replaced(sp.sympify(expr))
        mapping = {jet.t: self._clock(), **dict(zip(jet.x, self._fd.SpatialCoordinate(mesh)))}
        mapping |= dict(zip(jet.p, self._p)) | self.coefficients.functions | self.sampled.symbols
        mapping |= {u.symbol: self._partial(u, rate) for u in partials_in(expr)}
        mapping |= {k: problem.coefficient(k) for k in coefficients_in(expr)}
        mapping |= dict(zip(normals(jet.dimension), self._fd.FacetNormal(mesh)))
        for k, symbol in enumerate(jet.integral_symbols):
            mapping[symbol] = self._p[-1] * self.v[problem.first_mean + 2 * k]
        return to_ufl(expr, mapping)

    def vector(self, exprs: Sequence[sp.Expr], rate: Expr | None = None) -> Expr:
        return self._fd.as_vector([self(expr, rate) for expr in exprs])

    def characteristic(self, k: int) -> Expr:
        """Q = φ − ξ·∇v for one entry of the state."""
        dimension = self._problem.jet.dimension
        carried = sum(self.moved(1 + axis) * self.v[k].dx(axis) for axis in range(dimension))
        return self.moved(1 + dimension + k) - carried

    def moved(self, row: int) -> Expr:
        """One entry of M z, without the terms that no generator has."""
        problem = self._problem
        x = self._fd.SpatialCoordinate(problem.domain.mesh)
        z = [self._clock(), *x, *(self.v[k] for k in range(problem.size)), 1]
        used = np.flatnonzero(problem.basis[:, row].any(axis=0))
        return sum(self._matrix[row, int(j)] * z[j] for j in used)

    def _clock(self) -> Expr:
        """The frame's time s, as in `FrameMotion.clock`."""
        if self._problem.is_autonomous:
            return 0
        if not self._problem.basis[:, 0, 0].any():
            return self._s + self._drift * self.tau
        fd = self._fd
        z = -self._matrix[0, 0] * self.tau
        series = 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5)))
        exprel = fd.conditional(fd.lt(abs(z), 3e-3), series, (fd.exp(z) - 1) / z)
        return self._s + self._drift * self.tau * exprel

    def _partial(self, u: Partial, rate: Expr | None) -> Expr:
        if u in self._fields:
            return self.v[self._fields.index(u)]
        if u.space_order:
            return self._partial(u.shifted(1 + u.axes[0], -1), rate).dx(u.axes[0])
        assert rate is not None
        entry = self._problem.jet.rows[u.unknown]
        return rate[entry] + self.characteristic(entry)
