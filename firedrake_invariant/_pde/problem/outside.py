"""What the data and the sources hold beyond a window, found from their formulas."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.special import gamma
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from ..equation.jet import FieldJet, partials_in
from .problem import Problem

_MOST_RAYS = 48
_NEAREST = 1e-3  # sample from the edge, in half-widths of the window
_FURTHEST = 1e9
_RATIO = 1.15  # between the distances of neighbouring samples
_NEWTON_STEPS = 8  # towards a feature, whose argument is mostly linear or quadratic
_NUDGES = (0, 1e-9, -1e-9, 1e-5, -1e-5)  # to both sides of a jump, in shares of its distance
_ROUND_OFF = 1e-13  # of the largest value


class Patch(NamedTuple):
    """A box beyond the window, in which one entry of the state, or its rate, is not flat."""

    entry: int
    lower: list[float]
    upper: list[float]
    height: float  # of the largest deviation from the far value, with its sign
    mass: float  # the integral of the deviation's modulus
    far: list[float]  # the far state on that side
    is_tail: bool  # whether it only continues, and decays from, what the edge cuts off


class Outside:
    """Samples on rays from the middle of the mesh through its edge, and on each feature there."""

    def __init__(self, problem: Problem) -> None:
        domain = problem.domain
        window = problem.window
        self._problem = problem
        edge = domain.gathered(np.hstack([domain.nodes, window.arrows])[window.edge])
        order = np.lexsort(edge.T)  # so that the rays do not depend on the partition
        count = min(len(order), _MOST_RAYS)
        self._rows = order[np.linspace(0, len(order) - 1, count).round().astype(int)]
        self._edge, self._arrows = np.split(edge[self._rows], 2, axis=1)
        sides = (m for part, _ in problem.conditions for m in part.markers)
        self._planes = list(filter(None, map(domain.plane_of, sides)))
        steps = int(np.log(_FURTHEST / _NEAREST) / np.log(_RATIO))
        self._reaches = np.append(0, np.geomspace(_NEAREST, _FURTHEST, steps))

    def on_rays(self, values: Array) -> Array:
        """The state where each ray leaves the mesh."""
        domain = self._problem.domain
        return domain.gathered(values[self._problem.window.edge, : self._problem.size])[self._rows]

    def of_data(self, entries: Sequence[sp.Expr | None], t: float, far: Array) -> list[Patch]:
        """Where the entries that have a formula differ from `far`, the state on each ray."""
        patches = []
        for k, entry in enumerate(entries):
            if entry is not None and entry.has(*self._problem.jet.x):
                x, rays, reaches = self._samples(entry, t, self._edge, self._arrows)
                values = self._problem.evaluated([entry], t, x)[:, 0]
                patches += self._patches(k, x, rays, reaches, values, far[:, k], far)
        return patches

    def of_sources(self, t: float, far: Array, edge: Array, arrows: Array) -> list[Patch]:
        """Where the far state would change at another rate than on the edge of a moved window."""
        jet = self._problem.jet
        patches = []
        for k, rate in flat_rates(jet).items():
            x, rays, reaches = self._samples(rate, t, edge, arrows)
            inputs = [[jet.t], jet.x, [u.symbol for u in jet.state], jet.p]
            values = Program.build(inputs, [rate])([t], x.T, far[rays].T, self._problem.p)[0]
            on_edge = values[: len(edge) * len(self._reaches) : len(self._reaches)]
            patches += self._patches(k, x, rays, reaches, values, on_edge, far)
        return patches

    @property
    def rays(self) -> tuple[Array, Array]:
        """Their starts on the edge, and the arrows to those from the middle."""
        return self._edge, self._arrows

    def _samples(
        self, expr: sp.Expr, t: float, edge: Array, arrows: Array
    ) -> tuple[Array, NDArray[np.int_], Array]:
        """Points, the ray nearest to each, and how many arrows each lies beyond the edge."""
        dimension = edge.shape[1]
        grid = edge[:, None] + self._reaches[:, None] * arrows[:, None]
        rays = np.repeat(np.arange(len(edge)), len(self._reaches))
        reaches = np.tile(self._reaches, len(edge))
        starts = grid[:: -(-len(edge) // 8), ::16].reshape(-1, dimension)
        features = self._feature_points(expr, t, starts)
        lengths = np.linalg.norm(arrows, axis=1).clip(1e-300)
        along = np.einsum("frx,rx->fr", features[:, None] - (edge - arrows), arrows) / lengths
        nearest = along.argmax(axis=1)
        beyond = along.max(axis=1) / lengths[nearest] - 1
        is_out = (beyond > 0) & (beyond < _FURTHEST)
        for plane in self._planes:  # behind a fixed side, the formulas mean nothing
            is_out &= plane.sign * (features[:, plane.axis] - plane.position) <= 0
        return (
            np.vstack([grid.reshape(-1, dimension), features[is_out]]),
            np.append(rays, nearest[is_out]),
            np.append(reaches, beyond[is_out]),
        )

    def _feature_points(self, expr: sp.Expr, t: float, starts: Array) -> Array:
        """Points at which the argument of a function is zero or extreme, however narrow it is."""
        jet = self._problem.jet
        p = self._problem.p
        dimension = jet.dimension
        found = [starts[:0]]
        for kind in ("zero", "extreme"):
            chained = starts  # meets several conditions at once, as the corner of a box does
            for program in _arguments(jet, expr):
                x = np.vstack([starts, chained])
                for _ in range(_NEWTON_STEPS):
                    outputs = np.nan_to_num(program([t], x.T, p).T, posinf=0, neginf=0)
                    g = outputs[:, :1]
                    slope = outputs[:, 1 : 1 + dimension]
                    with np.errstate(all="ignore"):
                        if kind == "zero":
                            step = g * slope / np.sum(slope**2, axis=1, keepdims=True)
                        else:
                            bend = outputs[:, 1 + 2 * dimension :].reshape(-1, dimension, dimension)
                            step = np.einsum("nij,nj->ni", _inverse(bend), slope)
                        step = np.where(abs(step) < 1e100, step, 0)
                    x = x - step
                    if (abs(step) <= 1e-12 * abs(x)).all():
                        break
                chained = x[len(starts) :]
                found.append(x)
        x = np.unique(np.vstack(found), axis=0)
        corners = np.stack(np.meshgrid(*[[-1, 1]] * dimension), axis=-1).reshape(-1, dimension)
        nudges = np.unique(np.multiply.outer(_NUDGES, corners).reshape(-1, dimension), axis=0)
        return np.asarray((x[:, None] + abs(x[:, None]) * nudges).reshape(-1, dimension))

    def _patches(
        self,
        entry: int,
        x: Array,
        rays: NDArray[np.int_],
        reaches: Array,
        values: Array,
        levels: Array,
        far: Array,
    ) -> list[Patch]:
        """One for each side of the window and each doubling of the distance."""
        with np.errstate(all="ignore"):
            deviations = np.nan_to_num(values - levels[rays], posinf=0, neginf=0)
        noise = _ROUND_OFF * np.nan_to_num(abs(levels), posinf=0).max()
        counts = abs(deviations) > max(noise, 1e-250)
        if not counts.any():
            return []
        domain = self._problem.domain
        arrows = self._arrows[rays]
        whole = domain.upper - domain.lower
        axes = abs(self._arrows / whole).argmax(axis=1)
        sides = (2 * axes + (self._arrows[np.arange(len(axes)), axes] > 0))[rays]
        keys = 100 * sides + np.log2(1 + 8 * reaches).astype(int)
        on_edge = abs(values[reaches == 0] - levels[rays[reaches == 0]])
        cut_off = np.nan_to_num(on_edge, posinf=0).max()
        # The share of a spherical shell that each sample stands for.
        d = domain.dimension
        radii = np.linalg.norm(arrows, axis=1)
        surface = 2 * np.pi ** (d / 2) / gamma(d / 2) / len(self._arrows)
        volumes = surface * radii**d * (1 + reaches) ** (d - 1) * (_RATIO - 1)
        masses = abs(deviations) * volumes * np.maximum(reaches, _NEAREST)
        is_on_ray = np.arange(len(x)) < len(self._arrows) * len(self._reaches)
        patches = []
        for key in np.unique(keys[counts]):
            rows = np.flatnonzero(counts & (keys == key))
            top = rows[abs(deviations[rows]).argmax()]
            box = x[rows[abs(deviations[rows]) > 1e-2 * abs(deviations[top])]]
            patches.append(
                Patch(
                    entry,
                    box.min(axis=0).tolist(),
                    box.max(axis=0).tolist(),
                    float(deviations[top]),
                    float(max(masses[rows[is_on_ray[rows]]].sum(), masses[top])),
                    far[rays[top]].tolist(),
                    bool(abs(deviations[top]) <= cut_off),
                )
            )
        return patches


@lru_cache(maxsize=128)
def flat_rates(jet: FieldJet) -> dict[int, sp.Expr]:
    """The rates of a flat state that depend on the place, by entry."""
    rates = [without_impulses(rate) for rate in jet.rates(jet.equations)]
    slopes = {u.symbol: sp.S.Zero for u in partials_in(*rates) if u.space_order}
    flat = (rate.xreplace(slopes) for rate in rates)
    return {
        k: rate for k, rate in enumerate(flat) if rate.has(*jet.x) and _is_formula(jet, k, rate)
    }


def _is_formula(jet: FieldJet, entry: int, rate: sp.Expr) -> bool:
    return entry not in jet.algebraic and not rate.has(AppliedUndef, *jet.integral_symbols)


@lru_cache(maxsize=128)
def _arguments(jet: FieldJet, expr: sp.Expr) -> list[Program]:
    """For each argument in x alone: itself, its gradient, and the Jacobian of both."""
    found = {x.lhs - x.rhs for x in expr.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)}
    found |= {x.args[0] - x.args[1] for x in expr.atoms(sp.Min, sp.Max)}
    found |= {x.base for x in expr.atoms(sp.Pow)} | {x.exp for x in expr.atoms(sp.Pow)}
    found |= {x.args[0] for x in expr.atoms(sp.Function) if len(x.args) == 1}
    found |= {x.args[0] for x in expr.atoms(sp.Heaviside)}
    programs = []
    for g in sorted(found, key=sp.default_sort_key):
        if isinstance(g, sp.Expr) and g.has(*jet.x) and not partials_in(g):
            gradient = [without_impulses(g.diff(x)) for x in jet.x]
            with suppress(InputError):  # stairs have no derivative, and are left to the rays
                programs.append(Program.build([[jet.t], jet.x, jet.p], [g, *gradient], jet.x))
    return programs


def _inverse(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return 1 / matrices
    return np.asarray(np.linalg.pinv(matrices.clip(-1e150, 1e150), hermitian=True))
