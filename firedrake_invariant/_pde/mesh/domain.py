"""The user's mesh, with the nodes of one finite element space on it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.annotation import untaped
from ..problem.nodal_space import Marker, NodalSpace
from .cells import Cells, cell_nodes
from .imports import firedrake, mend_hexahedra
from .markers import UNTAGGED, FacetTags

if TYPE_CHECKING:
    from firedrake import Function, FunctionSpace, MeshGeometry
    from ufl import Form, Measure
    from ufl.core.expr import Expr

_UNMARKED = -1  # Firedrake's number for facets without a tag
_SHARE_OF_NODE = 1e-10  # of the boundary around a node: less than that is round-off
_SEAM = 0.05  # of the period: no curved cell is this far from its interpolant


def require_mesh(mesh: MeshGeometry, dimension: int) -> None:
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


class CellRule(NamedTuple):
    """A quadrature on this process's cells. `function` makes one with a value at each point."""

    degree: int
    points: Array
    weights: Array
    function: Callable[[], Function]


class Domain(NodalSpace):
    """On a Firedrake mesh."""

    def __init__(self, mesh: MeshGeometry, degree: int) -> None:
        fd = self._fd = firedrake()
        self.mesh = mesh
        self.degree = degree
        self.comm = mesh.comm
        self.dimension: int = mesh.geometric_dimension
        self._has_hexahedra = mesh.ufl_cell().cellname == "hexahedron"
        if self._has_hexahedra:
            mend_hexahedra()
        self.space = fd.FunctionSpace(mesh, "CG", degree)
        corners = self.corners = rows_of(mesh.coordinates)
        self.lower, self.upper = -self.largest(-corners), self.largest(corners)
        self._nodes_on: dict[Marker, NDArray[np.int_]] = {}

    def require_unmoved(self) -> None:
        if self.anywhere(rows_of(self.mesh.coordinates) != self.corners):
            raise InputError(
                "The mesh's coordinates have changed since this run began. Restore them, and give "
                "each run that needs other coordinates a mesh of its own."
            )

    def vectors(self, size: int) -> FunctionSpace:
        return self._fd.VectorFunctionSpace(self.mesh, "CG", self.degree, dim=size)

    def function(self, rows: Array) -> Function:
        """The vector-valued Firedrake function with these values at the nodes."""
        function = self._fd.Function(self.vectors(rows.shape[1]))
        fill(function, rows)
        return function

    @cached_property
    def nodes(self) -> Array:
        return self._coordinates(self.vectors(self.dimension))

    def nodes_on(self, marker: Marker) -> NDArray[np.int_]:
        if marker not in self._nodes_on:
            if self.is_derived(marker):
                self._nodes_on[marker] = self._nodes_under_integral(marker)
            else:
                self._nodes_on[marker] = self._fd.DirichletBC(self.space, 0, marker).nodes
        return self._nodes_on[marker]

    def cells_along(self, marker: Marker) -> NDArray[np.bool_]:
        """For each cell, whether it has a facet on that part of the boundary."""
        test = self._fd.TestFunction(self.discontinuous(0))
        areas = rows_of(self._fd.assemble(self.on_boundary(test, (marker,), degree=0)))
        return np.asarray(areas[cell_nodes(test.function_space())[:, 0], 0] > 0)

    def is_derived(self, marker: Marker) -> bool:
        """Whether this is a part of the boundary for which Firedrake has no name."""
        return isinstance(marker, str) and marker in self.tags.sides

    def _nodes_under_integral(self, marker: Marker) -> NDArray[np.int_]:
        fd = self._fd
        square = fd.TestFunction(self.space) * fd.TrialFunction(self.space)
        part, whole = (
            fd.assemble(self.on_boundary(square, (m,), degree=2 * self.degree), diagonal=True)
            for m in (marker, "on_boundary")
        )
        flags = fd.Function(self.space)
        fill(flags, rows_of(part) - _SHARE_OF_NODE * rows_of(whole))
        nodes = self.nodes_on("on_boundary")
        return np.asarray(nodes[flags.dat.data_ro_with_halos[nodes] > 0])

    @cached_property
    def whole_boundary(self) -> tuple[str, ...]:
        has_sides = any(self.comm.allgather(self.mesh.exterior_facets.set.size))
        has_lids = self.mesh.extruded and not self.mesh.extruded_periodic
        return ("on_boundary",) * has_sides + ("bottom", "top") * has_lids

    @cached_property
    def tags(self) -> FacetTags:
        return FacetTags(self.mesh)

    @cached_property
    def sides(self) -> list[Marker]:
        """Parts that cover the boundary, and nothing inside the mesh."""
        return [*self.tags.sides, *(name for name in self.whole_boundary if name != "on_boundary")]

    @cached_property
    def markers(self) -> list[Marker]:
        return list(dict.fromkeys([*self.tags.numbers, *self.sides]))

    def sides_without(self, markers: Collection[Marker]) -> list[Marker]:
        return [m for m in self.sides if m not in markers and self.tags.number_of(m) not in markers]

    def on_boundary(
        self, integrand: Expr, markers: tuple[Marker, ...] = (), *, degree: int
    ) -> Form:
        """Its integral over those parts of the boundary, by default over all."""
        fd = self._fd
        sides = fd.ds_v if self.mesh.extruded else fd.ds
        named: dict[Marker, Measure] = {"on_boundary": sides, "bottom": fd.ds_b, "top": fd.ds_t}
        parts = list(markers or self.whole_boundary)
        if UNTAGGED in self.tags.sides:
            named[UNTAGGED] = sides(_UNMARKED) if self.tags.outer else sides
            # Beside an integral over the whole, Firedrake would count the untagged part twice.
            if "on_boundary" in parts:
                parts = [*self.tags.sides, *(m for m in parts if m != "on_boundary")]
        measures = (named[m] if m in named else sides(self.tags.number_of(m)) for m in parts)
        return sum(integrand * self._on_facets(measure, degree) for measure in measures)

    def between_cells(self, integrand: Expr, *, degree: int) -> Form:
        parts = (self._fd.dS_v, self._fd.dS_h) if self.mesh.extruded else (self._fd.dS,)
        return sum(integrand * self._on_facets(part, degree) for part in parts)

    def _on_facets(self, measure: Measure, degree: int) -> Measure:
        """Firedrake cannot compile a rule of one point on the facet of a hexahedron."""
        if self._has_hexahedra:
            degree = 2 * max(degree // 2, 1) + 1
        return measure(domain=self.mesh, degree=degree)

    @property
    def width(self) -> Expr:
        """The width of a cell across a facet, in UFL."""
        fd = self._fd
        across = fd.dot(fd.JacobianInverse(self.mesh), fd.FacetNormal(self.mesh))
        return 1 / fd.sqrt(fd.inner(across, across))

    def normals(self, markers: tuple[Marker, ...]) -> Array:
        fd = self._fd
        test = self._fd.TestFunction(self.vectors(self.dimension))
        # The test function is squared, in effect: its own integral can be zero or negative.
        pull = fd.TrialFunction(test.function_space())
        n = fd.FacetNormal(self.mesh)
        form = sum(n[k] * test[k] * pull[k] for k in range(self.dimension))
        sums = rows_of(
            fd.assemble(self.on_boundary(form, markers, degree=2 * self.degree), diagonal=True)
        )
        rows = self.rows_on(markers)
        normals = np.zeros_like(sums)
        normals[rows] = sums[rows] / np.linalg.norm(sums[rows], axis=1, keepdims=True).clip(1e-300)
        return normals

    @cached_property
    def periodic(self) -> tuple[int, ...]:
        """The axes along which the coordinate jumps from the last cell to the first."""
        if self.mesh.coordinates.ufl_element().sobolev_space == self._fd.H1:
            return ()
        # A node on the seam has the coordinate of one side, so the cell on the other is misdrawn.
        gaps = self.largest(abs(self.refined(self.nodes) - self.fine_nodes))
        return tuple(np.flatnonzero(gaps > _SEAM * (self.upper - self.lower)).tolist())

    @cached_property
    def sliding(self) -> tuple[int, ...]:
        if not self.periodic or not self.has_boundary:
            return self.periodic
        n = self._fd.FacetNormal(self.mesh)
        parts = [self._fd.assemble(self.on_boundary(c * c, degree=2)) for c in n]
        return tuple(k for k in self.periodic if parts[k] <= 1e-24 * sum(parts))

    def fine(self, size: int) -> Function:
        """A function of higher degree. Its nodes, inside the cells, show what these ones miss."""
        element = self.discontinuous(self.degree + 2).ufl_element()
        return self._fd.Function(self._fd.VectorFunctionSpace(self.mesh, element, dim=size))

    def discontinuous(self, degree: int) -> FunctionSpace:
        """The scalar space. UFL warns if it has to choose the family for the cell itself."""
        family = "DQ" if self.mesh.extruded or not self.mesh.ufl_cell().is_simplex else "DG"
        return self._fd.FunctionSpace(self.mesh, family, degree)

    @cached_property
    def quadrature(self) -> CellRule:
        """The rule of the weak form, but for narrow coefficients."""
        fd = self._fd
        degree = self.degree * (4 if self.dimension == 1 else 2) + 1
        element = fd.FiniteElement(
            "Quadrature", self.mesh.ufl_cell(), degree, quad_scheme="default"
        )
        space = fd.VectorFunctionSpace(self.mesh, element, dim=1)
        weights = rows_of(fd.assemble(fd.TestFunction(space)[0] * fd.dx(degree=degree)))[:, 0]
        points = self._coordinates(fd.VectorFunctionSpace(self.mesh, element))
        return CellRule(degree, points, weights, lambda: fd.Function(space))

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.mesh)

    @cached_property
    def fine_nodes(self) -> Array:
        return self._coordinates(self.fine(self.dimension).function_space())

    @untaped  # an animation calls it whenever it is shown
    def refined(self, rows: Array) -> Array:
        """The values at the fine nodes of the function with these at the nodes."""
        return rows_of(self.fine(rows.shape[1]).interpolate(self.function(rows)))

    @untaped
    def _coordinates(self, space: FunctionSpace) -> Array:
        x = self._fd.SpatialCoordinate(self.mesh)
        return rows_of(self._fd.Function(space).interpolate(x))


def rows_of(function: Function) -> Array:
    """A copy of the values at this process's nodes."""
    return np.array(function.dat.data_ro).reshape(-1, function.dat.cdim)


def constants(values: Array) -> list[Expr]:
    """The entries of one `Constant`. UFL orders the terms of separate ones by their values, so
    that new values would make a new kernel."""
    vector = firedrake().Constant(np.append(values, 0))
    return [vector[k] for k in range(len(values))]


def fill(function: Function, rows: Array) -> None:
    data = function.dat.data_wo
    data[...] = rows.reshape(data.shape)
