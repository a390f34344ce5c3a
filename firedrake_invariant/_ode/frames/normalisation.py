"""The normalisation equations f_i(g·z) = c_i of a cross-section, solved numerically."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..._errors import FrameError
from ..._shared.expressions.program import Array, split
from ..._shared.inputs.notation import real_symbols
from ..._shared.numerics.newton import Mask, newton, solve_linear
from ..._shared.numerics.sampling import conditioning, finite_columns, probe, random_points, rank
from ..symmetry.action import Action

SINGULAR = 1e-12  # a matrix whose `conditioning` is below this counts as singular


def normalise(
    action: Action,
    fixed: tuple[sp.Expr, ...],
    z: Array,
    targets: Array,
    p: Array,
    start: Array | None = None,
    iterations: int = 150,
) -> tuple[Array, Mask]:
    """For each column, the g that takes `fixed` to `targets`, by continuation from `start`."""
    jet = action.jet
    c = real_symbols("c", len(fixed))
    equations = [*(action.lift(f) - target for f, target in zip(fixed, c)), *action.constraints]
    program = probe([jet.z, c, action.g, jet.p], equations, action.g)
    start = action.identity[:, None] if start is None else start
    start = np.broadcast_to(start, (len(start), z.shape[1]))
    return newton(lambda g: split(program(z, targets, g, p), len(g)), start, 1, iterations)


def transversality_matrix(action: Action, fixed: tuple[sp.Expr, ...], z: Array, p: Array) -> Array:
    """How each generator changes each function, shaped (generator, function, column of z)."""
    jet = action.jet
    tangents = action.orbit_tangents(z, p)
    if all(f in jet.z for f in fixed):
        return tangents[:, list(map(jet.z.index, fixed))]
    _, gradients = split(probe([jet.z, jet.p], fixed, jet.z)(z, p), len(fixed))
    return np.einsum("aic,fic->afc", tangents, gradients)


def onto_section(
    action: Action, fixed: tuple[sp.Expr, ...], z: Array, targets: Array, p: Array
) -> Array:
    """For each column of z, a point nearby at which `fixed` are `targets`, or else NaN."""
    jet = action.jet
    z = z.copy()
    program = probe([jet.z, jet.p], fixed, jet.z)
    with np.errstate(all="ignore"):
        for _ in range(0 if all(f in jet.z for f in fixed) else 60):  # Gauss–Newton steps
            values, gradients = split(program(z, p), len(fixed))
            weights = solve_linear(
                np.einsum("fic,gic->fgc", gradients, gradients), values - targets
            )
            z -= np.einsum("fic,fc->ic", gradients, weights)
    for f, target in zip(fixed, targets):
        if f in jet.z:
            z[jet.z.index(f)] = target
    return np.where(np.isclose(program(z, p)[: len(fixed)], targets).all(axis=0), z, np.nan)


def orbit_rank(action: Action, z: Array, p: Array) -> int:
    """The largest dimension of an orbit through the columns of z."""
    return max(map(rank, np.moveaxis(action.orbit_tangents(z, p), -1, 0)))


def require_free(action: Action) -> None:
    jet = action.jet
    dimension = action.group.dimension
    found = orbit_rank(action, jet.samples[0][:, :8], jet.generic_p)
    if found < dimension:
        raise FrameError(
            f"The action is not free: the group has dimension {dimension}, but its orbits in "
            f"{(action.ode.t, *action.ode.state)} have rank {found}. Use a subgroup of dimension "
            f"at most {found}; choose_subgroup, or symmetry='auto', picks one."
        )


def require_free_at(action: Action, z: Array, p: Array) -> None:
    found = orbit_rank(action, z[:, None], p)
    dimension = action.group.dimension
    if found < dimension:
        raise FrameError(
            f"No frame exists at the initial data {z[1:].tolist()}: the orbit through them has "
            f"rank {found}, but the group has dimension {dimension}. Use a smaller group, or other "
            "data."
        )


@dataclass(frozen=True)
class Normalisation:
    """The functions `fixed` of z are sent to `targets`, which are constants up to `sign`."""

    action: Action
    fixed: tuple[sp.Expr, ...]
    targets: tuple[sp.Expr, ...]

    @cached_property
    def coordinates(self) -> dict[int, sp.Expr]:
        """The targets of those of `fixed` that are coordinates, by their indices in z."""
        z = self.action.jet.z
        return {z.index(f): c for f, c in zip(self.fixed, self.targets) if f in z}

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """As many expressions as there are group parameters, all zero at the frame."""
        return (
            *(self.action.lift(f) - c for f, c in zip(self.fixed, self.targets)),
            *self.action.constraints,
        )

    @cached_property
    def signs(self) -> tuple[sp.Expr, ...]:
        """The expressions on whose signs the targets depend."""
        return tuple(sorted((s.args[0] for s in sp.Tuple(*self.targets).atoms(sp.sign)), key=str))

    def values(self, z: Array, p: Array) -> Array:
        return probe([self.action.jet.z, self.action.jet.p], self.targets)(z, p)

    def solve(self, z: Array, p: Array, start: Array | None = None) -> tuple[Array, Mask]:
        """The frame at each column of z, and where it was found."""
        return normalise(self.action, self.fixed, z, self.values(z, p), p, start)

    def search(self, z: Array, p: Array) -> Array | None:
        """The frame at one point, from further starts if the path from the identity is blocked."""
        action = self.action
        offsets = random_points(action.group.dimension, 6)[:, :12].T * 0.7
        starts = np.column_stack([action.identity, *map(action.element, offsets)])
        g, found = self.solve(np.tile(z[:, None], starts.shape[1]), p, starts)
        return g[:, found.argmax()] if found.any() else None

    @cached_property
    def section(self) -> Array:
        """Points of the cross-section at which it is transverse and the equation is regular."""
        action = self.action
        p = self.action.jet.generic_p
        z = np.hstack([random_points(len(action.jet.z)), action.jet.samples[0]])
        z = onto_section(action, self.fixed, z, self.values(z, p), p)
        transverse = conditioning(transversality_matrix(action, self.fixed, z, p)) > SINGULAR
        if not transverse.any():
            raise FrameError(
                "The cross-section is not transverse to the orbits: the group cannot move these "
                "coordinates independently at these values. Fix others, or at other values, or "
                "leave cross_section out to have one chosen."
            )
        z = z[:, transverse]
        v, found = action.jet.slopes(z, p)
        regular = finite_columns(v[:, found])
        if not regular.size:
            raise FrameError(
                "The equation is singular on the cross-section. Fix the coordinates at other "
                "values, or leave cross_section out to have one chosen."
            )
        return z[:, found][:, regular]
