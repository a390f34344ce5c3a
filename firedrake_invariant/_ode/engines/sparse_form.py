"""A large form as loops over its equations of one shape, with the pattern of its Jacobian."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..._shared.expressions import loops
from ..._shared.expressions.c_loops import add_function, add_points_function
from ..._shared.expressions.c_source import Source
from ..._shared.expressions.shapes import Indices, Shapes
from ..._shared.numerics.sparse import MOST_FILL, Pattern, too_dense
from ..._shared.runtime.compiler import CData
from ..forms.pointwise import PointwiseForm


@dataclass(frozen=True, eq=False)
class SparseForm:
    """A form without a frame, compiled. Residual i holds slope i, if any order allows that.

    Attributes
    ----------
    linearised, residuals
        The `Function` for the residuals and their Jacobian, and the `PointsFunction` without it.
    field_of
        For each entry, the number of its field. See `_field_numbers`.
    operations
        The kinds of operation that occur.
    """

    pattern: Pattern
    linearised: CData
    residuals: CData
    field_of: np.ndarray
    is_linear_in_slopes: bool
    operations: frozenset[str]


def sparse_form(form: PointwiseForm) -> SparseForm:
    jet = form.jet
    # The standard residuals are the equations, for the highest derivatives, and then the links.
    places = [block[-1] for block in jet.blocks] + [i for b in jet.blocks for i in b[:-1]]
    residuals = [form.residuals[k] for k in np.argsort(places)]
    shapes, linearised = _linearised(form, residuals)
    if (order := _diagonal_order(linearised)) is not None:
        shapes, linearised = _linearised(form, [residuals[k] for k in order])
    pattern = Pattern(linearised.starts, linearised.columns)

    source = Source("_ode/engines/interface.h")
    add_function(source, "linearised", linearised.loops)
    add_points_function(source, "residuals", loops.values(shapes))
    source.add("Function *linearised_form(void) { return linearised; }")
    source.add("PointsFunction *form_at_points(void) { return residuals; }")
    library = source.library()
    return SparseForm(
        pattern,
        library.linearised_form(),
        library.form_at_points(),
        _field_numbers(shapes, pattern),
        linearised.is_linear_in_slopes,
        frozenset().union(*(loop.program.names for loop in linearised.loops.loops)),
    )


def _linearised(
    form: PointwiseForm, residuals: Sequence[sp.Expr]
) -> tuple[Shapes, loops.Linearised]:
    shapes = Shapes.of(residuals, form.jet.z, form.jet.v, form.jet.p)
    if (linearised := loops.linearised(shapes, 2 * MOST_FILL)) is None:
        raise too_dense()
    return shapes, linearised


def _diagonal_order(linearised: loops.Linearised) -> Indices | None:
    """For each slope a residual that holds it; or None, if they are in order or cannot be."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    n = len(linearised.starts) - 1
    table = (linearised.holds_slope, linearised.columns, linearised.starts)
    slopes = csr_array(table, shape=(n, n), copy=True)
    if slopes.diagonal().all():
        return None
    slopes.eliminate_zeros()
    order = maximum_bipartite_matching(slopes)
    return order if order.min() >= 0 else None


def _field_numbers(shapes: Shapes, pattern: Pattern) -> np.ndarray:
    """Numbers the fields, such as one species on all the points of a grid.

    Entries belong to one field if they take the same part in equations of one shape, and some chain
    of equations connects them. A link, such as x' = v, looks the same for all fields, and so it
    counts only for entries that take no other part.
    """
    n = pattern.size
    parts: list[Indices] = []
    parts_in_links: list[Indices] = []
    for shape in (shape for shape in shapes.shapes if shape.is_whole):
        entries = [places - (a == "z") for a, places in shape.slots.values() if a in ("z", "v")]
        is_link = len(entries) == 2 and (entries[0] != entries[1]).all()
        (parts_in_links if is_link else parts).extend(entries)
    placed = _joined(parts)
    parts += [entries[~np.isin(entries, placed)] for entries in parts_in_links]
    # A path through the entries of each part connects them all.
    same_part = _components(n, _joined(x[:-1] for x in parts), _joined(x[1:] for x in parts))
    fields = same_part * n + _components(n, pattern.rows, pattern.columns)
    return np.unique(fields, return_inverse=True)[1].astype(np.intc)


def _joined(arrays: Iterable[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=int), *arrays])


def _components(n: int, first: Indices, second: Indices) -> Indices:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    return connected_components(graph, directed=False)[1].astype(np.int64)
