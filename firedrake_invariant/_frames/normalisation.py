"""The normalisation equations g·z_i = c_i of a coordinate cross-section, solved numerically."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from .._core.newton import Mask, newton
from .._core.program import Array, split
from .._core.sampling import conditioning, finite_columns, probe, random_points, rank
from .._equation.notation import real_symbols
from .._errors import FrameError
from .._symmetry.action import Action

SINGULAR = 1e-12  # a matrix whose `conditioning` is below this counts as singular


def normalise(
    action: Action,
    places: tuple[int, ...],
    z: Array,
    targets: Array,
    p: Array,
    start: Array | None = None,
) -> tuple[Array, Mask]:
    """For each column, the g that sends z[places] to `targets`, by continuation from `start`."""
    jet, c = action.jet, real_symbols("c", len(places))
    equations = [action.images[i] - target for i, target in zip(places, c)] + list(
        action.constraints
    )
    program = probe([jet.z, c, action.g, jet.p], equations, action.g)
    start = action.identity[:, None] if start is None else start
    start = np.broadcast_to(start, (len(start), z.shape[1]))
    return newton(lambda g: split(program(z, targets, g, p), len(g)), start, floor=1)


def orbit_rank(action: Action, z: Array, p: Array) -> int:
    """The largest dimension of an orbit through the columns of z."""
    return max(map(rank, np.moveaxis(action.orbit_tangents(z, p), -1, 0)))


def require_free(action: Action) -> None:
    jet, dimension = action.jet, action.group.dimension
    found = orbit_rank(action, jet.samples[0][:, :8], jet.generic_p)
    if found < dimension:
        raise FrameError(
            f"The action is not free: the group has dimension {dimension}, but its orbits in "
            f"{(action.ode.t, *action.ode.state)} have rank {found}. Use a subgroup of dimension "
            f"at most {found}; choose_subgroup, or symmetry='auto', picks one."
        )


def require_free_at(action: Action, z: Array, p: Array) -> None:
    found, dimension = orbit_rank(action, z[:, None], p), action.group.dimension
    if found < dimension:
        raise FrameError(
            f"No frame exists at the initial data {z[1:].tolist()}: the orbit through them has "
            f"rank {found}, but the group has dimension {dimension}. Use a smaller group, or other "
            "data."
        )


@dataclass(frozen=True)
class Normalisation:
    """The coordinates z[places] are sent to `targets`, which are constants up to `sign`."""

    action: Action
    places: tuple[int, ...]
    targets: tuple[sp.Expr, ...]

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """As many expressions as there are group parameters, all zero at the frame."""
        images = self.action.images
        return (
            *(images[i] - c for i, c in zip(self.places, self.targets)),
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
        return normalise(self.action, self.places, z, self.values(z, p), p, start)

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
        action, p = self.action, self.action.jet.generic_p
        z = np.hstack([random_points(len(action.jet.z)), action.jet.samples[0]])
        z[self.places, :] = self.values(z, p)
        transverse = conditioning(action.orbit_tangents(z, p)[:, self.places]) > SINGULAR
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
