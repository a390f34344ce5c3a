"""The frame as a matrix, and its motion over one step.

All matrices act on z = (t, x, state, 1). The user's solution is h applied to the graph of v, which
lives on the fixed mesh at the frame's own time s. If h moves at the rate h′ = h M, for any M in the
symmetry algebra, then v_τ = F(v) − Q, where Q is the characteristic of M.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.linalg import expm
from scipy.special import exprel

from ..._shared.expressions.program import Array
from ..._shared.lie.algebra import Field
from ..equation.jet import FieldJet
from ..symmetry.prolong import Prolonged


def matrices(jet: FieldJet, fields: Sequence[Field]) -> Array:
    """The matrix of each affine generator."""
    z = [jet.t, *jet.x, *(u.symbol for u in jet.state)]
    result = np.zeros((len(fields), len(z) + 1, len(z) + 1))
    for matrix, field in zip(result, fields):
        on_state = map(Prolonged(jet, field).coefficient, jet.state)
        rates = sp.Matrix([*field[: 1 + jet.dimension], *on_state])
        at_origin = rates.xreplace(dict.fromkeys(z, sp.S.Zero))
        matrix[:-1] = np.array(rates.jacobian(z).row_join(at_origin), dtype=float)
    return result


@dataclass(frozen=True, eq=False)
class AffineMap:
    """A matrix on z, at the frame's time s, in this many space dimensions."""

    matrix: Array
    s: float
    dimension: int

    @property
    def on_space(self) -> Array:
        return self.matrix[1 : 1 + self.dimension, 1 : 1 + self.dimension]

    @property
    def on_state(self) -> Array:
        return self.matrix[1 + self.dimension : -1, 1 + self.dimension : -1]

    @property
    def offset(self) -> Array:
        """The image of (s, 0, 0, 1)."""
        return self.matrix[:-1, 0] * self.s + self.matrix[:-1, -1]

    def points(self, xi: Array) -> Array:
        """The images of points, which are rows."""
        return xi @ self.on_space.T + self.offset[1 : 1 + self.dimension]

    def preimages(self, x: Array) -> Array:
        shifted = x - self.offset[1 : 1 + self.dimension]
        return np.asarray(np.linalg.solve(self.on_space, shifted.T).T, dtype=float)

    def states(self, v: Array) -> Array:
        """The images of states, which are rows."""
        return v @ self.on_state.T + self.offset[1 + self.dimension :]


@dataclass(frozen=True, eq=False)
class FrameMotion:
    """h(τ) = h exp(τ M), from `frame`. The time s moves so that dt/dτ is h's time scale.

    In an autonomous problem M holds the translation of time, and s stays at zero.
    """

    frame: AffineMap
    matrix: Array

    @property
    def velocity(self) -> AffineMap:
        return AffineMap(self.matrix, self.frame.s, self.frame.dimension)

    @property
    def growth(self) -> float:
        """The rate at which the time scale grows."""
        return float(self.matrix[0, 0])

    @property
    def drift(self) -> float:
        """ds/dτ at τ = 0."""
        return float(1 - self.velocity.offset[0])

    def clock(self, tau: float) -> float:
        """s after τ."""
        lag = tau * float(exprel(-self.growth * tau)) if self.drift else 0.0
        return self.frame.s + self.drift * lag

    def until(self, s: float) -> float:
        """The τ at which the clock shows s, or infinity if it never does."""
        return _stretched((s - self.frame.s) / self.drift, -self.growth)

    def after(self, tau: float) -> AffineMap:
        with np.errstate(all="ignore"):
            h = self.frame.matrix @ expm(tau * self.matrix)
        return AffineMap(h, self.clock(tau), self.frame.dimension)

    def longest(self, direction: float) -> float:
        """The |τ| in which time is rescaled, or anything grows, by at most e²⁰."""
        rate = max(abs(self.growth), float((direction * self.matrix.diagonal()).max()))
        return 20 / rate if rate > 1e-300 else math.inf

    def duration(self, tau: float) -> float:
        """The user's time that passes in τ."""
        return float(self.frame.matrix[0, 0]) * tau * float(exprel(self.growth * tau))

    def length(self, duration: float) -> float:
        """The τ in which this much of the user's time passes, or infinity if it never does."""
        return _stretched(duration / float(self.frame.matrix[0, 0]), self.growth)


def _stretched(time: float, growth: float) -> float:
    """The τ with τ exprel(growth τ) = time."""
    stretch = growth * time
    if stretch <= -1 or math.isinf(time):
        return math.copysign(math.inf, time)
    return time * math.log1p(stretch) / stretch if stretch else time
