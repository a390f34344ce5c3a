"""How much the solution in a window would be changed by what lies outside it.

Far away the equation is nearly linear, and a wave exp(i k·x) has the exponents S(k). For any
κ ≥ 0, the share of a disturbance that has gone the distance d in the direction n by the time t is
then at most about exp(t Re S((k + i κ) n) − κ d). This covers diffusion, transport and waves alike.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.program import Array
from ..equation.linearisation import solved_for_rates
from ..problem.outside import Outside, Patch, flat_rates
from ..problem.window import FLAT
from ..results.result import PDEResult
from .local_growth import eigenvalues

_DECAYS = np.append(0, np.geomspace(0.3, 300, 10))  # the values of κ d that are tried
_BAND = np.array([0, 0.5, 1, 2, 4])  # the wave numbers in a patch, times its width
_AGES = 4.0 ** -np.arange(6)  # of what a source has given, as shares of the oldest
_TOGETHER = 3  # times what one patch may change: each is a bound, so their sum is a loose one
_MOST_PATCHES = 200  # of sources; beyond that, those in one place are merged


class OutsideInfluence:
    """Keeps the patches in the run's memory. All is in the user's coordinates."""

    def __init__(self, result: PDEResult, direction: float) -> None:
        self._result = result
        self._direction = direction
        self._has_sources = bool(flat_rates(result.problem.jet))
        self._outside = Outside(result.problem) if self._has_sources else None
        self._sources: list[Patch] | None = None
        self._far = np.zeros(0)

    def add_sources(self, start: float, end: float) -> None:
        """Take note of what the sources outside have given between these times."""
        if self._outside is None:
            return
        problem = self._result.problem
        now = self._result.history.last
        far = now.frame.states(self._outside.on_rays(now.values))
        is_same = problem.is_autonomous and not problem.generators
        if self._sources is None or not is_same or not np.allclose(far, self._far, 1e-3, 0):
            edge, arrows = self._outside.rays
            moved = now.frame.points(edge), arrows @ now.frame.on_space.T
            self._sources = self._outside.of_sources((start + end) / 2, far, *moved)
            self._far = far
        kept = self._result.run_state.outside_sources
        duration = abs(end - start)
        for patch in self._sources:
            given = patch._replace(height=duration * patch.height, mass=duration * patch.mass)
            for k, (birth, old) in enumerate(kept):
                # What is far weaker than the present source has no say in its age.
                is_alike = abs(old.height) > FLAT * abs(given.height) or len(kept) > _MOST_PATCHES
                if is_alike and _overlap(old, given):
                    kept[k] = birth, _merged(old, given)
                    break
            else:
                kept.append((start, given))

    def worst_patch(self, t: float, sizes: Array, is_unstable: bool) -> tuple[Patch, bool] | None:
        """The patch that matters most, and whether it is a source; or None if none matters.

        `is_unstable` says that the far state amplifies disturbances.
        """
        problem = self._result.problem
        history = self._result.history
        run_state = self._result.run_state
        every = [(history.origin, patch, False) for patch in run_state.outside_data]
        every += [(birth, patch, True) for birth, patch in run_state.outside_sources]
        if not every:
            return None
        sizes = abs(history.last.frame.on_state) @ sizes
        first = history.first.values[:, : problem.size]
        ranges = problem.domain.largest(first) + problem.domain.largest(-first)
        heights = np.zeros(problem.size)
        for _, patch, _ in every:
            heights[patch.entry] = max(heights[patch.entry], abs(patch.height))
        # A solution that starts constant has no size of its own until something arrives.
        sizes = np.maximum(sizes, FLAT * heights * (ranges == 0))
        growths = np.maximum(sizes / np.where(ranges > 0, ranges, np.inf), 1)
        shares = np.zeros(len(every))
        for k, (birth, patch, is_source) in enumerate(every):
            # A tail is amplified no more than the solution that it belongs to.
            most = math.inf if is_unstable and not patch.is_tail else growths[patch.entry]
            with np.errstate(over="ignore"):
                share = abs(patch.height) / sizes[patch.entry]
                if share > FLAT / most / _TOGETHER and t != birth:
                    shares[k] = share * min(self._arrived(patch, birth, t, is_source), most)
        matters = shares.max() > FLAT or shares.sum() > _TOGETHER * FLAT
        return every[shares.argmax()][1:] if matters else None

    def _arrived(self, patch: Patch, birth: float, t: float, is_source: bool) -> float:
        """The share of the patch's height that can have reached the window."""
        problem = self._result.problem
        frame = self._result.history.last.frame
        domain = problem.domain
        dimension = problem.jet.dimension
        corners = frame.points(np.array(list(product(*zip(domain.lower, domain.upper)))))
        lower, upper = np.array(patch.lower), np.array(patch.upper)
        middle = (lower + upper) / 2
        # The way from the patch to the window as it was at first, which it may since have passed.
        arrow = np.clip(middle, domain.lower, domain.upper) - middle
        if not arrow.any():
            arrow = corners.mean(axis=0) - middle
        n = arrow / (np.linalg.norm(arrow) or 1)
        distance = float((corners @ n).min() - np.maximum(lower * n, upper * n).sum())
        width = (patch.mass / abs(patch.height)) ** (1 / dimension)
        terms = self._terms(patch, np.array([middle, middle + arrow]), n, birth, t)
        ages = abs(t - birth) * (_AGES if is_source else _AGES[:1])
        kappa = _DECAYS / max(abs(distance), 1e-3 * width)
        rates = self._rates(terms, _BAND[:, None] / width + 1j * kappa).max(axis=0)
        exponents = (np.multiply.outer(ages, rates) - kappa * distance).min(axis=1)
        # Diffusion spreads the mass over a width that the decay of the waves gives.
        numbers = np.geomspace(1e-9, np.pi, 64) / width
        damping = self._rates(terms, numbers + 0j) - self._rates(terms, np.zeros(1, complex))
        kernel = np.exp(np.minimum(np.multiply.outer(ages, damping), 0))
        dilution = (kernel[:, 1:] @ np.diff(numbers) * width / np.pi) ** dimension
        weights = np.sqrt(ages / ages[0])  # the young part of a source's gift is the smaller
        return float((np.exp(np.minimum(exponents, 200)) * dilution * weights).max())

    def _terms(
        self, patch: Patch, places: Array, n: Array, birth: float, t: float
    ) -> NDArray[np.complex128]:
        """The mean in time of each order of S: at each place, without and with the patch."""
        problem = self._result.problem
        states = np.tile(patch.far, (2 * len(places), 1))
        states[len(places) :, patch.entry] += patch.height
        x = np.vstack([places, places])
        state = dict(zip(problem.jet.state, states.T))
        count = 1 if problem.is_autonomous else 4
        times = birth + (t - birth) * (np.arange(count) + 0.5) / count
        values = self._result.history.last.values
        rows = np.zeros(len(x), dtype=int)
        orders = range(problem.jet.space_order + 1)
        linearisation = (problem.linearised(s, x, state, values, rows) for s in times)
        terms = np.mean([[w.terms(n, order) for order in orders] for w in linearisation], axis=0)
        return np.asarray(terms)

    def _rates(self, terms: NDArray[np.complex128], numbers: NDArray[np.complex128]) -> Array:
        """The fastest growth, at any of the places, of the wave with each of these numbers."""
        summed = np.tensordot(numbers[..., None] ** np.arange(len(terms)), terms, 1)
        symbols = self._direction * solved_for_rates(self._result.problem.jet, summed)
        return np.asarray(eigenvalues(symbols).real.max(axis=(-2, -1)))


def _overlap(a: Patch, b: Patch) -> bool:
    boxes = zip(a.lower, a.upper, b.lower, b.upper)
    return a.entry == b.entry and all(
        low <= top and bottom <= high for low, high, bottom, top in boxes
    )


def _merged(old: Patch, new: Patch) -> Patch:
    return new._replace(
        lower=list(map(min, old.lower, new.lower)),
        upper=list(map(max, old.upper, new.upper)),
        height=float(np.copysign(abs(old.height) + abs(new.height), new.height)),
        mass=old.mass + new.mass,
    )
