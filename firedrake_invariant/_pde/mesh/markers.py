"""The parts into which a mesh's tags divide its boundary.

A mesh from Gmsh may tag facets inside it, and may leave some of its boundary without a tag.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..problem.nodal_space import Marker

if TYPE_CHECKING:
    from firedrake import MeshGeometry
    from petsc4py.PETSc import DMPlex

UNTAGGED = "untagged"
_LABEL = "Face Sets"  # PETSc's name for the tags of facets


class FacetTags:
    """The tags of a mesh's facets, the same on all processes.

    Attributes
    ----------
    numbers
        All of them.
    outer
        Those that some facet of the boundary has.
    sides
        Parts that cover the boundary, but for the lids of an extruded mesh, and nothing inside.
        They are the tags found only there, the outer part of each other tag, and the untagged rest.
    """

    def __init__(self, mesh: MeshGeometry) -> None:
        own = mesh.exterior_facets.unique_markers
        self.numbers = sorted({int(m) for part in mesh.comm.allgather(list(own)) for m in part})
        facets = [_facets(mesh.topology_dm, number) for number in self.numbers]
        exterior = mesh.exterior_facets.facets
        interior = mesh.interior_facets.facets

        def found_among(among: NDArray[np.int_]) -> list[int]:
            flags = mesh.comm.allgather([np.isin(tagged, among).any() for tagged in facets])
            return [n for n, is_found in zip(self.numbers, np.any(flags, axis=0)) if is_found]

        self.outer = found_among(exterior)
        inner = found_among(interior)
        self.sides: list[Marker] = [outer_part(n) if n in inner else n for n in self.outer]
        if any(mesh.comm.allgather(not np.isin(exterior, np.concatenate([[], *facets])).all())):
            self.sides.append(UNTAGGED)

    def number_of(self, marker: Marker) -> Marker:
        """The tag of which this is the outer part, and else the marker itself."""
        return next((n for n in self.outer if marker == outer_part(n)), marker)


def outer_part(number: int) -> str:
    return f"outer {number}"


def _facets(plex: DMPlex, number: int) -> NDArray[np.int_]:
    has_any = plex.getStratumSize(_LABEL, number)
    return plex.getStratumIS(_LABEL, number).indices if has_any else np.zeros(0, int)
