"""An equation on a mesh, with its boundary, its parameters and the generators of its frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program
from ..._shared.lie.algebra import Field
from ..equation.by_parts import BalanceLaws, by_parts
from ..equation.conditions import Conditions, WeakCondition
from ..equation.evolution import Evolution
from ..equation.jet import DomainIntegral, FieldJet, Partial, carried_out, partials_in
from ..equation.linearisation import Linearisation
from ..frames.affine import matrices
from .boundary import Boundary, BoundaryPart
from .nodal_space import NodalCalculus, NodalSpace
from .window import Window

_OUTSIDE = 0.02  # of the mesh: a polygon falls short of its curve by less


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about a run but its data and its steps."""

    evolution: Evolution
    p: Array
    domain: NodalSpace
    calculus: NodalCalculus
    boundary: Boundary
    generators: tuple[Field, ...] = ()
    keeps_storage: bool = False  # whether θ in θ(u)_t is a field of its own

    @property
    def jet(self) -> FieldJet:
        return self.evolution.jet

    @property
    def size(self) -> int:
        """The number of entries of the state."""
        return len(self.jet.state)

    @cached_property
    def is_autonomous(self) -> bool:
        return not self.jet.whole.has(self.jet.t) and not self.boundary.formulas.has(self.jet.t)

    @cached_property
    def basis(self) -> Array:
        """The matrices of the generators."""
        return matrices(self.jet, self.generators)

    @cached_property
    def rest(self) -> Array:
        """The matrix of a frame that does not move: it translates time, if that is a symmetry."""
        matrix = np.zeros(self.basis.shape[1:])
        matrix[0, -1] = self.is_autonomous
        return matrix

    @cached_property
    def window(self) -> Window:
        return Window(self.domain, self.boundary.far)

    @cached_property
    def laws(self) -> BalanceLaws:
        return by_parts(self.jet, self.keeps_storage)

    @cached_property
    def conditions(self) -> list[tuple[BoundaryPart, WeakCondition]]:
        """For all of the boundary but the far edge."""
        jet = self.jet
        length = float((self.domain.upper - self.domain.lower).max())
        possible = Conditions(self.evolution.names, jet, self.laws, length)
        # With b = 0, the Robin condition a u + b u_x = g is an essential one.
        zeros = {symbol: sp.S.Zero for symbol, value in zip(jet.p, self.p) if value == 0}
        return [
            (part, possible.of_equations([c.xreplace(zeros) for c in part.equations], part.name))
            if part.equations
            else (part, possible.of_values(part.values))
            for part in self.boundary.with_the_rest(len(jet.orders), self.domain)
        ]

    @cached_property
    def free_unknowns(self) -> list[int]:
        """The constrained ones that are fixed only up to a constant. Each gets a zero mean."""
        jet = self.jet
        constraints = [carried_out(jet.residuals[i]) for i in jet.constrained]
        given = [c for _, weak in self.conditions for c, _ in weak.equations]
        held = partials_in(*constraints, *given)
        return [
            i
            for i in jet.constrained
            if jet.in_time(i, 0) not in held and jet.space_order_of(i) > 1
        ]

    @cached_property
    def integrands(self) -> list[sp.Expr]:
        """Those of the equation's integrals, on the whole mesh; and then each free unknown."""
        jet = self.jet
        extent = np.stack([self.domain.lower, self.domain.upper], axis=1)
        given = (self.restricted(integral, extent) for integral in jet.integrals)
        return [*given, *(jet.in_time(i, 0).symbol for i in self.free_unknowns)]

    @cached_property
    def stored_rows(self) -> list[int]:
        return [k for k, row in enumerate(self.laws.rows) if row.storage is not None]

    @property
    def first_mean(self) -> int:
        """The form's fields are the state, the second derivatives and the stored functions. Then
        come two for each integrand, of which the first is its mean."""
        return self.size + len(self.laws.auxiliary) + len(self.stored_rows)

    @property
    def width(self) -> int:
        """The number of the form's fields."""
        return self.first_mean + 2 * len(self.integrands)

    @property
    def is_constrained(self) -> bool:
        """Whether a scheme must be stiffly accurate, to end each step on the constraints."""
        return bool(self.jet.constrained or self.stored_rows)

    @property
    def has_penalties(self) -> bool:
        return any(weak.penalties for _, weak in self.conditions)

    @cached_property
    def volume(self) -> float:
        return float(self.domain.total(self.calculus.weights.sum()))

    @cached_property
    def axes_of_rotation(self) -> list[int]:
        """The coordinates r for which the mesh reaches r = 0, and a flux vanishes there."""
        domain = self.domain
        ones = dict.fromkeys(self.jet.p, sp.S.One)  # a parameter may be the power of r
        return [
            k
            for k, r in enumerate(self.jet.x)
            if domain.anywhere(domain.nodes[:, k] == 0)
            and any(
                f.has(r) and f.xreplace(ones | {r: sp.S.Zero}) == 0
                for row in self.laws.rows
                for f in row.flux[k : k + 1]
            )
        ]

    @cached_property
    def regular_nodes(self) -> Array:
        """The nodes, of which those on such an axis are moved halfway to the next."""
        nodes = self.domain.nodes.copy()
        for k in self.axes_of_rotation:
            r = nodes[:, k]
            nearest = -self.domain.largest(-abs(r[r != 0]))
            r[r == 0] = nearest / 2 if self.domain.upper[k] > 0 else -nearest / 2
        return nodes

    @cached_property
    def coefficient_values(self) -> dict[sp.Expr, Array]:
        """At the nodes, the undefined functions that the equation holds, and their derivatives."""
        return {}

    def linearised(
        self,
        s: float,
        x: Array,
        partials: Mapping[Partial, Array],
        values: Array,
        rows: NDArray[np.int_] | slice = slice(None),
    ) -> Linearisation:
        """At the points x, which stand for those `rows` of the nodal `values`."""
        has_means = values.shape[1] > self.first_mean
        others = {
            symbol: self.volume * values[rows, self.first_mean + 2 * k]
            if has_means
            else np.ones(len(x))
            for k, symbol in enumerate(self.jet.integral_symbols)
        }
        others |= {k: nodal[rows] for k, nodal in self.coefficient_values.items()}
        least = 1e-3 / float((self.domain.upper - self.domain.lower).max())
        return Linearisation(self.jet, self.p, s, x, partials, others, least)

    def restricted(self, integral: DomainIntegral, extent: Array) -> sp.Expr:
        """The integrand, made zero beyond any limits that lie inside a mesh of that extent."""
        inside = sp.true
        p = dict(zip(self.jet.p, map(sp.Float, self.p)))
        for x, (low, high), ends in zip(self.jet.x, integral.limits, extent):
            numbers = [
                float(y) if (y := end.xreplace(p)).is_number else np.nan for end in (low, high)
            ]
            beyond = (numbers - ends) * [-1, 1] / np.ptp(ends)
            is_outside = (
                np.isfinite(beyond) & (beyond > _OUTSIDE)
            ).any() and not self.boundary.is_far
            if is_outside or numbers[0] >= numbers[1]:
                raise InputError(
                    f"An integral runs from {numbers[0]:g} to {numbers[1]:g}, but the mesh from "
                    f"{ends[0]:g} to {ends[1]:g}. Give rising limits within it, or infinite ones."
                )
            for condition, excess in zip((x > low, x < high), beyond):
                inside &= sp.true if excess > -1e-12 else condition
        return integral.integrand * sp.Piecewise((1, inside), (0, True))

    def with_generators(self, generators: Sequence[Field]) -> Self:
        return replace(self, generators=tuple(generators))

    def at_nodes(self, exprs: Sequence[sp.Expr], t: float, rows: NDArray[np.int_]) -> Array:
        """As `evaluated`, at those nodes, for expressions that may hold undefined functions."""
        known = self.coefficient_values
        inputs = [[self.jet.t], self.jet.x, self.jet.p, list(known)]
        others = np.reshape([nodal[rows] for nodal in known.values()], (len(known), len(rows)))
        return np.array(
            Program.build(inputs, exprs)([t], self.domain.nodes[rows].T, self.p, others).T
        )

    def evaluated(self, exprs: Sequence[sp.Expr], t: float, x: Array) -> Array:
        """Expressions in t, x and the parameters, with a row for each row of x."""
        program = Program.build([[self.jet.t], self.jet.x, self.jet.p], exprs)
        return np.array(program([t], x.T, self.p).T)
