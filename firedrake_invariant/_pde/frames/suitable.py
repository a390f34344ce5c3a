"""Which symmetries can move the frame: the affine ones that respect the boundary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import sympy as sp

from ..._shared.exact.elimination import nullspace
from ..._shared.lie.algebra import Field
from ..equation.by_parts import by_parts
from ..equation.jet import FieldJet
from ..symmetry.determining import relations
from ..symmetry.prolong import Prolonged

Condition = Callable[[Field], Sequence[sp.Expr]]  # linear, and all zero if the field suits


@dataclass(frozen=True)
class FrameConstraints:
    """What a frame must leave as it is.

    Attributes
    ----------
    periodic, sliding
        The axes along which the mesh is periodic, and those of them along which it is all alike.
    has_fixed_boundary
        Whether the mesh has a boundary that is not a window's edge.
    dirichlet_values
        For each Dirichlet condition, those of the unknowns, or None for one that has no flux there.
    has_zero_flux
        Whether some unknown has no flux through some part of the boundary.
    far_states
        The values of the unknowns far from the window.
    is_autonomous
        Whether neither the equation nor a boundary value depends on time.
    """

    periodic: tuple[int, ...]
    sliding: tuple[int, ...]
    has_fixed_boundary: bool
    dirichlet_values: tuple[tuple[sp.Expr | None, ...], ...]
    has_zero_flux: bool
    far_states: tuple[tuple[sp.Expr, ...], ...]
    is_autonomous: bool


def suitable(
    jet: FieldJet,
    fields: Sequence[Field],
    constraints: FrameConstraints,
    p: Mapping[sp.Symbol, sp.Expr],
) -> tuple[list[Field], dict[int, str]]:
    """A basis of the suitable sums of `fields`, and why each field that is in none is left out."""
    fields = [tuple(sp.sympify(c).xreplace(p) for c in field) for field in fields]
    if constraints.is_autonomous:  # the steps themselves translate time
        origin = dict.fromkeys(jet.point, sp.S.Zero)
        fields = [(f[0] - f[0].xreplace(origin), *f[1:]) for f in fields]
    rows: list[dict[int, sp.Expr]] = []
    vectors = nullspace(rows, len(fields))
    reasons = dict[int, str]()
    for reason, condition in _Conditions(jet, constraints):
        rows += relations([[sp.sympify(x).xreplace(p) for x in condition(f)] for f in fields])
        vectors = nullspace(rows, len(fields))
        for k in set(range(len(fields))).difference(reasons, *vectors):
            reasons[k] = reason
    sums = [
        tuple(sp.expand(sum(c * fields[k][i] for k, c in v.items())) for i in range(len(jet.point)))
        for v in vectors
    ]
    repeated = {max(relation) for relation in nullspace(relations(sums), len(sums))}
    return [field for k, field in enumerate(sums) if k not in repeated], reasons


class _Conditions:
    """The conditions on a field, each with what to say of one that fails it."""

    def __init__(self, jet: FieldJet, constraints: FrameConstraints) -> None:
        self._jet = jet
        self._constraints = constraints
        self._u = jet.point[1 + jet.dimension :]

    def __iter__(self) -> Iterator[tuple[str, Condition]]:
        yield "it is not affine in the variables and the unknowns", self._affine
        yield "it does not map slices of constant time to such slices", self._keeps_slices
        yield "it mixes the space variables with the unknowns", self._separate
        yield "it does not act affinely on the time derivatives in the state", self._keeps_state
        yield "it does not keep the period of the mesh", self._keeps_period
        if self._constraints.has_fixed_boundary:
            yield "it moves the walls of the domain", self._keeps_boundary
            yield "it changes the boundary values", self._keeps_values
        if self._constraints.has_zero_flux:
            yield "it does not keep the flux through the boundary at zero", self._keeps_flux
        yield "it changes the far state of the data", self._keeps_far_states

    def _split(self, field: Field) -> tuple[sp.Expr, Field, Field]:
        return field[0], field[1 : 1 + self._jet.dimension], field[1 + self._jet.dimension :]

    def _affine(self, field: Field) -> list[sp.Expr]:
        pairs = list(combinations_with_replacement(self._jet.point, 2))
        return [c.diff(a, b) for c in field for a, b in pairs]

    def _keeps_slices(self, field: Field) -> list[sp.Expr]:
        return [field[0].diff(z) for z in self._jet.point[1:]]

    def _separate(self, field: Field) -> list[sp.Expr]:
        _, xi, phi = self._split(field)
        return [c.diff(u) for c in xi for u in self._u] + [
            c.diff(x) for c in phi for x in self._jet.x
        ]

    def _keeps_state(self, field: Field) -> list[sp.Expr]:
        _, xi, phi = self._split(field)
        orders = self._jet.orders
        boosts = [c.diff(self._jet.t) for c in xi if max(orders) > 1]
        pairs = ((c, u) for c, m in zip(phi, orders) for u, n in zip(self._u, orders) if m > n)
        return boosts + [c.diff(u) for c, u in pairs]

    def _keeps_period(self, field: Field) -> list[sp.Expr]:
        _, xi, _ = self._split(field)
        x = self._jet.x
        constraints = self._constraints
        system = sp.Tuple(*self._jet.written)
        stuck = [
            k for k in constraints.periodic if k not in constraints.sliding or system.has(x[k])
        ]
        return [
            *(xi[k] for k in stuck),
            *(c.diff(x[k]) for c in xi for k in constraints.periodic),
            *(xi[k].diff(y) for k in constraints.periodic for y in x),
        ]

    def _keeps_boundary(self, field: Field) -> list[sp.Expr]:
        return [
            c for k, c in enumerate(self._split(field)[1]) if k not in self._constraints.periodic
        ]

    def _keeps_values(self, field: Field) -> list[sp.Expr]:
        prolonged = Prolonged(self._jet, field)
        changes = []
        for condition in self._constraints.dirichlet_values:
            values = {u: g for u, g in zip(self._u, condition) if g is not None}
            changes += [prolonged(u - g).xreplace(values) for u, g in values.items()]
        return changes

    def _keeps_flux(self, field: Field) -> list[sp.Expr]:
        """Each flux must transform as the rate of its unknown does, and so stay zero."""
        jet = self._jet
        tau, _, phi = self._split(field)
        prolonged = Prolonged(jet, field)
        rows = by_parts(jet).rows
        highest = (rows[k + order - 1] for k, order in zip(jet.unknowns, jet.orders))
        fluxes = [[flux / row.capacity for flux in row.flux] for row in highest]
        return [
            prolonged(flux[axis])
            + order * tau.diff(jet.t) * flux[axis]
            - sum(c.diff(u) * other[axis] for u, other in zip(self._u, fluxes))
            for c, flux, order in zip(phi, fluxes, jet.orders)
            for axis in range(jet.dimension)
        ]

    def _keeps_far_states(self, field: Field) -> list[sp.Expr]:
        phi = self._split(field)[2]
        states = self._constraints.far_states
        return [c.xreplace(dict(zip(self._u, state))) for state in states for c in phi]
