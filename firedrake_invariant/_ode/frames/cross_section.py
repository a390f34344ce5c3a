"""The choice of a cross-section."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np
import sympy as sp

from ..._errors import FrameError
from ..._shared.expressions.program import Array, split
from ..._shared.numerics.newton import TINY, Mask, solve_linear
from ..._shared.numerics.sampling import conditioning, random_points
from ..equation.jet import Jet
from ..symmetry.action import Action
from .normalisation import (
    SINGULAR,
    Normalisation,
    normalise,
    onto_section,
    require_free_at,
    transversality_matrix,
)

_WELL_CONDITIONED = 1e-3  # a better `conditioning` than this gives no preference
_MOST_LOSS = 1e-12  # of the state, on its way onto the cross-section and back
_MOST_DEFECT = 1e-6  # of the equation at a point that has been moved onto the cross-section
_STRIDE = 16  # points of the path at which the frame is solved for at once
_MOST_SUBSETS = 5000  # of the coordinates, that are tested for transversality
_TRIED_SUBSETS = 12  # of those that pass
_MOST_VALUES = 1024  # choices of values for one subset, that are tested for being reachable
_TRIED_VALUES = 3  # of those that pass


@dataclass(frozen=True)
class RatedSection:
    """A cross-section, and how far and how well its frame exists along a path."""

    normalisation: Normalisation
    coverage: float  # the share of the path, from its start, on which the frame exists
    conditioning: float

    @property
    def merit(self) -> tuple[float, float]:
        return self.coverage, min(self.conditioning, _WELL_CONDITIONED)

    @property
    def is_good(self) -> bool:
        return self.merit == (1, _WELL_CONDITIONED)


def in_order(jet: Jet, functions: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Coordinates in the order of z, then other functions."""
    return tuple(
        sorted(functions, key=lambda f: (jet.z.index(f) if f in jet.z else len(jet.z), str(f)))
    )


def choose_cross_section(
    action: Action,
    path: Array,
    p: Array,
    *,
    equivariant: bool = False,
    besides: Collection[Normalisation] = (),
) -> RatedSection:
    """The simplest cross-section that serves along all of `path`, or else the best one.

    The columns of `path` are points z of one solution. The first must be covered. The equivariant
    scheme also needs the move onto the cross-section and back to keep its digits.
    """
    slopes = action.jet.slopes(path, p)[0]
    best = None
    for normalisation in _candidates(action, path, slopes[:, :1], p):
        if normalisation in besides:
            continue
        choice = _rated(normalisation, path, slopes, p, equivariant)
        if choice.is_good:
            return choice
        if best is None or choice.merit > best.merit:
            best = choice
    if best is None or best.coverage == 0:
        require_free_at(action, path[:, 0], p)
        raise FrameError(
            "No cross-section was found that the group can reach from the data "
            f"{path[1:, 0].tolist()}. Give a cross_section to MovingFrame, or use a smaller group."
        )
    return best


def _candidates(action: Action, path: Array, v: Array, p: Array) -> Iterator[Normalisation]:
    """Cross-sections that can be reached from the start: planes first, then ellipsoids."""
    planes = []
    for plane in _planes(action, path[:, :1], v, p):
        planes.append(plane)
        yield plane
    ellipsoids = (rounded for plane in planes for rounded in _ellipsoids(plane, path, p))
    yield from islice(dict.fromkeys(ellipsoids), _TRIED_VALUES)


def _planes(action: Action, z: Array, v: Array, p: Array) -> Iterator[Normalisation]:
    """Cross-sections that fix coordinates: low derivatives first, and 0 before ±1."""
    orders = [-1, *(k for order in action.jet.orders for k in range(order))]
    tangents = action.orbit_tangents(z, p)
    movable = sorted(np.flatnonzero(tangents.any(axis=(0, 2))).tolist(), key=orders.__getitem__)
    subsets = islice(combinations(movable, action.group.dimension), _MOST_SUBSETS)
    usable = (indices for indices in subsets if conditioning(tangents[:, indices])[0] > SINGULAR)
    for indices in islice(usable, _TRIED_SUBSETS):
        indices = tuple(sorted(indices))
        fixed = tuple(action.jet.z[i] for i in indices)
        options = [_values(action, i, z[i, 0]) for i in indices]
        ranks = islice(product(*(range(len(values)) for values in options)), 16 * _MOST_VALUES)
        choices = [
            tuple(values[k] for values, k in zip(options, ks))
            for ks in sorted(ranks, key=sum)[:_MOST_VALUES]
        ]
        for targets in _reachable(action, fixed, choices, z, v, p)[:_TRIED_VALUES]:
            signed = [
                sp.sign(action.jet.z[i])
                if abs(c) == 1 and action.preserves_sign(i)
                else sp.Rational(repr(c))
                for i, c in zip(indices, targets)
            ]
            yield Normalisation(action, fixed, tuple(signed))


def _ellipsoids(plane: Normalisation, path: Array, p: Array) -> Iterator[Normalisation]:
    """`plane` with one z_i = ±1 replaced by a sum of squares, which survives the zeros of z_i."""
    action = plane.action
    z = plane.action.jet.z
    sizes = abs(path).max(axis=1)
    others = [
        j
        for j in range(1, len(z))
        if j not in plane.coordinates and action.preserves_sign(j) and sizes[j]
    ]
    for i, target in plane.coordinates.items():
        if i and others and target.has(sp.sign):
            # The weights undo the user's units, to within a factor of 2.
            weights = {j: sp.Integer(16) ** round(np.log2(sizes[i] / sizes[j]) / 2) for j in others}
            targets = {f: c for f, c in zip(plane.fixed, plane.targets) if f != z[i]}
            targets[z[i] ** 2 + sum(w * z[j] ** 2 for j, w in weights.items())] = sp.S.One
            fixed = in_order(action.jet, targets)
            yield Normalisation(action, fixed, tuple(targets[f] for f in fixed))


def _values(action: Action, i: int, datum: float) -> list[float]:
    """Values to try for z_i, simplest first. The last is the datum itself, rounded."""
    sign = -1.0 if datum < 0 else 1.0
    simple = [sign] if action.preserves_sign(i) else [0.0, sign, -sign]
    return list(dict.fromkeys([*simple, float(f"{datum:.3g}")]))


def _reachable(
    action: Action,
    fixed: tuple[sp.Expr, ...],
    choices: list[tuple[float, ...]],
    z: Array,
    v: Array,
    p: Array,
) -> list[tuple[float, ...]]:
    targets = np.array(choices).T
    generic = np.tile(random_points(len(z))[:, :1], len(choices))
    points = onto_section(action, fixed, generic, targets, p)
    tangents = transversality_matrix(action, fixed, points, p)
    # Newton would creep for ever towards values at which no point is transverse.
    kept = np.flatnonzero(
        (conditioning(tangents) > SINGULAR) | ~np.isfinite(tangents).all(axis=(0, 1))
    )
    if not kept.size:
        return []
    _, quality, _ = _frames(
        action, fixed, targets[:, kept], np.tile(z, kept.size), np.tile(v, kept.size), p
    )
    return [choices[k] for k in kept[quality > SINGULAR]]


def _frames(
    action: Action,
    fixed: tuple[sp.Expr, ...],
    targets: Array,
    z: Array,
    v: Array,
    p: Array,
    start: Array | None = None,
) -> tuple[Array, Array, Array]:
    """For each column: the frame, its conditioning (0 if it fails), and its branch's signs."""
    g, found = normalise(action, fixed, z, targets, p, start, 150 if start is None else 25)
    moved, slopes, time_rate = action.transform(z, v, g, p)
    for f, target in zip(fixed, targets):
        if f in action.jet.z:
            moved[action.jet.z.index(f)] = target
    tangents = transversality_matrix(action, fixed, moved, p)
    # Where the slopes are zero but for round-off, so is every term of the defect.
    regular = action.jet.defect(moved, slopes, p, floor=1e-6) < _MOST_DEFECT
    with np.errstate(all="ignore"):
        signs = np.sign([np.linalg.det(np.moveaxis(tangents, -1, 0)), time_rate])
    return g, np.where(found & regular, conditioning(tangents), 0.0), signs


def _keeps_digits(normalisation: Normalisation, z: Array, g: Array, sizes: Array, p: Array) -> Mask:
    """Where the way onto the cross-section and back returns to z, with entries of these sizes."""
    action = normalisation.action
    count = len(z)
    image, jacobian = split(action.program(action.images, action.jet.z)(z, (), g, p), count)
    moved = image.copy()
    for i, target in normalisation.coordinates.items():
        moved[i] = action.program([target])(z, (), g, p)[0]
    with np.errstate(all="ignore"):
        miss = abs(solve_linear(jacobian, abs(image - moved) + 1e-16 * abs(moved)))
        if action.inverse is not None:
            miss += abs(action.program(action.inverse)(moved, (), g, p) - z)
        allowed = _MOST_LOSS * (abs(z) + sizes) * (1 + abs(z[0]) / (sizes[0] + TINY))
        return np.asarray((miss <= allowed + 1e-14 * sizes[1:].max())[1:].all(axis=0))


def _rated(
    normalisation: Normalisation, path: Array, slopes: Array, p: Array, equivariant: bool
) -> RatedSection:
    """Follows the frame along the path, a few points at a time, for as far as it goes."""
    action = normalisation.action
    fixed = normalisation.fixed
    targets = normalisation.values(path[:, :1], p)
    sizes = np.median(abs(path), axis=1, keepdims=True)
    sizes[0] = np.ptp(path[0])
    g, quality, first_signs = _frames(action, fixed, targets, path[:, :1], slopes[:, :1], p)
    qualities = [q for q in quality if q > SINGULAR]
    while 0 < len(qualities) < path.shape[1]:
        ahead = slice(len(qualities), len(qualities) + _STRIDE)
        g, quality, signs = _frames(action, fixed, targets, path[:, ahead], slopes[:, ahead], p, g)
        serves = (quality > SINGULAR) & (signs == first_signs).all(axis=0)
        if equivariant:
            serves &= _keeps_digits(normalisation, path[:, ahead], g, sizes, p)
        if not (count := np.logical_and.accumulate(serves).sum()):
            break
        g = g[:, [count - 1]]
        qualities = [*qualities, *quality[:count]]
        if count < len(quality) and not serves[count] and quality[count] > SINGULAR:
            break  # it was found there, so a nearer start would change nothing
    coverage = len(qualities) / path.shape[1]
    return RatedSection(normalisation, coverage, float(min(qualities, default=0)))
