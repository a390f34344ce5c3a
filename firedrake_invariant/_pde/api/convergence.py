"""The runs of a PDE's convergence study, in time or in space."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import inner
from ..._shared.inputs.values import time_span
from ..._shared.results.norms import Measure
from ..engines.options import MOST_DEGREE
from ..mesh.domain import Domain, require_mesh
from .pde import PDE
from .solution import PDESolution
from .solve import solve_pde

if TYPE_CHECKING:
    from firedrake import MeshGeometry

_REFINEMENT = 4  # of the run that stands in for an exact solution


def in_time(
    pde: PDE,
    t_span: ArrayLike,
    u0: object,
    exact: object,
    runs: Sequence[tuple[int, float]],
    options: Mapping[str, Any],
) -> Iterator[Measure]:
    """A run for each degree and step, all on one mesh."""
    start, end = time_span(t_span)
    if "domain" not in options:
        raise InputError("For a PDE, convergence needs domain: a mesh, or a list of them.")
    if options.get("scheme") is not None:  # it has one degree
        runs = list(dict.fromkeys((options["scheme"].num_stages, step) for _, step in runs))

    def solved(degree: int | None, step: float, **changes: Any) -> PDESolution:
        keywords = {**options, "step": step, "dense_output": False, **changes}
        return solve_pde(
            pde, (start, end), u0, degree=None if keywords.get("scheme") else degree, **keywords
        )

    if exact is None:
        degree = min(max(runs)[0] + 2, MOST_DEGREE)
        exact = _extended(solved(degree, min(step for _, step in runs) / _REFINEMENT, scheme=None))
    for degree, step in runs:
        with warnings.catch_warnings():  # the table itself shows these errors
            warnings.filterwarnings("ignore", "The errors of many time steps")
            solution = solved(degree, step)
        yield _measure(degree, int(solution.stats["elements"]), step, solution, exact)


def in_space(
    pde: PDE,
    t_span: ArrayLike,
    u0: object,
    exact: object,
    meshes: Sequence[MeshGeometry],
    degrees: Sequence[int],
    options: Mapping[str, Any],
) -> Iterator[Measure]:
    """A run for each degree in space and each mesh, all with the same choice of steps."""
    if not meshes or not degrees:
        raise InputError("convergence needs at least one degree and one mesh.")
    for mesh in meshes:
        require_mesh(mesh, len(pde.x))

    def solved(degree: int, mesh: MeshGeometry) -> PDESolution:
        keywords = {**options, "domain": mesh, "space_degree": degree, "dense_output": False}
        return solve_pde(pde, t_span, u0, **keywords)

    if exact is None:
        exact = _extended(solved(max(degrees) + 2, max(meshes, key=_cells)))
    for degree in degrees:
        for mesh in meshes:
            domain = Domain(mesh, degree)
            width = (np.prod(domain.upper - domain.lower) / _cells(mesh)) ** (1 / domain.dimension)
            yield _measure(degree, _cells(mesh), float(width), solved(degree, mesh), exact)


def _cells(mesh: MeshGeometry) -> int:
    return int(mesh.comm.allreduce(mesh.cell_set.size) * (mesh.layers - 1 if mesh.extruded else 1))


def _extended(reference: PDESolution) -> Callable[[float, Array], Array]:
    """Windows differ a little from run to run. Beyond its own, a solution is as at the edge."""
    if not inner(reference).problem.boundary.is_far:
        return reference
    low, high = reference.window().T
    return lambda time, x: reference(time, np.clip(x, low, high))


def _measure(
    degree: int, elements: int, step: float, solution: PDESolution, exact: object
) -> Measure:
    size = solution.errors([0] * len(inner(solution).problem.evolution.names.given_unknowns))
    return Measure(
        degree, elements, step, *solution.errors(exact), 1e-13 * size.l2, 1e-13 * size.nodal
    )
