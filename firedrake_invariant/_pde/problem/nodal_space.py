"""What the time stepping knows of a mesh: its nodes, and arrays with a row for each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.program import Array
from ..frames.suitable import Plane

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Marker = int | str  # names a part of the boundary

_FLAT = 1e-12  # of the mesh: round-off in the coordinates of its nodes


class NodalSpace(ABC):
    """Continuous Lagrange elements of one degree. Arrays hold this process's nodes as rows.

    Every decision of a run goes through a reduction here, so all processes take the same one.
    """

    comm: Comm
    dimension: int
    degree: int
    lower: Array  # the least of each coordinate
    upper: Array

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """Their coordinates."""

    @property
    @abstractmethod
    def fine_nodes(self) -> Array:
        """Points inside the cells, which show what the nodes miss."""

    @property
    @abstractmethod
    def periodic(self) -> tuple[int, ...]:
        """The axes along which the mesh is periodic."""

    @property
    @abstractmethod
    def sliding(self) -> tuple[int, ...]:
        """The periodic axes to which the whole boundary is parallel."""

    @property
    @abstractmethod
    def markers(self) -> list[Marker]:
        """All that a boundary condition can be given on."""

    @property
    @abstractmethod
    def whole_boundary(self) -> tuple[str, ...]:
        """Markers that cover the boundary."""

    @abstractmethod
    def nodes_on(self, marker: Marker) -> NDArray[np.int_]:
        """The nodes on that part of the boundary, with those that this process has copies of."""

    @abstractmethod
    def sides_without(self, markers: Collection[Marker]) -> list[Marker]:
        """Markers that cover the rest of the boundary."""

    @abstractmethod
    def normals(self, markers: tuple[Marker, ...]) -> Array:
        """The mean outward normal at each node of those parts of the boundary, and else zero."""

    def largest(self, rows: NDArray[np.number]) -> Array:
        """The largest entry of each column, over all processes. NaN counts as infinite."""
        own = np.where(np.isnan(rows), np.inf, rows).max(axis=0, initial=-np.inf)
        return np.max(self.comm.allgather(own), axis=0) if self.comm.size > 1 else own

    def anywhere(self, flags: NDArray[np.bool_]) -> bool:
        return any(self.comm.allgather(bool(flags.any())))

    def total(self, array: Array | np.float64) -> Array:
        """The sum over all processes, the same on each to the last bit."""
        return (
            np.sum(self.comm.allgather(array), axis=0) if self.comm.size > 1 else np.asarray(array)
        )

    def gathered(self, rows: Array) -> Array:
        return np.concatenate(self.comm.allgather(rows))

    @property
    def has_boundary(self) -> bool:
        return bool(self.whole_boundary)

    @cached_property
    def edge(self) -> NDArray[np.int_]:
        """The rows of the nodes on the boundary."""
        return self.rows_on(self.whole_boundary)

    def rows_on(self, markers: tuple[Marker, ...]) -> NDArray[np.int_]:
        rows = np.unique(np.concatenate([np.zeros(0, int), *map(self.nodes_on, markers)]))
        return rows[rows < len(self.nodes)]

    def plane_of(self, marker: Marker) -> Plane | None:
        """That of a side on which one coordinate is constant."""
        nodes = self.gathered(self.nodes[self.rows_on((marker,))])
        is_flat = np.ptp(nodes, axis=0) <= _FLAT * (self.upper - self.lower)
        if not is_flat.any():
            return None
        axis = int(is_flat.argmax())
        position = float(nodes[0, axis])
        return Plane(
            axis, position, 1 if 2 * position > self.lower[axis] + self.upper[axis] else -1
        )


class NodalCalculus(Protocol):
    """Linear maps of nodal values, which act on each column."""

    weights: Array  # of a quadrature rule on the nodes, all positive

    def loads(self, rows: Array) -> Array:
        """The integrals of these functions against the test functions."""

    def projected(self, loads: Array) -> Array:
        """The functions that have these integrals against the test functions."""

    def gradients(self, rows: Array) -> Array:
        """Their L2 projections, shaped (node, column, axis)."""
