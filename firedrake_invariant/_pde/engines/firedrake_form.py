"""The equation in a moving frame, v_τ = F(v) − Q(v), as one UFL form for the whole run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.expressions.program import Array
from ..equation.by_parts import BalanceLaw
from ..equation.jet import partials_in
from ..frames.affine import AffineMap, FrameMotion
from ..mesh.dirichlet import dirichlet
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import assembler, firedrake, irksome
from .boundary_terms import PENALTY, BoundaryTerms
from .carried_slopes import carried_slopes
from .consistency import Consistency
from .means import mean_terms
from .translation import Translation

if TYPE_CHECKING:
    from firedrake.assemble import FormAssembler
    from ufl import Form
    from ufl.core.expr import Expr

_INSIDE = 1e-15  # of the time, by which a sample stays clear of a jump or a table's end


class MovingFrameForm:
    """Only `Constant`s, and the samples of what UFL cannot express, change from step to step."""

    def __init__(self, problem: FiredrakeProblem) -> None:
        fd = self._fd = firedrake()
        domain = problem.domain
        self._problem = problem
        self._ufl = Translation(problem)
        self.v = self._ufl.v
        self.tau = self._ufl.tau
        self.length = fd.Constant(1.0)
        self.coefficients = self._ufl.coefficients
        self.sampled = self._ufl.sampled
        space = self.v.function_space()
        self._test = fd.TestFunction(space)
        self._rows = list(map(self._with_projections, problem.laws.rows))
        self._integrands = list(map(self.coefficients.replaced, problem.integrands))
        least = domain.degree * (4 if domain.dimension == 1 else 2)
        self.degree = max(least, self.coefficients.degree) + 1  # of the quadrature
        self._boundary = BoundaryTerms(problem, self._ufl, self._test, self.degree)
        self._dirichlet = [
            (domain.rows_on(part.markers), weak) for part, weak in problem.conditions
        ]
        self.bcs = [
            dirichlet(domain, space.sub(k), self._ufl(self.sampled.at_nodes(g, rows)), marker)
            for (part, _), (rows, weak) in zip(problem.conditions, self._dirichlet)
            for k, g in weak.values.items()
            for marker in part.markers
        ]
        self.F = self._form(irksome().Dt(self.v))
        self._rate = fd.Function(space)
        self._loads = fd.Cofunction(space.dual())
        self._residual = self._form(self._rate)
        self._assembler = assembler(self._residual)
        inside = [x for row in self._rows for x in (row.source, *row.flux)]
        on_boundary = [c for _, weak in problem.conditions for c, _ in weak.equations]
        self._is_mixed = any(map(problem.jet.is_rate, partials_in(*inside)))
        self.has_plain_mass = all(
            row.mass == ((k, 1),) for k, row in enumerate(self._rows)
        ) and not (self._is_mixed or any(map(problem.jet.is_rate, partials_in(*on_boundary))))

    def set_motion(self, motion: FrameMotion, holds_far_field: bool) -> None:
        self._motion = motion
        self._ufl.set_motion(motion)
        self._boundary.far_penalty.assign(PENALTY * holds_far_field)

    def sample(self, length: float, shares: Array, states: Callable[[float], Array]) -> None:
        """Renew what UFL cannot express, for a step whose state at a share is thought to be so."""
        if self.sampled.symbols:
            times = np.array([self._motion.clock(share * length) for share in shares])
            times -= np.sign(length) * _INSIDE * abs(times) * (shares == 1)
            self.sampled.sample(length or 1.0, shares, times, states)

    def residual(self, values: Array, rates: Array, tau: float = 0.0) -> Array:
        """The form against each test function, but for those with Dirichlet conditions."""
        return self.zero_dirichlet_rows(self._assembled(values, rates, tau))

    def _assembled(self, values: Array, rates: Array, tau: float) -> Array:
        self.sample(tau, np.ones(1), lambda _: values)
        fill(self.v, values)
        fill(self._rate, rates)
        self.tau.assign(tau)
        loads = rows_of(self._assembler.assemble(tensor=self._loads))
        self.tau.assign(0.0)
        return loads

    def loads(self, frame: AffineMap, values: Array) -> Array:
        problem = self._problem
        size = problem.size
        self.set_motion(FrameMotion(frame, problem.rest), holds_far_field=False)
        loads = -self.residual(values, np.zeros_like(values))
        for nodes, weak in self._dirichlet:
            loads[nodes[:, None], [*weak.penalties]] = 0
        if self._is_mixed:
            loads[:, :size] = problem.calculus.loads(self._solved(values, is_linear=True)[:, :size])
        elif any(row.mass[1:] or row.capacity not in (0, 1) for row in self._rows):
            rates = np.linalg.pinv(self._nodal_masses(), rcond=0) @ loads[:, :size, None]
            loads[:, :size] = rates[..., 0]
        loads[:, problem.jet.algebraic] = 0
        return self.zero_dirichlet_rows(loads)

    def consistent(self, frame: AffineMap, state: Array) -> Array:
        problem = self._problem
        size = problem.size
        padded = np.pad(state, ((0, 0), (0, problem.width - size)))
        values = self.with_dirichlet_values(padded, frame.s)
        if problem.jet.constrained or problem.integrands:
            self.set_motion(FrameMotion(frame, problem.rest), problem.boundary.is_far)
            fixed = [*problem.jet.algebraic, *range(size, problem.width)]
            values[:, fixed] = self._solved(values, is_linear=False)[:, fixed]
        elif problem.width > size:
            self.set_motion(FrameMotion(frame, problem.rest), holds_far_field=False)
            self._boundary.penalty.assign(0.0)
            loads = -self._assembled(values, np.zeros_like(values), 0.0)
            self._boundary.penalty.assign(PENALTY)
            values[:, size:] += problem.calculus.projected(loads[:, size:])
            if problem.boundary.is_far:
                values[problem.window.edge, size : size + len(problem.laws.auxiliary)] = 0
        return self.with_dirichlet_values(values, frame.s)

    def _solved(self, values: Array, is_linear: bool) -> Array:
        fill(self.v, values)
        self._boundary.penalty.assign(0.0)
        try:
            return self._consistency.solved(
                values, lambda guess: self.sample(0.0, np.ones(1), lambda _: guess), is_linear
            )
        finally:
            self._boundary.penalty.assign(PENALTY)

    @cached_property
    def _consistency(self) -> Consistency:
        return Consistency(self._problem, self._residual, self.v, self._rate)

    def with_storage(self, state: Array, perturbation: Array) -> Array:
        """A perturbation of this state, with the change of each stored function."""
        problem = self._problem
        if problem.stored_rows:
            fill(self.v, state)
            changes = self._nodal_masses() @ perturbation[:, : problem.size, None]
            perturbation = perturbation.copy()
            first = problem.size + len(problem.laws.auxiliary)
            perturbation[:, first : problem.first_mean] = changes[:, problem.stored_rows, 0]
        return perturbation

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
        for nodes, weak in self._dirichlet:
            rows[nodes[:, None], [k for k in weak.values if k < rows.shape[1]]] = 0
        return rows

    def with_dirichlet_values(self, rows: Array, s: float) -> Array:
        rows = rows.copy()
        for nodes, weak in self._dirichlet:
            if values := {k: g for k, g in weak.values.items() if k < rows.shape[1]}:
                given = self._problem.at_nodes(list(values.values()), s, nodes)
                rows[nodes[:, None], [*values]] = given
        return rows

    def _with_projections(self, row: BalanceLaw) -> BalanceLaw:
        replaced = self.coefficients.replaced
        return replace(
            row,
            source=replaced(row.source),
            flux=tuple(map(replaced, row.flux)),
            mass=tuple((k, replaced(factor, times_state=True)) for k, factor in row.mass),
            storage=row.storage and replaced(row.storage),
        )

    def _form(self, rate: Expr) -> Form:
        fd = self._fd
        problem = self._problem
        ufl = self._ufl
        test = self._test
        stored = dict(
            zip(
                problem.stored_rows,
                range(problem.size + len(problem.laws.auxiliary), problem.first_mean),
            )
        )
        inside = 0
        for k, row in enumerate(self._rows):
            if k in stored:
                moving = sum(
                    ufl(c) * ufl.characteristic(j) for j, c in row.mass if len(problem.basis)
                )
                change = rate[stored[k]] + moving
                inside += (self.v[stored[k]] - ufl(row.storage)) * test[stored[k]]
            else:
                change = sum(ufl(c) * (rate[j] + ufl.characteristic(j)) for j, c in row.mass)
            inside += (change - ufl(row.source, rate)) * test[k] + fd.dot(
                ufl.vector(row.flux, rate), fd.grad(test[k])
            )
        for k, u in enumerate(problem.laws.auxiliary, problem.size):  # w = u_ij
            slope = ufl(u.shifted(1 + u.axes[0], -1).symbol)
            inside += self.v[k] * test[k] + slope * test[k].dx(u.axes[0])
        others = [
            *self._boundary(rate),
            *mean_terms(problem, self._integrands, ufl, test, self.degree),
            *carried_slopes(problem, self._rows, ufl, test, fd.sign(self.length), self.degree),
        ]
        return sum(others, inside * fd.dx(degree=self.degree))
