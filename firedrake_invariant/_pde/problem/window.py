"""A mesh as a window on the whole space: its far edge, and the margin next to that."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..._shared.expressions.program import Array
from .nodal_space import Marker, NodalSpace

FLAT = 1e-3  # the share of its range by which a solution may vary on the margin
_WIDTH = 0.04  # of the window
_FACING = 0.8  # the least component of a normal that points along an axis; a corner's has 0.7


class Window:
    """Pairs each node with the nearest on the far edge.

    Attributes
    ----------
    edge
        The rows of the nodes on the far edge.
    centre
        The point about which it spreads: its middle, or a fixed side that faces a far one.
    is_open
        For each axis, whether the far edge lies along it.
    arrows
        From the centre to each node, along those axes.
    relative_radius
        For each node, 0 at the centre and 1 on the edge.
    """

    def __init__(self, domain: NodalSpace, far: tuple[Marker, ...]) -> None:
        self.domain = domain
        self.edge = domain.rows_on(far)
        self.centre = (domain.lower + domain.upper) / 2
        self.is_open = ~np.isin(np.arange(domain.dimension), domain.periodic)
        if set(far) != set(domain.whole_boundary):
            normals = domain.normals(far)
            below, above = (domain.largest(sign * normals) > _FACING for sign in (-1, 1))
            self.is_open &= below | above
            self.centre = np.where(
                below == above, self.centre, np.where(above, domain.lower, domain.upper)
            )
        self.arrows: Array = (domain.nodes - self.centre) * self.is_open
        whole = domain.upper - domain.lower
        edge = domain.gathered(domain.nodes[self.edge])
        distances, self._nearest = KDTree(edge / whole).query(domain.nodes / whole)
        first_inside = -domain.largest(-distances[distances > 0])
        self._margin = distances <= max(_WIDTH, 2 * first_inside)
        radii = np.linalg.norm(self.arrows / whole, axis=1)
        self.relative_radius: Array = radii / (radii + distances).clip(1e-300)

    def deviations(self, values: Array) -> Array:
        """How much each value differs from that on the edge."""
        return abs(values - self.domain.gathered(values[self.edge])[self._nearest])

    def variation(self, values: Array) -> Array:
        """For each column, its largest deviation on the margin."""
        return self.domain.largest(self.deviations(values)[self._margin])
