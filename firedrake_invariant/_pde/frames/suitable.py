"""Which symmetries can move the frame: the affine ones that respect the boundary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from ..._shared.exact.elimination import nullspace
from ..._shared.inputs.values import expression
from ..._shared.lie.algebra import Field
from ..equation.jet import FieldJet, Partial, normals, partials_in
from ..equation.storage import cancelled
from ..symmetry.determining import relations
from ..symmetry.prolong import Prolonged

Condition = Callable[[Field], Sequence[sp.Expr]]  # linear, and all zero if the field suits


class Plane(NamedTuple):
    """Where the coordinate `axis` equals `position`. `sign` is that of the outward normal."""

    axis: int
    position: float
    sign: int


class Side(NamedTuple):
    """A part of the boundary. Each of its conditions comes with the derivative that it gives."""

    plane: Plane | None
    conditions: tuple[tuple[sp.Expr, Partial], ...]


@dataclass(frozen=True)
class FrameConstraints:
    """What a frame must leave as it is.

    Attributes
    ----------
    periodic, sliding
        The axes along which the mesh is periodic, and those of them along which it is all alike.
    sides
        The parts of the boundary that are not a window's edge.
    zero_means
        The unknowns whose mean is zero.
    far_states
        The values of the unknowns far from the window.
    is_autonomous
        Whether neither the equation nor a boundary value depends on time.
    """

    periodic: tuple[int, ...]
    sliding: tuple[int, ...]
    sides: tuple[Side, ...]
    zero_means: tuple[int, ...]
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
        yield "it moves the walls of the domain", self._keeps_sides
        yield "it changes the boundary conditions", self._keeps_conditions
        yield "it shifts an unknown whose mean is zero", self._keeps_means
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
        system = self._jet.whole
        stuck = [
            k for k in constraints.periodic if k not in constraints.sliding or system.has(x[k])
        ]
        return [
            *(xi[k] for k in stuck),
            *(c.diff(x[k]) for c in xi for k in constraints.periodic),
            *(xi[k].diff(y) for k in constraints.periodic for y in x),
        ]

    def _keeps_sides(self, field: Field) -> list[sp.Expr]:
        """A flat side may slide within its plane. Any other must stay where it is."""
        xi = self._split(field)[1]
        across = [c for k, c in enumerate(xi) if k not in self._constraints.periodic]
        return [
            speed
            for plane, _ in self._constraints.sides
            for speed in ([xi[plane.axis].xreplace(self._on(plane))] if plane else across)
        ]

    def _keeps_conditions(self, field: Field) -> list[sp.Expr]:
        prolonged = Prolonged(self._jet, field)
        changes = []
        for plane, conditions in self._constraints.sides:
            normal = {n: x for n, x in self._on(plane).items() if n not in self._jet.x}
            solved: dict[sp.Symbol, sp.Expr] = {}
            for condition, pivot in conditions:
                rest = self._jet.on_solutions(condition.xreplace(normal)).xreplace(solved)
                found = _solved_for(rest, pivot)
                solved = {u: value.xreplace(found) for u, value in solved.items()} | found
            for condition, _ in conditions:
                change = prolonged(condition.xreplace(normal)).xreplace(solved)
                changes.append(change.xreplace(self._on(plane)))
        return changes

    def _on(self, plane: Plane | None) -> dict[sp.Symbol, sp.Expr]:
        """The normal of a plane, and its constant coordinate."""
        if plane is None:
            return {}
        n = normals(self._jet.dimension)
        values = {x: sp.Integer(plane.sign * (k == plane.axis)) for k, x in enumerate(n)}
        return values | {self._jet.x[plane.axis]: expression(plane.position, "A side")}

    def _keeps_means(self, field: Field) -> list[sp.Expr]:
        phi = self._split(field)[2]
        return [phi[i].xreplace({self._u[i]: sp.S.Zero}) for i in self._constraints.zero_means]

    def _keeps_far_states(self, field: Field) -> list[sp.Expr]:
        """Those of the constrained unknowns are not known yet, and follow from the others."""
        phi = self._split(field)[2]
        free = [i for i in range(len(phi)) if i not in self._jet.constrained]
        return [
            phi[i].xreplace({self._u[k]: state[k] for k in free})
            for state in self._constraints.far_states
            for i in free
        ]


def _solved_for(condition: sp.Expr, pivot: Partial) -> dict[sp.Symbol, sp.Expr]:
    """That derivative, or one like it along another axis; or nothing if that is not plain."""
    alike = [
        u.symbol
        for u in partials_in(condition)
        if u.field == pivot.field and u.space_order == pivot.space_order
    ]
    for u in alike:
        if not (factor := condition.diff(u)).has(u):
            return {u: -cancelled(condition.xreplace({u: sp.S.Zero}) / factor)}
    is_homogeneous = len(alike) == 1 and condition.xreplace({alike[0]: sp.S.Zero}) == 0
    return {alike[0]: sp.S.Zero} if is_homogeneous else {}
