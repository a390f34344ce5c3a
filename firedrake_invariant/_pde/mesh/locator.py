"""Values at given points, and which of those points the mesh covers."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..._shared.expressions.program import Array
from .domain import Domain, fill
from .imports import firedrake

if TYPE_CHECKING:
    from firedrake import MeshGeometry, PointEvaluator

_INSIDE = 1e-6  # of a cell, for round-off. Firedrake's default is half a cell, and extrapolates.
_MOST_KEPT = 4  # sets of points: an event asks for the same ones at every step
_CORNER = 0.6  # radians between normals. More is a corner, and not a curve drawn with few facets.
_BULGE = 0.6  # times distance times angle is a little more than an arc's height over its chord


class Locator:
    """A mesh stands for a curved domain, so points between a facet and its arc count as on it."""

    def __init__(self, domain: Domain) -> None:
        self._fd = firedrake()
        self._domain = domain
        self._evaluators: dict[tuple[int, bytes], PointEvaluator] = {}

    def values(self, rows: Array, x: Array, is_fine: bool = False) -> Array:
        """At the rows of x, the function with these values at the nodes, or at the fine
        nodes. It is NaN outside the mesh."""
        domain = self._domain
        if domain.dimension == 1 or not domain.has_boundary:
            return self._evaluated(domain.mesh, rows, x, is_fine)
        values = self._evaluated(self._strict_mesh, rows, x, is_fine)
        outside = np.flatnonzero(np.isnan(values).any(axis=1))
        if len(outside):
            feet, is_on_arc = self._feet(x[outside])
            if is_on_arc.any():
                values[outside[is_on_arc]] = self._evaluated(
                    domain.mesh, rows, feet[is_on_arc], is_fine
                )
        return values

    def _evaluated(self, mesh: MeshGeometry, rows: Array, x: Array, is_fine: bool) -> Array:
        fd = self._fd
        domain = self._domain
        size = rows.shape[1]
        space = domain.discontinuous(domain.degree + 2) if is_fine else domain.space
        function = fd.Function(fd.VectorFunctionSpace(mesh, space.ufl_element(), dim=size))
        fill(function, rows)
        key = id(mesh), x.tobytes()
        if key not in self._evaluators:
            if len(self._evaluators) == _MOST_KEPT:
                del self._evaluators[next(iter(self._evaluators))]
            self._evaluators[key] = fd.PointEvaluator(mesh, x, missing_points_behaviour="ignore")
        return np.array(self._evaluators[key].evaluate(function)).reshape(-1, size)

    @cached_property
    def _strict_mesh(self) -> MeshGeometry:
        """A copy, since the tolerance belongs to a mesh, and the user's is never changed."""
        coordinates = self._fd.Function(self._domain.mesh.coordinates.function_space())
        fill(coordinates, self._domain.corners)
        mesh = self._fd.Mesh(coordinates)
        mesh.tolerance = _INSIDE
        return mesh

    @cached_property
    def _boundary(self) -> tuple[KDTree, Array]:
        """The nodes on the boundary, and the normals at them."""
        domain = self._domain
        normals = domain.normals(domain.whole_boundary)[domain.edge]
        return KDTree(domain.gathered(domain.nodes[domain.edge])), domain.gathered(normals)

    def _feet(self, x: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The points moved onto the boundary, and whether it bends enough to have held them."""
        domain = self._domain
        tree, normals = self._boundary
        count = min((domain.degree + 1) ** (domain.dimension - 1), tree.n)
        near = np.reshape(tree.query(x, k=count)[1], (len(x), count))
        nodes = tree.data[near]
        normals = normals[near]
        angles = np.linalg.norm(normals - normals[:, :1], axis=2)
        distances = np.linalg.norm(nodes - nodes[:, :1], axis=2)
        bulges = _BULGE * np.where(angles < _CORNER, angles * distances, 0.0).max(axis=1)
        heights = ((x - nodes[:, 0]) * normals[:, 0]).sum(axis=1)
        is_beside = np.linalg.norm(x - nodes[:, 0], axis=1) <= distances.max(axis=1)
        is_on_arc = is_beside & (abs(heights) <= bulges + _INSIDE * distances.max(axis=1))
        return x - heights[:, None] * normals[:, 0], is_on_arc
