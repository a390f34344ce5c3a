"""The initial data: its values at the nodes, and its state far from a window."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.jet import coefficients_in
from ..equation.separation import can_be_narrow
from ..mesh.cells import cell_nodes
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from ..mesh.moments import Moments
from ..mesh.point_sources import smoothed
from ..problem.limits import with_limits
from ..problem.outside import Outside, Patch
from ..problem.window import FLAT
from .data_entries import Called, Entry, entries_of
from .error_indicator import worst_cell_of_data

if TYPE_CHECKING:
    from firedrake import Function
    from ufl.core.expr import Expr

_MISSED = 1e-4  # of the range: a tenth of the error in space that draws a warning
_FURTHER = (2.0, 8.0, 1e3, 1e8, 1e16)  # in half-widths of the window


class FiredrakeData:
    """`u0`, with one expression or Firedrake function for each entry of the state."""

    def __init__(self, problem: FiredrakeProblem, t0: float, u0: object) -> None:
        self._fd = firedrake()
        self._problem = problem
        self._t0 = t0
        domain = problem.domain
        self._entries = entries_of(problem, u0)
        self.is_noise = False
        formulas = [entry for entry in self._entries if isinstance(entry, sp.Expr)]
        self.is_impulse = sp.Tuple(*formulas).has(sp.DiracDelta)
        self._called: dict[int, tuple[Array, Array]] = {}
        nodal, fine = zip(*map(self._sampled, self._entries))
        self.values = np.hstack(nodal)
        self.fine_values = np.hstack(fine)
        both = np.vstack([self.values, self.fine_values])
        if domain.anywhere(~np.isfinite(both)):
            x = domain.gathered(
                np.vstack([domain.nodes, domain.fine_nodes])[~np.isfinite(both).all(1)]
            )
            raise InputError(
                f"u0 is not finite at {x[0].tolist()}. Give data that is real and finite on the "
                "whole mesh; a Piecewise can fill in a limit."
            )
        self.uncertainty = 0.0
        self._integrate_narrow_features()
        for k, entry in enumerate(self._entries):
            if isinstance(entry, sp.Expr) and entry.has(sp.DiracDelta):
                self.values[:, [k]] = self._projected_impulse(entry, problem.laws.rows[k].capacity)
                self.fine_values[:, k] = domain.refined(self.values)[:, k]
        both = np.vstack([self.values, self.fine_values])
        self.ranges = domain.largest(both) + domain.largest(-both)
        self.heights = domain.largest(abs(both))

    def _integrate_narrow_features(self) -> None:
        """In cells where the fine nodes miss something, their values become the L2 projection."""
        jet = self._problem.jet
        domain = self._problem.domain
        fixed = {jet.t: self._t0, **dict(zip(jet.p, self._problem.p))}
        for entry, column in zip(self._entries, self.fine_values.T):
            if not isinstance(entry, sp.Expr) or not can_be_narrow(entry, jet.x):
                continue
            if entry.has(sp.DiracDelta):
                continue
            moments = Moments(domain, entry, jet.x, fixed)
            self.uncertainty = max(self.uncertainty, moments.uncertainty)
            if domain.anywhere(moments.is_rough):
                space = domain.discontinuous(domain.degree + 2)
                nodes = cell_nodes(space)[moments.is_rough]
                values = moments.projected(space, domain.degree + 2)[nodes]
                extent = domain.largest(column) + domain.largest(-column)
                is_missed = abs(values - column[nodes]).max(axis=1) > _MISSED * extent
                column[nodes[is_missed]] = values[is_missed]

    def _projected_impulse(self, entry: sp.Expr, capacity: sp.Expr) -> Array:
        """About an axis the projection has the radial weight, so that δ(r) / r² has a meaning."""
        fd = self._fd
        problem = self._problem
        jet = problem.jet
        domain = problem.domain
        radii = [jet.x[k] for k in problem.axes_of_rotation]
        factors = (f for f in sp.Mul.make_args(capacity) if f.free_symbols <= {*jet.x, *jet.p})
        weight = sp.Mul(*(f for f in factors if f.has(*radii) and not coefficients_in(f)))
        fixed = {jet.t: self._t0, **dict(zip(jet.p, problem.p))}
        space = domain.discontinuous(degree := 2 * domain.degree)

        def projection(expr: sp.Expr) -> Function:
            moments = Moments(domain, expr, jet.x, fixed)
            self.uncertainty = max(self.uncertainty, moments.uncertainty)
            fill(function := fd.Function(space), moments.projected(space, degree))
            return function

        load = projection(smoothed(weight * entry, problem))
        result = fd.Function(domain.vectors(1))
        test = fd.TestFunction(result.function_space())[0]
        mass = projection(weight) * fd.TrialFunction(result.function_space())[0] * test * fd.dx
        options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-14, "ksp_atol": 0}
        fd.solve(mass == load * test * fd.dx, result, solver_parameters=options)
        return rows_of(result)

    def _sampled(self, entry: Entry) -> tuple[Array, Array]:
        """A column of its values at the nodes, and one at the fine nodes."""
        domain = self._problem.domain
        if isinstance(entry, sp.Expr):
            formula = without_impulses(entry)
            return (
                with_limits(self._problem, [formula], self._t0, domain.nodes),
                with_limits(self._problem, [formula], self._t0, domain.fine_nodes),
            )
        if not isinstance(entry, Called):
            nodal = self._interpolated(entry, self._fd.Function(domain.vectors(1)))
            return nodal, self._interpolated(entry, domain.fine(1))
        if id(entry.function) not in self._called:
            self._called[id(entry.function)] = self._call(entry)
        nodal, fine = self._called[id(entry.function)]
        return nodal[:, [entry.column]], fine[:, [entry.column]]

    def _call(self, entry: Called) -> tuple[Array, Array]:
        """A function that gives other values to the same points in another order is noise."""
        domain = self._problem.domain
        nodal = entry.at(domain, domain.nodes)
        if domain.anywhere(abs(entry.at(domain, domain.nodes, -1) - nodal) > 1e-12 * abs(nodal)):
            self.is_noise = True
            return nodal, domain.refined(nodal)
        return nodal, entry.at(domain, domain.fine_nodes)

    def _interpolated(self, entry: Expr, function: Function) -> Array:
        try:
            return rows_of(function.interpolate(self._fd.as_vector([entry])))
        except Exception as error:  # Firedrake has a different one for each kind of mismatch
            raise InputError(
                f"u0 cannot be interpolated onto domain ({type(error).__name__}). Give a Function "
                "on that mesh, or on one that covers it."
            ) from error

    def interpolation_error(self) -> float:
        domain = self._problem.domain
        errors = domain.largest(abs(domain.refined(self.values) - self.fine_values))
        errors[self._problem.jet.algebraic] = 0  # those are only guesses
        return float((errors / np.maximum(self.ranges, 1e-9 * self.heights + 1e-300)).max())

    def worst_cell(self) -> tuple[float, Array]:
        jet = self._problem.jet
        columns = [k for k in jet.unknowns if k not in jet.algebraic]
        return worst_cell_of_data(
            self._problem.domain, self.values[:, columns], self.fine_values[:, columns]
        )

    def outside(self, values: Array) -> list[Patch]:
        formulas = [
            smoothed(entry, self._problem, is_whole=False) if isinstance(entry, sp.Expr) else None
            for entry in self._entries
        ]
        outside = Outside(self._problem)
        return outside.of_data(formulas, self._t0, outside.on_rays(values))

    def projected(self) -> Array:
        fd = self._fd
        domain = self._problem.domain
        fine = domain.fine(self._problem.size)
        fill(fine, self.fine_values)
        loads = fd.assemble(
            fd.inner(fine, fd.TestFunction(domain.vectors(len(self._entries)))) * fd.dx
        )
        return self._problem.calculus.projected(rows_of(loads))

    def far_values(self) -> Array:
        domain = self._problem.domain
        window = self._problem.window
        edge = self.values[window.edge]
        far = edge.copy()
        uncertainty = 1e-14 * self.heights
        variation = window.variation(self.values)
        for k, entry in enumerate(self._entries):
            if isinstance(entry, sp.Expr):
                for distance in _FURTHER:
                    x = domain.nodes[window.edge] + (distance - 1) * window.arrows[window.edge]
                    values = self._problem.evaluated([without_impulses(entry)], self._t0, x)[:, 0]
                    far[:, k] = np.where(np.isfinite(values), values, far[:, k])
            else:
                uncertainty[k] += 5 * variation[k]
        changes = np.maximum(domain.largest(abs(far - edge)), variation)
        changes[self._problem.jet.algebraic] = 0
        self._require_flat(changes)
        for k, column in enumerate(domain.gathered(far).T):
            for level in (column.min(), column.max(), 0.0):
                far[abs(far[:, k] - level) <= uncertainty[k], k] = level
        return far

    def _require_flat(self, changes: Array) -> None:
        names = self._problem.evolution.names
        state = self._problem.jet.state
        for u, change, extent, height in zip(state, changes, self.ranges, self.heights):
            if change > FLAT * extent + 1e-11 * height:
                raise InputError(
                    f"With boundary='far' the data must be flat at the edge of the mesh and "
                    f"beyond, but {names.label(u)} still changes by {change:.2g} there, and its "
                    f"range is {extent:.2g}. Widen the mesh, or give boundary values or a periodic "
                    "mesh."
                )
