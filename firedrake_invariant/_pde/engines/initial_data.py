"""The initial data: its values at the nodes, and its state far from a window."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import listed
from ..equation.separation import can_be_narrow
from ..mesh.cells import cell_nodes
from ..mesh.domain import fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from ..mesh.moments import Moments
from ..problem.margin import FLAT
from ..problem.outside import Outside, Patch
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
        self._entries = self._checked(u0)
        domain = problem.domain
        self.values = self._sampled(domain.nodes, self._fd.Function(domain.vectors(1)))
        self.fine_values = self._sampled(domain.fine_nodes, domain.fine(1))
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
            moments = Moments(domain, entry, jet.x, fixed)
            self.uncertainty = max(self.uncertainty, moments.uncertainty)
            if domain.anywhere(moments.is_rough):
                space = domain.discontinuous(domain.degree + 2)
                nodes = cell_nodes(space)[moments.is_rough]
                values = moments.projected(space, domain.degree + 2)[nodes]
                extent = domain.largest(column) + domain.largest(-column)
                is_missed = abs(values - column[nodes]).max(axis=1) > _MISSED * extent
                column[nodes[is_missed]] = values[is_missed]

    def _checked(self, u0: object) -> list[sp.Expr | Expr]:
        import ufl

        names = self._problem.evolution.names
        state = self._problem.jet.state
        entries: list[sp.Expr | Expr] = []
        for entry in listed(u0):
            if not isinstance(entry, ufl.core.expr.Expr):
                entries.append(names.known(entry, "u0"))
            else:
                entries += [entry[k] for k in np.ndindex(entry.ufl_shape)]
        if len(entries) != len(state):
            second = " An unknown of second order in time needs its first time derivative too."
            raise InputError(
                f"u0 must hold {len(state)} item(s), for {', '.join(map(names.label, state))}, "
                f"but it holds {len(entries)}.{second * (max(self._problem.jet.orders) > 1)}"
            )
        return entries

    def _sampled(self, x: Array, function: Function) -> Array:
        """The values at x, which are the nodes of `function`."""
        return np.hstack(
            [
                self._problem.evaluated([entry], self._t0, x)
                if isinstance(entry, sp.Expr)
                else self._interpolated(entry, function)
                for entry in self._entries
            ]
        )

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
        return float((errors / np.maximum(self.ranges, 1e-9 * self.heights + 1e-300)).max())

    def worst_cell(self) -> tuple[float, Array]:
        columns = self._problem.jet.unknowns
        return worst_cell_of_data(
            self._problem.domain, self.values[:, columns], self.fine_values[:, columns]
        )

    def outside(self, values: Array) -> list[Patch]:
        formulas = [entry if isinstance(entry, sp.Expr) else None for entry in self._entries]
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
        edge = self.values[self._problem.domain.edge]
        far = edge.copy()
        uncertainty = 1e-14 * self.heights
        variation = self._problem.margin.variation(self.values)
        for k, entry in enumerate(self._entries):
            if isinstance(entry, sp.Expr):
                for distance in _FURTHER:
                    x = domain.nodes[domain.edge] + (distance - 1) * domain.from_middle[domain.edge]
                    values = self._problem.evaluated([entry], self._t0, x)[:, 0]
                    far[:, k] = np.where(np.isfinite(values), values, far[:, k])
            else:
                uncertainty[k] += 5 * variation[k]
        self._require_flat(np.maximum(domain.largest(abs(far - edge)), variation))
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
