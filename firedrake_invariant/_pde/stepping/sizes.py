"""The size of each entry of the state, against which its errors are judged."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._shared.expressions.program import Array
from ..equation.waves import Waves
from ..frames.affine import Affine
from ..results.result import Memory
from ..results.settings import Steps
from ..space.problem import Problem

_FLOOR = 1e-3
_DRIVEN = 0.03
_EXPECTED = 1e-4
_TINY = 1e-290


class Sizes:
    """A size is a range and not a height, so that a constant stream under the solution is ignored.

    It is at least a thousandth of the height. An entry that is still near zero, such as the
    velocity of a wave at rest, is measured by what the others can drive it to. Entries that
    the frame mixes, such as a real and an imaginary part, share one size.
    """

    def __init__(self, problem: Problem, waves: Waves, memory: Memory) -> None:
        self._domain = problem.domain
        self._size = problem.size
        self._memory = memory
        longest = 2 * np.pi / (self._domain.upper - self._domain.lower)
        self._coupling = self._domain.largest(np.abs(waves.symbol(longest)))
        self._pace = float(abs(np.linalg.eigvals(self._coupling)).max())
        np.fill_diagonal(self._coupling, 0)
        mixed = Affine(abs(problem.basis).sum(axis=0), 0, problem.jet.dimension).on_state
        groups = connected_components(mixed != 0, directed=False)[1]
        self._are_alike = groups[:, None] == groups
        self._expected = np.zeros(self._size)
        self._arrival = 0.0

    def own(self, *values: Array) -> Array:
        rows = np.vstack(values)[:, : self._size]
        high, low = np.split(self._domain.largest(np.hstack([rows, -rows])), 2)
        return np.maximum(high + low, _FLOOR * np.maximum(high, low))

    def __call__(self, *values: Array, length: float = 0.0) -> Array:
        """The sizes over these states, after a further slab of that length."""
        own = self.own(*values)
        time = self._memory.total_length + abs(length)
        if self._memory.total_length < self._arrival:
            own = np.maximum(own, _EXPECTED * self._expected)
        driven = (self._coupling * own).max(axis=1) * time / max(1, self._pace * time)
        return np.maximum((self._are_alike * np.maximum(own, _DRIVEN * driven)).max(axis=1), _TINY)

    def expect(self, sizes: Array, wait: float) -> None:
        """What has not yet grown from nothing is measured by what it will be after `wait`."""
        self._expected, self._arrival = sizes, self._memory.total_length + abs(wait)

    def remember(self, values: Array) -> None:
        self._memory.peaks = np.maximum(self.own(values), self._memory.peaks or 0).tolist()

    def with_floor(self, sizes: Array) -> Array:
        """What has decayed to nothing is still measured by what it was."""
        return np.maximum(sizes, _FLOOR * np.array(self._memory.peaks))

    def for_newton(self, sizes: Array) -> Array:
        """A transient that is followed must be solved for, however far it has decayed."""
        return sizes if self._memory.follows_transients else self.with_floor(sizes)

    def tolerances(self, sizes: Array, steps: Steps, pose: Affine) -> Array:
        if steps.atol is None:
            return steps.rtol * self.with_floor(sizes)
        with np.errstate(all="ignore"):  # atol is in the user's units
            limits = np.array(steps.atol)[:, None] / abs(pose.on_state)
        atol = np.where(pose.on_state == 0, np.inf, limits).min(axis=0)
        return np.asarray(steps.rtol * sizes + np.minimum(atol, sizes))
