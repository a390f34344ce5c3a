"""Integrals of a formula over each cell, however narrow its jumps and peaks are.

A cell is halved until interval arithmetic shows the formula to be smooth on each part.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._shared.expressions.program import Array, Program
from ..._shared.numerics.intervals import roughness
from .cells import Indices, along_axes, cell_nodes, gauss, legendre
from .domain import Domain

if TYPE_CHECKING:
    from firedrake import FunctionSpace

# By dimension: the share of the whole integral that one box may miss. Along a curve or a surface
# the number of boxes grows with each halving, so less is asked there.
_TOLERANCES = {1: 1e-11, 2: 1e-7, 3: 1e-6}
_MOST_BOXES = 60_000  # of one size; they take about a second
_BOXES_FOR_A_CELL = 4  # on a large mesh, so that the cost grows as an assembly's does
_MOST_HALVINGS = 42  # beyond it a box is no wider than that round-off
_ROUND_OFF = 4e-15  # of the coordinates, by which a box grows so that a pole on its side is in it
_LEVEL = 1e-4  # of a constant level under the formula counts towards the size of its integral
_LAST_POINTS = 3  # along each axis of the boxes that a jump still crosses at the end
_BATCH = 500_000  # points evaluated at once, which bounds the memory


class Moments:
    """A formula in x, against the polynomials on each of this process's cells.

    Attributes
    ----------
    is_rough
        For each cell, whether a Gauss rule could miss something there.
    """

    def __init__(
        self,
        domain: Domain,
        expr: sp.Expr,
        x: tuple[sp.Symbol, ...],
        fixed: Mapping[sp.Symbol, float],
    ) -> None:
        self._domain = domain
        self._cells = domain.cells
        self._program = Program.build([x, list(fixed)], [expr])
        self._fixed = np.array(list(fixed.values()), dtype=float)
        self._all = np.arange(self._cells.count)
        self._origins = np.zeros((self._cells.count, domain.dimension))
        self._heights = self._roughness(self._all, self._origins, 1.0)
        self.is_rough = self._heights > 0
        self._parts: list[tuple[Indices, Array, float, bool]] = []
        self.uncertainty = (
            0.0  # an estimate of the error, as a share of the integral of the magnitude
        )
        self.size = 0.0  # that integral
        if domain.anywhere(self.is_rough):
            self._subdivide()

    def means(self, degree: int) -> Array:
        """The mean of the formula times each product of Legendre polynomials, a row for a cell."""
        result = self.sampled(degree, degree + _LAST_POINTS)
        if not self.is_rough.any():
            return result
        # A level is taken out, so that a constant is integrated exactly. It is a low one, so that
        # the rest of a positive formula has positive weights.
        result[self.is_rough] = self._levels[self.is_rough, None] * self._cells.unit(degree)
        spare = 8 if self._domain.dimension == 1 else 5  # Gauss points, for the formula itself
        for cells, low, width, is_smooth in self._parts:
            count = degree // 2 + spare if is_smooth else _LAST_POINTS
            for batch in self._batches(len(cells), count):
                is_kept = self.is_rough[cells[batch]]
                own = cells[batch][is_kept]
                corners = low[batch][is_kept]
                shares = gauss(count)[0] if is_smooth else self._scattered(own, corners, width)
                grid = corners[:, :, None] + width * shares
                values = (self._values(own, grid).T - self._levels[own]).T
                np.add.at(result, own, self._sums(grid, width, degree, values, is_smooth))
        return result

    def sampled(self, degree: int, count: int) -> Array:
        """Those means by one Gauss rule on each cell, with `count` points along each axis."""
        grid = self._cells.whole(count)
        batches = (self._all[batch] for batch in self._batches(len(self._all), count))
        return np.vstack([self._sums(grid, 1.0, degree, self._values(c, grid)) for c in batches])

    def least_at_corners(self) -> Array:
        """The least value at the vertices of each cell."""
        values = self._values(self._all, np.tile([0.0, 1.0], (1, self._domain.dimension, 1)))
        return np.asarray(values.min(axis=tuple(range(1, values.ndim))))

    def projected(self, space: FunctionSpace, degree: int) -> Array:
        """The values at the nodes of the L2 projection onto a discontinuous space."""
        nodes = cell_nodes(space)
        values = np.empty(nodes.size)
        values[nodes] = self.means(degree) @ self._cells.projection(space, degree)
        return values

    def _subdivide(self) -> None:
        domain = self._domain
        volumes = self._cells.volumes
        children = np.array(list(product((0.0, 1.0), repeat=domain.dimension)))
        cells = self._all
        low = self._origins
        heights = self._heights
        width = 1.0
        whole, level = domain.total(np.array([volumes.sum(), volumes @ self._levels]))
        level /= whole
        most = max(_MOST_BOXES, _BOXES_FOR_A_CELL * int(domain.total(np.array(len(cells)))))
        settled = _LEVEL * abs(level) * whole
        for halvings in range(_MOST_HALVINGS + 1):
            shares = volumes[cells] * width**domain.dimension
            sizes = shares * self._magnitudes(cells, low, width, level)
            self.size = settled + float(domain.total(sizes.sum()))
            is_open = heights * shares > _TOLERANCES[domain.dimension] * self.size
            settled += float(domain.total(sizes[~is_open].sum()))
            if halvings:
                self._parts.append((cells[~is_open], low[~is_open], width, True))
            else:
                self.is_rough = is_open
            cells, low, heights, shares = (a[is_open] for a in (cells, low, heights, shares))
            count = int(domain.total(np.array(len(cells))))
            if not count or count * len(children) > most or halvings == _MOST_HALVINGS:
                break
            width /= 2
            cells = np.repeat(cells, len(children))
            low = (low[:, None] + width * children).reshape(-1, domain.dimension)
            heights = self._roughness(cells, low, width)
        self._parts.append((cells, low, width, False))
        # The integral across a pole may not exist, so such a cell is left to the Gauss rule.
        is_finite = np.isfinite(heights)
        self.is_rough[cells[~is_finite]] = False
        # Scattered points make independent errors, and only in the layer of them next to a jump.
        errors = (heights * shares)[is_finite & self.is_rough[cells]] / (self.size or 1.0)
        spread = np.sqrt(domain.total(np.sum(np.minimum(errors, 1e9) ** 2)))
        is_unseen = spread > 0 and not self.size
        self.uncertainty = float(
            is_unseen or spread / 4 / _LAST_POINTS ** ((domain.dimension + 1) / 2)
        )

    @cached_property
    def _levels(self) -> Array:
        """The least in magnitude of a few values in each cell."""
        values = self._values(self._all, self._cells.whole(2))
        values = values.reshape(len(values), 2**self._domain.dimension)
        values = np.where(np.isfinite(values), values, 0.0)
        return np.asarray(values[self._all, abs(values).argmin(axis=1)])

    def _magnitudes(self, cells: Indices, low: Array, width: float, level: float) -> Array:
        values = self._values(cells, low[:, :, None] + width * gauss(2)[0])
        deviations = np.where(np.isfinite(values), abs(values - level), 0.0)
        return np.asarray(deviations.mean(axis=tuple(range(1, values.ndim))))

    def _scattered(self, cells: Indices, low: Array, width: float) -> Array:
        """An even grid with a shift that varies from box to box, so that errors do not add up."""
        domain = self._domain
        places = (self._cells.bounds(cells, low, width)[0].T - domain.lower) / (
            domain.upper - domain.lower
        )
        seeds = np.sin(places @ np.sqrt([2e8, 3e8, 5e8])[: domain.dimension])
        shifts = seeds[:, None] * np.sqrt([7e6, 11e6, 13e6])[: domain.dimension] % 1
        return np.asarray((np.arange(_LAST_POINTS) + shifts[:, :, None]) / _LAST_POINTS)

    def _sums(
        self,
        grid: Array,
        width: float,
        degree: int,
        values: Array,
        is_gauss: bool = True,
    ) -> Array:
        count = grid.shape[2]
        dimension = grid.shape[1]
        rule = gauss(count)[1] if is_gauss else np.full(count, 1 / count)
        matrices = legendre(grid, degree) * self._cells.weights(grid, width * rule)[..., None]
        return along_axes(values, matrices).reshape(len(values), (degree + 1) ** dimension)

    def _values(self, cells: Indices, grid: Array) -> Array:
        return np.asarray(self._program(self._cells.points(cells, grid), self._fixed)[0])

    def _roughness(self, cells: Indices, low: Array, width: float) -> Array:
        least, greatest = self._cells.bounds(cells, low, width)
        blur = _ROUND_OFF * np.maximum(-self._domain.lower, self._domain.upper)[:, None]
        return roughness(self._program, least - blur, greatest + blur, self._fixed)

    def _batches(self, boxes: int, count: int) -> list[slice]:
        size = max(_BATCH // count**self._domain.dimension, 1)
        return [slice(first, first + size) for first in range(0, max(boxes, 1), size)]
