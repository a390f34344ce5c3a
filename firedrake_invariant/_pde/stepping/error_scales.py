"""The size of each entry of the state, against which its errors are judged."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._shared.expressions.program import Array
from ..engines.options import StepSettings
from ..equation.linearisation import Linearisation
from ..frames.affine import AffineMap
from ..problem.problem import Problem
from ..results.result import RunState

_FLOOR = 1e-3  # of its height, or of its largest size so far: the least size of an entry
_DRIVEN = 0.03  # of what the other entries can drive it to
_EXPECTED = 1e-4  # of the size that a coming pulse will give it
_TINY = 1e-290  # so that nothing is divided by zero


class ErrorScales:
    """A size is a range and not a height, so that a constant stream under the solution is ignored.

    It is at least a thousandth of the height. An entry that is still near zero, such as the
    velocity of a wave at rest, is measured by what the others can drive it to. Entries that
    the frame mixes, such as a real and an imaginary part, share one size.
    """

    def __init__(self, problem: Problem, linearisation: Linearisation, run_state: RunState) -> None:
        self._domain = problem.domain
        self._size = problem.size
        self._run_state = run_state
        longest = 2 * np.pi / (self._domain.upper - self._domain.lower)
        self._coupling = self._domain.largest(np.abs(linearisation.symbol(longest)))
        self._fastest_rate = float(abs(np.linalg.eigvals(self._coupling)).max())
        np.fill_diagonal(self._coupling, 0)
        mixed = AffineMap(abs(problem.basis).sum(axis=0), 0, problem.jet.dimension).on_state
        for places in problem.evolution.state_places:
            mixed[places[0], places[-1]] = 1
        groups = connected_components(mixed != 0, directed=False)[1]
        self._are_alike = groups[:, None] == groups
        self._expected = np.zeros(self._size)
        self._arrival = 0.0

    def own(self, *values: Array) -> Array:
        rows = np.vstack(values)[:, : self._size]
        high, low = np.split(self._domain.largest(np.hstack([rows, -rows])), 2)
        return np.maximum(high + low, _FLOOR * np.maximum(high, low))

    def __call__(self, *values: Array, length: float = 0.0) -> Array:
        """The sizes over these states, after a further step of that length."""
        own = self.own(*values)
        time = self._run_state.total_length + abs(length)
        if self._run_state.total_length < self._arrival:
            own = np.maximum(own, _EXPECTED * self._expected)
        driven = (self._coupling * own).max(axis=1) * time / max(1, self._fastest_rate * time)
        return np.maximum((self._are_alike * np.maximum(own, _DRIVEN * driven)).max(axis=1), _TINY)

    def expect(self, sizes: Array, wait: float) -> None:
        """What has not yet grown from nothing is measured by what it will be after `wait`."""
        self._expected = sizes
        self._arrival = self._run_state.total_length + abs(wait)

    def remember(self, values: Array) -> None:
        self._run_state.peaks = np.maximum(self.own(values), self._run_state.peaks or 0).tolist()

    def with_floor(self, sizes: Array) -> Array:
        """What has decayed to nothing is still measured by what it was."""
        return np.maximum(sizes, _FLOOR * np.array(self._run_state.peaks))

    def for_newton(self, sizes: Array) -> Array:
        """A transient that is followed must be solved for, however far it has decayed."""
        return sizes if self._run_state.follows_transients else self.with_floor(sizes)

    def tolerances(self, sizes: Array, steps: StepSettings, frame: AffineMap) -> Array:
        if steps.atol is None:
            return steps.rtol * self.with_floor(sizes)
        with np.errstate(all="ignore"):  # atol is in the user's units
            limits = np.array(steps.atol)[:, None] / abs(frame.on_state)
        atol = np.where(frame.on_state == 0, np.inf, limits).min(axis=0)
        return np.asarray(steps.rtol * sizes + np.minimum(atol, sizes))
