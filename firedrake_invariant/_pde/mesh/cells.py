"""Each cell of a mesh as an image of the unit cube, on which polynomials are Legendre series."""

from __future__ import annotations

from functools import cache, cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from ..._shared.expressions.program import Array

if TYPE_CHECKING:
    from finat.finiteelementbase import FiniteElementBase
    from firedrake import FunctionSpace, MeshGeometry
    from ufl import Cell

Indices = NDArray[np.int_]


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights on (0, 1)."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


def legendre(points: Array, degree: int) -> Array:
    """The orthonormal polynomials on (0, 1), along a new last axis."""
    return np.asarray(legvander(2 * points - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1))


def along_axes(tensors: Array, matrices: Array) -> Array:
    """Tensors shaped (box, i, j, ...), times a matrix for each axis: (box, axis, i, new i)."""
    for axis in range(matrices.shape[1]):
        last = np.moveaxis(tensors, 1, -1)
        rows = last.reshape(len(last), int(np.prod(last.shape[1:-1])), last.shape[-1])
        tensors = (rows @ matrices[:, axis]).reshape(*last.shape[:-1], matrices.shape[-1])
    return tensors


def cell_nodes(space: FunctionSpace) -> Indices:
    """The nodes of each of this process's cells, for a space that has no seam between layers."""
    mesh = space.mesh()
    nodes = space.cell_node_map()
    if not mesh.extruded:
        return np.array(nodes.values)
    layers = np.arange(mesh.layers - 1)[:, None]
    return np.array(nodes.values[:, None] + layers * nodes.offset).reshape(-1, nodes.arity)


class Cells:
    """This process's cells. A simplex is a cube with collapsed sides, as in Duffy's map."""

    def __init__(self, mesh: MeshGeometry) -> None:
        self.dimension: int = mesh.geometric_dimension
        self._coordinates = mesh.coordinates
        self._simplices = _simplices(mesh.ufl_cell())
        space = mesh.coordinates.function_space()
        self._degree = int(np.max(space.ufl_element().degree()))
        corners = mesh.coordinates.dat.data_ro_with_halos.reshape(-1, self.dimension)
        nodes = corners[cell_nodes(space)]
        self._series = np.einsum("cnx,n...->xc...", nodes, self._basis(space, self._degree))
        self.count = len(nodes)

    def points(self, cells: Indices, grid: Array) -> Array:
        """The images of a grid, shaped (box, axis, point), as an array (axis, box, i, j, ...)."""
        matrices = legendre(grid, self._degree).swapaxes(-1, -2)
        return np.array([along_axes(series[cells], matrices) for series in self._series])

    def bounds(self, cells: Indices, low: Array, width: float) -> tuple[Array, Array]:
        """The least and greatest coordinates, shaped (axis, box), of cubes with these corners."""
        x = self.points(cells, low[:, :, None] + width * np.linspace(0, 1, self._degree + 1))
        axes = tuple(range(2, x.ndim))
        return x.min(axis=axes), x.max(axis=axes)

    def weights(self, grid: Array, weights: Array) -> Array:
        """A rule's weights along each axis, as shares of the cell and not of the cube."""
        powers = np.concatenate([np.arange(n)[::-1] for n in self._simplices])[:, None]
        return np.asarray(weights * (powers + 1) * (1 - grid) ** powers)

    def whole(self, count: int) -> Array:
        """The grid of one Gauss rule on a whole cube."""
        return np.tile(gauss(count)[0], (1, self.dimension, 1))

    @cached_property
    def volumes(self) -> Array:
        """From the Jacobian between the middles of the sides, which is exact on affine cells."""
        x = self.points(np.arange(self.count), np.tile([0, 0.5, 1], (1, self.dimension, 1)))
        steps = np.eye(self.dimension, dtype=int)
        edges = [x[(..., *(1 + step))] - x[(..., *(1 - step))] for step in steps]
        middle = self.weights(self.whole(1), np.ones(1)).prod()
        return np.asarray(abs(np.linalg.det(np.transpose(edges))) / middle)

    def unit(self, degree: int) -> Array:
        """The mean of each product of Legendre polynomials."""
        ones = np.ones((1, *[degree + 2] * self.dimension))
        return self._means(ones, degree)[0]

    def projection(self, space: FunctionSpace, degree: int) -> Array:
        """The matrix from means against Legendre polynomials to a discontinuous space's values."""
        basis = self._basis(space, degree)
        values = along_axes(basis, legendre(self.whole(degree + 2), degree).swapaxes(-1, -2))
        series = basis.reshape(len(basis), -1)
        return np.asarray(np.linalg.solve(self._means(values, degree) @ series.T, series).T)

    def resistances(self, means: Array, degree: int) -> Array:
        """b·A⁻¹b for each row of means of a weight against polynomials of twice that degree.

        A is the weighted Gram matrix of the polynomials of that degree, and b holds their means.
        """
        points, weights = gauss(2 * degree + 1)
        single = legendre(points, degree)
        double = legendre(points, 2 * degree)
        products = np.einsum("q,qi,qj,qk->kij", weights, single, single, double)
        orders = np.array(list(product(range(degree + 1), repeat=self.dimension)))
        is_kept = orders.sum(axis=1) <= degree
        orders = orders[is_kept]
        b = self.unit(degree)[is_kept]
        factors = np.array(
            [products[:, i[:, None], i].reshape(len(products), -1) for i in orders.T]
        )
        table = factors[0]
        for factor in factors[1:]:
            table = (table[:, None] * factor).reshape(-1, len(b) ** 2)
        gram = (means @ table).reshape(-1, len(b), len(b))
        return np.asarray(np.linalg.pinv(np.nan_to_num(gram), hermitian=True) @ b @ b)

    def _means(self, values: Array, degree: int) -> Array:
        """Against the Legendre polynomials, from values on the grid of a Gauss rule."""
        grid = self.whole(values.shape[1])
        weights = self.weights(grid, gauss(values.shape[1])[1])
        means = along_axes(values, legendre(grid, degree) * weights[..., None])
        return means.reshape(len(values), -1)

    def _basis(self, space: FunctionSpace, degree: int) -> Array:
        """The Legendre series of each basis function of a space of that degree."""
        points, weights = gauss(degree + 1)
        cube = np.array(list(product(points, repeat=self.dimension)))
        reference = cube.copy()
        first = 0
        for size in self._simplices:
            for axis in range(first + 1, first + size):
                reference[:, axis] *= (1 - cube[:, first:axis]).prod(axis=1)
            first += size
        values = _tabulated(space.finat_element, reference)
        transform = np.tile(weights[:, None] * legendre(points, degree), (1, self.dimension, 1, 1))
        return along_axes(values.reshape(-1, *[degree + 1] * self.dimension), transform)


def _tabulated(element: FiniteElementBase, points: Array) -> Array:
    """A FInAT element's basis, shaped (function, point). FIAT has no product of three factors."""
    for wrapped in ("base_element", "product"):
        if hasattr(element, wrapped):
            return _tabulated(getattr(element, wrapped), points)
    if not hasattr(element, "factors"):
        return np.asarray(element.fiat_equivalent.tabulate(0, points)[(0,) * points.shape[1]])
    values = np.ones((1, len(points)))
    for factor in element.factors:
        own, points = np.split(points, [factor.cell.get_spatial_dimension()], axis=1)
        values = (values[:, None] * _tabulated(factor, own)).reshape(-1, len(own))
    return values


def _simplices(cell: Cell) -> list[int]:
    """The dimensions of the simplices of which a UFL cell is the product."""
    if hasattr(cell, "sub_cells"):
        return [size for part in cell.sub_cells for size in _simplices(part)]
    size = cell.topological_dimension
    return [size] if cell.is_simplex else [1] * size
