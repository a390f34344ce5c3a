"""The equation in a moving frame, v_τ = F(v) − Q(v), as one UFL form for the whole run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..._shared.expressions.to_ufl import to_ufl
from ..equation.by_parts import BalanceLaw, by_parts
from ..equation.jet import Partial, partials_in
from ..frames.affine import AffineMap, FrameMotion
from ..mesh.dirichlet import dirichlet
from ..mesh.domain import constants, fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import assembler, firedrake, irksome
from ..problem.boundary import DirichletCondition
from .coefficients import Coefficients

if TYPE_CHECKING:
    from firedrake.assemble import FormAssembler
    from ufl import Form
    from ufl.core.expr import Expr

_PENALTY = 1e10  # how much more the equation of the far state weighs than that of a cell


class MovingFrameForm:
    """The unknown `v` holds the state, then the auxiliary fields. Only `Constant`s change.

    On the edge of a window, v follows the equation of a flat solution, so that a far state which
    is no equilibrium moves as it should. A penalty imposes that, and can be lifted by a constant.
    """

    def __init__(self, problem: FiredrakeProblem) -> None:
        fd = firedrake()
        dt = irksome().Dt
        self._fd = fd
        self._problem = problem
        self._balances = by_parts(problem.jet)
        self._fields = [*problem.jet.state, *self._balances.auxiliary]
        space = problem.domain.vectors(len(self._fields))
        self.v = fd.Function(space, name="v")
        self._test = fd.TestFunction(space)
        self.tau = fd.Constant(0.0)
        self.length = fd.Constant(1.0)
        self._p = constants(problem.p)
        self._matrix = fd.Constant(np.zeros(problem.basis.shape[1:]))
        self._s, self._drift, self._penalty = (fd.Constant(0.0) for _ in range(3))
        self.coefficients = Coefficients(problem)
        self._rows = list(map(self._with_projections, self._balances.rows))
        least = problem.domain.degree * (4 if problem.jet.dimension == 1 else 2)
        self.degree = max(least, self.coefficients.degree) + 1  # of the quadrature

        self.F = self._form(dt(self.v))
        self._rate = fd.Function(space)
        self._loads = fd.Cofunction(space.dual())
        self._assembler = assembler(self._form(self._rate))
        self.bcs = [
            dirichlet(problem.domain, space.sub(k), self._ufl(g), marker)
            for condition in problem.boundary.dirichlet
            for k, g in condition.on_state(problem.jet).items()
            for marker in condition.markers
        ]
        self._dirichlet = [
            (problem.domain.rows_on(condition.markers), condition.on_state(problem.jet))
            for condition in problem.boundary.dirichlet
        ]

    def set_motion(self, motion: FrameMotion, holds_far_field: bool) -> None:
        self._matrix.assign(motion.matrix)
        self._s.assign(motion.frame.s)
        self._drift.assign(motion.drift)
        self._penalty.assign(_PENALTY * holds_far_field)

    def residual(self, values: Array, rates: Array, tau: float = 0.0) -> Array:
        """The form against each test function, but for those with Dirichlet conditions."""
        fill(self.v, values)
        fill(self._rate, rates)
        self.tau.assign(tau)
        loads = rows_of(self._assembler.assemble(tensor=self._loads))
        self.tau.assign(0.0)
        return self.zero_dirichlet_rows(loads)

    def loads(self, frame: AffineMap, values: Array) -> Array:
        self.set_motion(FrameMotion(frame, self._problem.rest), holds_far_field=False)
        loads = -self.residual(values, np.zeros_like(values))
        if all(row.mass[1:] == () and row.capacity == 1 for row in self._rows):
            return loads
        size = self._problem.size
        rates = np.linalg.pinv(self._nodal_masses(), rcond=0) @ loads[:, :size, None]
        return self.zero_dirichlet_rows(np.hstack([rates[..., 0], loads[:, size:]]))

    def _nodal_masses(self) -> Array:
        """The matrix of the factors of the rates, as a mean around each node."""
        size = self._problem.size
        sums = rows_of(self._mass_assembler.assemble())
        return np.nan_to_num(sums[:, 1:] / sums[:, :1]).reshape(-1, size, size)

    @cached_property
    def _mass_assembler(self) -> FormAssembler:
        fd = self._fd
        size = self._problem.size
        space = self._problem.domain.vectors(1 + size**2)
        test = fd.TestFunction(space)
        trial = fd.TrialFunction(space)
        form = test[0] * trial[0] + sum(
            self._ufl(factor) * test[1 + size * i + j] * trial[1 + size * i + j]
            for i, row in enumerate(self._rows)
            for j, factor in row.mass
        )
        return assembler(form * fd.dx(degree=self.degree), diagonal=True)

    def zero_dirichlet_rows(self, rows: Array) -> Array:
        for nodes, values in self._dirichlet:
            rows[nodes[:, None], [*values]] = 0
        return rows

    def with_dirichlet_values(self, rows: Array, s: float) -> Array:
        rows = rows.copy()
        for nodes, values in self._dirichlet:
            x = self._problem.domain.nodes[nodes]
            rows[nodes[:, None], [*values]] = self._problem.evaluated(list(values.values()), s, x)
        return rows

    def _with_projections(self, row: BalanceLaw) -> BalanceLaw:
        replaced = self.coefficients.replaced
        mass = tuple((k, replaced(factor, times_state=True)) for k, factor in row.mass)
        return BalanceLaw(replaced(row.source), tuple(map(replaced, row.flux)), mass)

    def _form(self, rate: Expr) -> Form:
        fd = self._fd
        test = self._test
        size = self._problem.size
        changes = [rate[k] + self._characteristic(k) for k in range(size)]
        inside = sum(
            (sum(self._ufl(c) * changes[j] for j, c in row.mass) - self._ufl(row.source)) * test[k]
            + fd.dot(self._vector(row.flux), fd.grad(test[k]))
            for k, row in enumerate(self._rows)
        )
        for k, u in enumerate(self._balances.auxiliary, size):  # w = u_ij
            inside += self.v[k] * test[k] + self._slope(u) * test[k].dx(u.axes[0])
        edge = (
            self._far_terms(rate)
            if self._problem.boundary.is_far
            else self._auxiliary_boundary_terms()
        )
        return sum(edge, inside * fd.dx(degree=self.degree))

    def _far_terms(self, rate: Expr) -> list[Form]:
        fd = self._fd
        jet = self._problem.jet
        domain = self._problem.domain
        held = 0
        outflow = 0
        for k, (row, whole) in enumerate(zip(self._balances.rows, jet.rates(jet.equations))):
            change = rate[k] - self._ufl(_flat(whole)) + self._moved(1 + jet.dimension + k)
            held += self._ufl(row.capacity) * change * self._test[k]
            flux = self._vector([_flat(f) for f in row.flux])
            outflow += fd.dot(flux, fd.FacetNormal(domain.mesh)) * self._test[k]
        held += sum(self.v[k] * self._test[k] for k in range(len(jet.state), len(self._fields)))
        return [
            domain.on_boundary(self._penalty * domain.width * held - outflow, degree=self.degree)
        ]

    def _auxiliary_boundary_terms(self) -> list[Form]:
        """What integration by parts leaves on the boundary, in the equations w = u_ij."""
        fd = self._fd
        domain = self._problem.domain
        terms = []
        n = fd.FacetNormal(domain.mesh)
        for k, u in enumerate(
            self._balances.auxiliary if domain.has_boundary else (), self._problem.size
        ):
            i, j = u.axes
            gradient = fd.grad(self.v[self._fields.index(u.field)])
            if domain.dimension > 1:
                along = gradient[j] - fd.dot(gradient, n) * n[j]
                terms.append(domain.on_boundary(-along * n[i] * self._test[k], degree=self.degree))
            for condition in self._problem.boundary.dirichlet:
                if condition.values[u.unknown] is not None:
                    across = self._normal_slope(u.field, condition, n) * n[j] * n[i] * self._test[k]
                    terms.append(domain.on_boundary(-across, condition.markers, degree=self.degree))
        return terms

    def _normal_slope(self, u: Partial, condition: DirichletCondition, n: Expr) -> Expr:
        """The normal slope. Above second order, that of the Dirichlet value is a condition too."""
        fd = self._fd
        jet = self._problem.jet
        k = self._fields.index(u)
        own = fd.dot(fd.grad(self.v[k]), n)
        order = max(w.space_order for w in partials_in(*jet.equations) if w.field == u)
        if order < 3:
            return own
        given = self._ufl(without_impulses(condition.on_state(jet)[k].diff(jet.x[0]))) * n[0]
        if order == 4:
            return given
        # u_t = c u_xxx gains energy, and so needs the condition, only at the end where c n < 0.
        c = jet.rates(jet.equations)[k].diff(u.shifted(1, 3).symbol)
        return fd.conditional(fd.lt(self._ufl(c) * n[0], 0), given, own)

    def _characteristic(self, k: int) -> Expr:
        """Q = φ − ξ·∇v for one entry of the state."""
        dimension = self._problem.jet.dimension
        carried = sum(self._moved(1 + axis) * self.v[k].dx(axis) for axis in range(dimension))
        return self._moved(1 + dimension + k) - carried

    def _moved(self, row: int) -> Expr:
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

    def _slope(self, u: Partial) -> Expr:
        """u_j, for the auxiliary field u_ij."""
        return self._partial(u.shifted(1 + u.axes[0], -1))

    def _partial(self, u: Partial) -> Expr:
        if u in self._fields:
            return self.v[self._fields.index(u)]
        return self._partial(u.shifted(1 + u.axes[0], -1)).dx(u.axes[0])

    def _vector(self, exprs: Sequence[sp.Expr]) -> Expr:
        return self._fd.as_vector([self._ufl(expr) for expr in exprs])

    def _ufl(self, expr: sp.Expr) -> Expr:
        jet = self._problem.jet
        x = self._fd.SpatialCoordinate(self._problem.domain.mesh)
        mapping = {jet.t: self._clock(), **dict(zip(jet.x, x)), **dict(zip(jet.p, self._p))}
        mapping |= self.coefficients.functions
        return to_ufl(expr, mapping | {u.symbol: self._partial(u) for u in partials_in(expr)})


def _flat(expr: sp.Expr) -> sp.Expr:
    slopes = {u.symbol: sp.S.Zero for u in partials_in(expr) if u.space_order}
    return without_impulses(expr).xreplace(slopes)
