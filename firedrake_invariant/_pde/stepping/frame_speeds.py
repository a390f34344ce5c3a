"""The motion of the frame that changes v least."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from ..._shared.expressions.program import Array
from ..engines.interface import Discretisation
from ..frames.affine import AffineMap, FrameMotion
from ..problem.problem import Problem
from ..results.history import Snapshot
from .far_field import holds_far_field
from .zoom import extra_zoom

_CUT_OFF = 1e-3  # a motion is left out if its effects on v cancel to this share of their size
_FLAT = 1e-8  # a state that varies by less has only round-off to follow


class FrameSpeeds:
    """Chooses the motion for each step.

    Any speeds give the exact equation, so they need no accuracy. But nothing here depends on the
    origin, the units or the basis of the algebra, and that makes the scheme equivariant.
    """

    def __init__(
        self, problem: Problem, form: Discretisation, direction: float, is_damped: bool
    ) -> None:
        self._problem = problem
        self._form = form
        self._direction = direction
        self._is_damped = is_damped
        self.rate_of_change = 0.0  # at which the last motion changes the solution, in its own sizes

    def best(
        self, now: Snapshot, sizes: Array, mesh_error: float, scales_time: bool = True
    ) -> FrameMotion:
        problem = self._problem
        basis = self._problem.basis
        if not scales_time and len(basis):
            basis = np.tensordot(null_space(basis[None, :, 0, 0]).T, basis, 1)
        state = now.values[:, : problem.size] / sizes
        ranges = problem.domain.largest(state) + problem.domain.largest(-state)
        if not len(basis) or ranges.max() < _FLAT:
            self.rate_of_change = 0.0
            return FrameMotion(now.frame, problem.rest)
        fit = _Fit(problem, self._form, now, sizes, basis)
        speeds = fit.least_squares(np.zeros(len(fit.basis)), np.eye(len(fit.basis)))
        can_zoom = problem.boundary.is_far and fit.zooms.any()
        if can_zoom and holds_far_field(problem, fit.motion(speeds), now, self._direction):
            speeds = self._zoomed(fit, speeds, mesh_error)
        self.rate_of_change = float(
            problem.domain.largest(abs(np.tensordot(speeds, fit.q, 1))).max()
        )
        return fit.motion(speeds)

    def _zoomed(self, fit: _Fit, speeds: Array, mesh_error: float) -> Array:
        """The best speeds that zoom as the window needs, and move its middle as these do."""
        problem = self._problem
        direction = self._direction
        shown = [k for k in problem.jet.unknowns if k not in problem.jet.algebraic]

        def rates() -> Array:
            return (
                direction
                * (problem.calculus.projected(fit.loads) - np.tensordot(speeds, fit.q, 1))[:, shown]
            )

        zoom = direction * float(speeds @ fit.zooms)
        extra = extra_zoom(
            problem.window,
            fit.v[:, shown],
            fit.gradients[:, shown],
            rates,
            zoom,
            mesh_error,
            self._is_damped,
        )
        if not extra:
            return speeds
        effects = np.vstack([fit.zooms, fit.shifts.T])
        change = np.linalg.pinv(effects, rcond=1e-9)[:, 0] * direction * extra
        return fit.least_squares(speeds + change, null_space(effects, rcond=1e-9))


class _Fit:
    """F(v) and the characteristics Q_a(v) = φ_a − ξ_a·∇v, in units of the sizes of v.

    `basis` spans the generators that move v at all, and is orthonormal in ∫ |ξ|² |∇v|² + |φ|².
    """

    def __init__(
        self, problem: Problem, form: Discretisation, now: Snapshot, sizes: Array, basis: Array
    ) -> None:
        self._problem = problem
        self._frame = now.frame
        domain = problem.domain
        state = now.values[:, : problem.size]
        self.v = state / sizes
        self.loads = form.loads(now.frame, now.values)[:, : problem.size] / sizes
        self.gradients = problem.calculus.gradients(self.v)
        velocities = [AffineMap(matrix, now.frame.s, domain.dimension) for matrix in basis]
        xi = np.array([velocity.points(domain.nodes) for velocity in velocities])
        phi = np.array([velocity.states(state) / sizes for velocity in velocities])
        sums = self._orthonormal(xi, phi)
        self.basis = np.tensordot(sums, basis, 1)
        self.q = np.tensordot(sums, phi - np.einsum("anx,nkx->ank", xi, self.gradients), 1)
        self.q[:, :, problem.jet.algebraic] = 0  # those follow the others
        for characteristic in self.q:
            form.zero_dirichlet_rows(characteristic)
        weighted = np.array([*map(problem.calculus.loads, self.q), self.loads])
        products = domain.total(np.einsum("ank,bnk->ab", self.q, weighted))
        self._gram = products[:, :-1]
        self._right = products[:, -1]
        # How fast each grows the window, and moves its middle in units of its width.
        is_far = problem.boundary.is_far
        middle = problem.window.centre if is_far else (domain.lower + domain.upper) / 2
        whole = domain.upper - domain.lower
        axes = max(problem.window.is_open.sum(), 1) if is_far else 1
        self.zooms = sums @ [np.trace(velocity.on_space) / axes for velocity in velocities]
        self.shifts = sums @ np.array([velocity.points(middle) / whole for velocity in velocities])

    def _orthonormal(self, xi: Array, phi: Array) -> Array:
        steepness = np.linalg.norm(self.gradients, axis=(1, 2))[:, None]
        weights = np.sqrt(self._problem.calculus.weights)[:, None]
        columns = (np.concatenate([xi * steepness, phi], axis=2) * weights).reshape(len(xi), -1).T
        stack = self._problem.domain.gathered(np.asarray(np.linalg.qr(columns, mode="r")))
        lengths = np.linalg.norm(stack, axis=0)
        lengths[lengths == 0] = 1
        _, singular, rows = np.linalg.svd(stack / lengths, full_matrices=False)
        kept = singular > 1e-10
        return np.asarray(rows[kept] / singular[kept, None] / lengths)

    def least_squares(self, speeds: Array, free: Array) -> Array:
        """The best speeds that differ from these by a sum of the orthonormal columns of `free`."""
        squares, axes = np.linalg.eigh(free.T @ self._gram @ free)
        axes = free @ axes[:, squares > _CUT_OFF**2]
        squares = squares[squares > _CUT_OFF**2]
        return np.asarray(speeds + axes @ ((self._right - self._gram @ speeds) @ axes / squares))

    def motion(self, speeds: Array) -> FrameMotion:
        return FrameMotion(self._frame, self._problem.rest + np.tensordot(speeds, self.basis, 1))
