"""The user's mesh, with the nodes of one finite element space on it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..._expressions.program import Array
from ..._runtime.annotation import untaped
from .imports import firedrake


def require_mesh(mesh: Any, dimension: int) -> None:
    if not isinstance(mesh, firedrake().MeshGeometry):
        raise InputError(
            f"domain must be a Firedrake mesh, such as IntervalMesh(100, -10, 10), not {mesh!r}."
        )
    if not mesh.geometric_dimension == mesh.topological_dimension == dimension:
        raise InputError(
            f"The equation has {dimension} space dimension(s), but domain is a mesh of dimension "
            f"{mesh.topological_dimension} with {mesh.geometric_dimension} coordinate(s). Give a "
            "mesh of the equation's dimension."
        )


class Domain:
    """Continuous elements of one degree on a mesh. Arrays hold this process's nodes as rows."""

    def __init__(self, mesh: Any, degree: int) -> None:
        fd = self._fd = firedrake()
        self.mesh, self.degree, self.comm = mesh, degree, mesh.comm
        self.dimension: int = mesh.geometric_dimension
        self.space = fd.FunctionSpace(mesh, "CG", degree)
        corners = self.corners = rows_of(mesh.coordinates)
        self.lower, self.upper = -self.largest(-corners), self.largest(corners)

    def require_unmoved(self) -> None:
        if self.anywhere(rows_of(self.mesh.coordinates) != self.corners):
            raise InputError(
                "The mesh's coordinates have changed since this run began. Restore them, and give "
                "each run that needs other coordinates a mesh of its own."
            )

    def largest(self, rows: Array) -> Array:
        """The largest entry of each column, over all processes. NaN counts as infinite."""
        own = np.where(np.isnan(rows), np.inf, rows).max(axis=0, initial=-np.inf)
        return np.max(self.comm.allgather(own), axis=0) if self.comm.size > 1 else own

    def anywhere(self, flags: NDArray[np.bool_]) -> bool:
        return any(self.comm.allgather(bool(flags.any())))

    def total(self, array: Array) -> Array:
        """The sum over all processes, the same on each to the last bit."""
        return np.sum(self.comm.allgather(array), axis=0) if self.comm.size > 1 else array

    def gathered(self, rows: Array) -> Array:
        return np.concatenate(self.comm.allgather(rows))

    def vectors(self, size: int) -> Any:
        return self._fd.VectorFunctionSpace(self.mesh, "CG", self.degree, dim=size)

    def function(self, rows: Array) -> Any:
        """The vector-valued Firedrake function with these values at the nodes."""
        function = self._fd.Function(self.vectors(rows.shape[1]))
        fill(function, rows)
        return function

    @cached_property
    def nodes(self) -> Array:
        return self._coordinates(self.vectors(self.dimension))

    @cached_property
    def edge(self) -> NDArray[np.int_]:
        """The rows of the nodes on the boundary."""
        return self.rows_on(self.whole_boundary)

    def rows_on(self, markers: tuple[Any, ...]) -> NDArray[np.int_]:
        parts = [self._fd.DirichletBC(self.space, 0, marker).nodes for marker in markers]
        rows = np.unique(np.concatenate([np.zeros(0, int), *parts]))
        return rows[rows < len(self.nodes)]

    @property
    def has_boundary(self) -> bool:
        return bool(self.whole_boundary)

    @cached_property
    def whole_boundary(self) -> tuple[str, ...]:
        has_sides = any(self.comm.allgather(self.mesh.exterior_facets.set.size))
        has_lids = self.mesh.extruded and not self.mesh.extruded_periodic
        return ("on_boundary",) * has_sides + ("bottom", "top") * has_lids

    @cached_property
    def markers(self) -> list[Any]:
        own = self.mesh.exterior_facets.unique_markers
        numbers = sorted({int(m) for part in self.comm.allgather(list(own)) for m in part})
        return [*numbers, *(name for name in self.whole_boundary if name != "on_boundary")]

    def on_boundary(self, integrand: Any, markers: tuple[Any, ...] = (), *, degree: int) -> Any:
        """Its integral over those parts of the boundary, by default over all."""
        fd = self._fd
        sides = fd.ds_v if self.mesh.extruded else fd.ds
        named = {"on_boundary": sides, "bottom": fd.ds_b, "top": fd.ds_t}
        parts = (named[m] if m in named else sides(m) for m in markers or self.whole_boundary)
        return sum(integrand * part(domain=self.mesh, degree=degree) for part in parts)

    def between_cells(self, integrand: Any, *, degree: int) -> Any:
        parts = (self._fd.dS_v, self._fd.dS_h) if self.mesh.extruded else (self._fd.dS,)
        return sum(integrand * part(domain=self.mesh, degree=degree) for part in parts)

    @property
    def width(self) -> Any:
        """The width of a cell across a facet, in UFL."""
        fd = self._fd
        across = fd.dot(fd.JacobianInverse(self.mesh), fd.FacetNormal(self.mesh))
        return 1 / fd.sqrt(fd.inner(across, across))

    def normals(self, markers: tuple[Any, ...]) -> Array:
        """The mean outward normal at each node of those parts of the boundary, and else zero."""
        fd, test = self._fd, self._fd.TestFunction(self.vectors(self.dimension))
        # The test function is squared, in effect: its own integral can be zero or negative.
        pull = fd.TrialFunction(test.function_space())
        n = fd.FacetNormal(self.mesh)
        form = sum(n[k] * test[k] * pull[k] for k in range(self.dimension))
        sums = rows_of(
            fd.assemble(self.on_boundary(form, markers, degree=2 * self.degree), diagonal=True)
        )
        rows, normals = self.rows_on(markers), np.zeros_like(sums)
        normals[rows] = sums[rows] / np.linalg.norm(sums[rows], axis=1, keepdims=True).clip(1e-300)
        return normals

    @cached_property
    def periodic(self) -> tuple[int, ...]:
        """The axes along which the coordinate jumps from the last cell to the first."""
        fd, element = self._fd, self.mesh.coordinates.ufl_element()
        if element.sobolev_space != fd.L2:
            return ()
        x, whole = self.mesh.coordinates, self.upper - self.lower
        seams = (
            fd.gt(abs(fd.jump(x[k])), fd.Constant(whole[k] / 2)) for k in range(self.dimension)
        )
        sizes = (fd.assemble(self.between_cells(fd.conditional(s, 1, 0), degree=1)) for s in seams)
        return tuple(k for k, size in enumerate(sizes) if size > 0)

    @cached_property
    def sliding(self) -> tuple[int, ...]:
        """The periodic axes to which the whole boundary is parallel."""
        if not self.periodic or not self.has_boundary:
            return self.periodic
        n = self._fd.FacetNormal(self.mesh)
        parts = [self._fd.assemble(self.on_boundary(c * c, degree=2)) for c in n]
        return tuple(k for k in self.periodic if parts[k] <= 1e-24 * sum(parts))

    @cached_property
    def from_middle(self) -> Array:
        """From the middle of the mesh to each node, but not along a periodic axis."""
        arrows = self.nodes - (self.lower + self.upper) / 2
        arrows[:, list(self.periodic)] = 0
        return arrows

    def fine(self, size: int) -> Any:
        """A function of higher degree. Its nodes, inside the cells, show what these ones miss."""
        space = self._fd.VectorFunctionSpace(self.mesh, "DG", self.degree + 2, dim=size)
        return self._fd.Function(space)

    @cached_property
    def fine_nodes(self) -> Array:
        return self._coordinates(self.fine(self.dimension).function_space())

    @untaped  # an animation calls it whenever it is shown
    def refined(self, rows: Array) -> Array:
        """The values at the fine nodes of the function with these at the nodes."""
        return rows_of(self.fine(rows.shape[1]).interpolate(self.function(rows)))

    @untaped
    def _coordinates(self, space: Any) -> Array:
        x = self._fd.SpatialCoordinate(self.mesh)
        return rows_of(self._fd.Function(space).interpolate(x))


def rows_of(function: Any) -> Array:
    """A copy of the values at this process's nodes."""
    return np.array(function.dat.data_ro).reshape(-1, function.dat.cdim)


def fill(function: Any, rows: Array) -> None:
    data = function.dat.data_wo
    data[...] = rows.reshape(data.shape)
