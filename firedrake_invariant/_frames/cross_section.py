"""The choice of a cross-section."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np
import sympy as sp

from .._core.program import Array
from .._core.sampling import conditioning, random_points
from .._errors import FrameError
from .._symmetry.action import Action
from .normalisation import SINGULAR, Normalisation, normalise, require_free_at

_WELL_CONDITIONED = 1e-3
_STRIDE = 16
_MOST_PLACES, _MOST_VALUES, _TRIED_PER_PLACES = 12, 1024, 3


@dataclass(frozen=True)
class Choice:
    """A cross-section, and how well it serves along a path."""

    normalisation: Normalisation
    coverage: float  # the share of the path, from its start, on which the frame exists
    conditioning: float

    @property
    def merit(self) -> tuple[float, float]:
        return self.coverage, min(self.conditioning, _WELL_CONDITIONED)

    @property
    def is_good(self) -> bool:
        return self.merit == (1, _WELL_CONDITIONED)


def choose_cross_section(action: Action, path: Array, p: Array) -> Choice:
    """The simplest cross-section that serves along all of `path`, or else the best one.

    The columns of `path` are points z of one solution. The first must be covered.
    """
    slopes = action.jet.slopes(path, p)[0]
    best = None
    for normalisation in _candidates(action, path[:, :1], slopes[:, :1], p):
        choice = _judged(normalisation, path, slopes, p)
        if choice.is_good:
            return choice
        if best is None or choice.merit > best.merit:
            best = choice
    if best is None or best.coverage == 0:
        require_free_at(action, path[:, 0], p)
        raise FrameError(
            "No coordinate cross-section was found that the group can reach from the data "
            f"{path[1:, 0].tolist()}. Give a cross_section to MovingFrame, or use a smaller group."
        )
    return best


def _candidates(action: Action, z: Array, v: Array, p: Array) -> Iterator[Normalisation]:
    """Cross-sections that can be reached from z: low derivatives first, and 0 before ±1."""
    orders = [-1, *(k for order in action.jet.orders for k in range(order))]
    tangents = action.orbit_tangents(z, p)
    movable = sorted(np.flatnonzero(tangents.any(axis=(0, 2))).tolist(), key=orders.__getitem__)
    subsets = islice(combinations(movable, action.group.dimension), 5000)
    usable = (places for places in subsets if conditioning(tangents[:, places])[0] > SINGULAR)
    for places in islice(usable, _MOST_PLACES):
        places = tuple(sorted(places))
        options = [_values(action, i, z[i, 0]) for i in places]
        ranks = islice(product(*(range(len(values)) for values in options)), 16 * _MOST_VALUES)
        choices = [
            tuple(values[k] for values, k in zip(options, ks))
            for ks in sorted(ranks, key=sum)[:_MOST_VALUES]
        ]
        for targets in _reachable(action, places, choices, z, v, p)[:_TRIED_PER_PLACES]:
            signed = [
                sp.sign(action.jet.z[i])
                if abs(c) == 1 and action.preserves_sign(i)
                else sp.Rational(repr(c))
                for i, c in zip(places, targets)
            ]
            yield Normalisation(action, places, tuple(signed))


def _values(action: Action, i: int, datum: float) -> list[float]:
    """Values to try for z_i, simplest first. The last is the datum itself, rounded."""
    sign = -1.0 if datum < 0 else 1.0
    simple = [sign] if action.preserves_sign(i) else [0.0, sign, -sign]
    return list(dict.fromkeys([*simple, float(f"{datum:.3g}")]))


def _reachable(
    action: Action,
    places: tuple[int, ...],
    choices: list[tuple[float, ...]],
    z: Array,
    v: Array,
    p: Array,
) -> list[tuple[float, ...]]:
    targets = np.array(choices).T
    generic = np.tile(random_points(len(z))[:, :1], len(choices))
    generic[places, :] = targets
    tangents = action.orbit_tangents(generic, p)[:, places]
    # Newton would creep for ever towards values at which no point is transverse.
    kept = np.flatnonzero(
        (conditioning(tangents) > SINGULAR) | ~np.isfinite(tangents).all(axis=(0, 1))
    )
    if not kept.size:
        return []
    _, quality, _ = _frames(
        action, places, targets[:, kept], np.tile(z, kept.size), np.tile(v, kept.size), p
    )
    return [choices[k] for k in kept[quality > SINGULAR]]


def _frames(
    action: Action,
    places: tuple[int, ...],
    targets: Array,
    z: Array,
    v: Array,
    p: Array,
    start: Array | None = None,
) -> tuple[Array, Array, Array]:
    """For each column: the frame, its conditioning (0 if it fails), and the signs of its sheet."""
    g, found = normalise(action, places, z, targets, p, start)
    moved, slopes, time_rate = action.transform(z, v, g, p)
    moved[places, :] = targets
    tangents = action.orbit_tangents(moved, p)[:, places]
    # Where the slopes are zero but for round-off, so is every term of the defect.
    regular = action.jet.defect(moved, slopes, p, floor=1e-6) < 1e-6
    with np.errstate(all="ignore"):
        marks = np.sign([np.linalg.det(np.moveaxis(tangents, -1, 0)), time_rate])
    return g, np.where(found & regular, conditioning(tangents), 0.0), marks


def _judged(normalisation: Normalisation, path: Array, slopes: Array, p: Array) -> Choice:
    """Follows the frame along the path, a few points at a time, for as far as it goes."""
    action, places, targets = (
        normalisation.action,
        normalisation.places,
        normalisation.values(path[:, :1], p),
    )
    g, quality, sheet = _frames(action, places, targets, path[:, :1], slopes[:, :1], p)
    qualities = [q for q in quality if q > SINGULAR]
    while 0 < len(qualities) < path.shape[1]:
        ahead = slice(len(qualities), len(qualities) + _STRIDE)
        g, quality, marks = _frames(action, places, targets, path[:, ahead], slopes[:, ahead], p, g)
        count = np.logical_and.accumulate((quality > SINGULAR) & (marks == sheet).all(axis=0)).sum()
        if not count:
            break
        g, qualities = g[:, [count - 1]], [*qualities, *quality[:count]]
    return Choice(normalisation, len(qualities) / path.shape[1], float(min(qualities, default=0)))
