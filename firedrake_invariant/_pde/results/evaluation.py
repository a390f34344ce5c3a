"""A snapshot in the user's coordinates: at points, as a Firedrake function, and its errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import legder
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import real_array
from ..._shared.results.norms import Errors
from ..engines.interface import summed
from ..frames.affine import AffineMap
from ..mesh.domain import Domain, fill
from ..mesh.firedrake_problem import FiredrakeProblem, on_firedrake
from ..mesh.imports import firedrake
from ..problem.problem import Problem
from .history import Snapshot, TimeStep

if TYPE_CHECKING:
    from firedrake import Function, MeshGeometry


@dataclass(frozen=True)
class TimeSlice:
    """The unknowns at one time, where `frame` puts them."""

    problem: FiredrakeProblem
    time: float
    frame: AffineMap
    state: Array  # at the nodes
    step: tuple[TimeStep, float] | None = None  # that in which the time lies, and at what share

    @staticmethod
    def of(
        problem: Problem,
        time: float,
        snapshot: Snapshot,
        in_frame: bool = False,
        step: TimeStep | None = None,
    ) -> TimeSlice:
        problem = on_firedrake(problem)
        problem.domain.require_unmoved()
        frame = snapshot.frame
        if in_frame:
            frame = AffineMap(np.eye(len(frame.matrix)), 0.0, frame.dimension)
        state = frame.states(snapshot.values[:, : problem.size])
        return TimeSlice(
            problem,
            time,
            frame,
            state,
            None if step is None else (step, step.share_at(snapshot.elapsed)),
        )

    @property
    def values(self) -> Array:
        """At the nodes, with a column for each unknown."""
        return self.state[:, self.problem.jet.unknowns]

    @cached_property
    def rates(self) -> Array:
        """The time derivative of the state at the nodes, at fixed points of the user's space."""
        if self.step is None:
            raise InputError(
                "A time derivative is taken from a time step, and this run has kept none. Solve "
                "with dense_output=True, or use the equation to write it in space derivatives."
            )
        problem = self.problem
        step, share = self.step
        series = step.series[:, :, : problem.size]
        v = summed(series, share)
        velocity = AffineMap(step.motion.matrix, self.frame.s, self.frame.dimension)
        carried = np.einsum(
            "nx,nkx->nk", velocity.points(problem.domain.nodes), problem.calculus.gradients(v)
        )
        change = summed(np.asarray(legder(series)), share) * 2 / step.length
        # A boost makes the user's x, and perhaps u, depend on the frame's time.
        by_time = self.frame.matrix[:, 0]
        first = 1 + self.frame.dimension
        slip = problem.calculus.gradients(v) @ np.linalg.solve(
            self.frame.on_space, by_time[1:first]
        )
        in_frame = change + velocity.states(v) - carried - slip
        return np.asarray((in_frame @ self.frame.on_state.T + by_time[first:-1]) / by_time[0])

    @property
    def window(self) -> Array:
        """The least and the greatest of each coordinate on the moved mesh, shaped (axis, 2)."""
        domain = self.problem.domain
        corners = self.frame.points(np.array(list(product(*zip(domain.lower, domain.upper)))))
        return np.stack([corners.min(axis=0), corners.max(axis=0)], axis=1)

    def at(self, points: ArrayLike) -> Array:
        """Shaped (unknown, *points), without the last axis of points in two or three dimensions."""
        rows, shape = self.checked(points)
        values = self.located(self.values, rows).T
        return self.problem.evolution.names.joined(values).reshape(
            len(self.problem.evolution.names.given_unknowns), *shape
        )

    def checked(self, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        """The points as rows, and the shape of the values at them."""
        domain = self.problem.domain
        x = real_array(points, "points")
        if domain.dimension == 1 and (x.ndim < 2 or x.shape[-1] != 1):
            x = x[..., None]
        if x.shape[-1:] != (domain.dimension,):
            raise InputError(f"points must be shaped (n, {domain.dimension}), not {x.shape}.")
        return x.reshape(-1, domain.dimension), x.shape[:-1]

    def located(self, field: Array, x: Array, is_fine: bool = False) -> Array:
        """As `inside`, with an error for a point outside the mesh."""
        values = self.inside(field, x, is_fine)
        if np.isnan(values).any():
            window = self.window[0] if len(self.window) == 1 else self.window
            raise InputError(
                f"The point {x[np.isnan(values).any(axis=1)][0].tolist()} is outside the mesh, "
                f"whose window at the time {self.time:g} is {window.tolist()}. Choose points in "
                "window(time), or solve on a wider mesh."
            )
        return values

    def inside(self, field: Array, x: Array, is_fine: bool = False) -> Array:
        """At the rows of x, a field on the nodes or the fine nodes. It is NaN outside the mesh."""
        domain = self.problem.domain
        xi = self.frame.preimages(x)
        whole = domain.upper - domain.lower
        for k in domain.periodic:
            xi[:, k] = domain.lower[k] + (xi[:, k] - domain.lower[k]) % whole[k]
        # Round-off in x, as seen in the frame, must not put the window's own ends outside it.
        blur = abs(np.linalg.inv(self.frame.on_space)) @ abs(self.window).max(axis=1) * 1e-14
        nearest = np.clip(xi, domain.lower, domain.upper)
        is_near = (abs(xi - nearest) <= 1e-12 * whole + blur).all(axis=1)
        values = np.full((len(x), field.shape[1]), np.nan)
        if is_near.any():
            values[is_near] = self.problem.locator.values(field, nearest[is_near], is_fine)
        return values

    def function(self) -> Function:
        """On a moved copy of the mesh: scalar for one unknown, and else a vector of them."""
        fd = firedrake()
        domain = self.problem.domain
        mesh = moved_mesh(domain, self.frame) if self.problem.generators else domain.mesh
        names = self.problem.evolution.names
        count = self.values.shape[1]
        if count == 1:
            space = fd.FunctionSpace(mesh, "CG", domain.degree)
        else:
            space = fd.VectorFunctionSpace(mesh, "CG", domain.degree, dim=count)
        function = fd.Function(space, name="_".join(u.name for u in names.unknowns))
        fill(function, self.values)
        return function

    def errors(self, exact: Callable[[float, Array], Array]) -> Errors:
        """`exact` gives the unknowns as columns, at a time and at points that are rows."""
        fd = firedrake()
        domain = self.problem.domain
        at_nodes = self.values - exact(self.time, self.frame.points(domain.nodes))
        at_fine = domain.refined(self.values) - exact(
            self.time, self.frame.points(domain.fine_nodes)
        )
        unit = float(domain.largest(abs(at_fine)).max()) or 1.0
        if not np.isfinite(unit) or domain.anywhere(~np.isfinite(at_nodes)):
            raise InputError(
                f"exact is not finite everywhere in the window, {self.window.tolist()}."
            )
        difference = domain.fine(self.values.shape[1])
        fill(difference, at_fine / unit)
        stretch = abs(np.linalg.det(self.frame.on_space))
        l2 = unit * np.sqrt(stretch) * fd.norm(difference)
        return Errors(float(l2), float(domain.largest(abs(at_nodes)).max()))


def moved_mesh(domain: Domain, frame: AffineMap) -> MeshGeometry:
    """A mesh with the same cells, and so the same numbering of nodes."""
    fd = firedrake()
    coordinates = fd.Function(domain.mesh.coordinates.function_space())
    fill(coordinates, frame.points(domain.corners))
    return fd.Mesh(coordinates)
