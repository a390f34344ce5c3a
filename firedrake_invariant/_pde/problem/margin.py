"""The outer part of a window, in which a solution must be flat."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..._shared.expressions.program import Array
from .nodal_space import NodalSpace

FLAT = 1e-3  # the share of its range by which a solution may vary on the margin
_WIDTH = 0.04  # of the window


class Margin:
    """Pairs each node with the nearest on the edge, where `relative_radius` is 1."""

    def __init__(self, domain: NodalSpace) -> None:
        self.domain = domain
        whole = domain.upper - domain.lower
        edge = domain.gathered(domain.nodes[domain.edge])
        distances, self._nearest = KDTree(edge / whole).query(domain.nodes / whole)
        first_inside = -domain.largest(-distances[distances > 0])
        self._rows = distances <= max(_WIDTH, 2 * first_inside)
        radii = np.linalg.norm(domain.from_middle / whole, axis=1)
        self.relative_radius: Array = radii / (radii + distances).clip(1e-300)

    def deviations(self, values: Array) -> Array:
        """How much each value differs from that on the edge."""
        return abs(values - self.domain.gathered(values[self.domain.edge])[self._nearest])

    def variation(self, values: Array) -> Array:
        """For each column, its largest deviation on the margin."""
        return self.domain.largest(self.deviations(values)[self._rows])
