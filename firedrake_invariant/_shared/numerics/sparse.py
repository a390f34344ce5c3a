"""Sparse linear systems: the order of elimination, and the `Sparse` of `interface.h`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InputError
from ..expressions.program import Array
from ..expressions.shapes import Indices
from ..runtime.compiler import CData, Library, interface, load

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

MOST_FILL = 4_000_000  # entries of L; each takes 128 bytes in an engine


class Pattern:
    """Where a Jacobian is not zero, row by row. `pointer` is the `Pattern` of `interface.h`."""

    def __init__(self, starts: Indices, columns: Indices) -> None:
        self.starts = starts
        self.columns = columns
        n = self.size = len(starts) - 1
        self.rows = np.repeat(np.arange(n), np.diff(starts))
        order = _minimum_degree(n, self.rows, columns)
        position = np.argsort(order)
        rows = position[self.rows]
        columns = position[columns]
        first = np.minimum(rows, columns)
        second = np.maximum(rows, columns)
        later_starts, later = _filled(n, first, second)
        self.fill = len(later)
        pivots = np.repeat(np.arange(n), np.diff(later_starts))
        in_lower = n + np.searchsorted(pivots * n + later, first * n + second)
        tables = {
            "starts": starts,
            "columns": self.columns,
            "places": np.where(rows == columns, rows, in_lower + self.fill * (rows < columns)),
            "order": order,
            "later_starts": later_starts,
            "later": later,
            "later_entries": order[later],
            "earlier_starts": np.searchsorted(np.sort(later), np.arange(n + 1)),
            "earlier": pivots[np.argsort(later, kind="stable")],
        }
        ffi = interface()
        self._tables = {k: ffi.from_buffer("int[]", x.astype(np.intc)) for k, x in tables.items()}
        self.pointer = ffi.new("Pattern *", {"n": n, "fill": self.fill, **self._tables})
        # The work of one direct solve, if a factorisation is reused for about three.
        work = (np.diff(later_starts) ** 2).sum() / 3 + 2 * self.fill
        self.pointer.most_sweeps = int(work / len(columns))

    def parts(self, jacobian: Array) -> tuple[Array, Array]:
        """The entries of ∂r/∂U and of ∂r/∂v, along the last axis of a Jacobian as C holds it."""
        entries = np.arange(len(self.columns))
        by_state = jacobian[..., entries + self.starts[self.rows]]
        by_slope = jacobian[..., entries + self.starts[self.rows + 1]]
        return np.where(np.isfinite(by_state), by_state, 0), by_slope


class Sparse:
    """Storage for the LU factors of one matrix. If diagonal pivots fail, SuperLU is used."""

    def __init__(self, pattern: Pattern) -> None:
        ffi = interface()
        library = _library()
        n = pattern.size
        factors: list[SuperLU] = [None]

        def factor(jacobian: CData, reach: float) -> bool:
            by_state, by_slope = pattern.parts(view(jacobian, 2 * len(pattern.columns)))
            factors[0] = pivoted_factors(pattern, (by_slope + reach * by_state)[:, None, None])
            return factors[0] is not None

        def solve(x: CData) -> None:
            view(x, n)[:] = factors[0].solve(view(x, n))

        self._members = {
            "pattern": pattern.pointer,
            "factor": library.sparse_factor,
            "solve": library.sparse_solve,
            "room": ffi.from_buffer("double[]", np.empty(3 * n + 2 * pattern.fill)),
            "pivoted_factor": callback("int(const double *, double)", factor),
            "pivoted_solve": callback("void(double *)", solve),
        }
        self.pointer = ffi.new("Sparse *", self._members)


def pivoted_factors(pattern: Pattern, blocks: Array) -> SuperLU | None:
    """SuperLU's factors of a matrix with a square block for each entry, or None if singular."""
    from scipy.sparse import bsr_array
    from scipy.sparse.linalg import splu

    if not np.isfinite(blocks).all():
        return None
    size = pattern.size * blocks.shape[1]
    matrix = bsr_array((blocks, pattern.columns, pattern.starts), shape=(size, size))
    try:
        return splu(matrix.tocsc())
    except RuntimeError:
        return None


def view(pointer: CData, count: int) -> Array:
    return np.frombuffer(interface().buffer(pointer, 8 * count))


def callback(signature: str, function: Callable[..., object]) -> CData:
    """`function` for C. Ctrl-C makes it return 0, and is noticed when C returns in its turn."""

    def on_error(kind: type, error: BaseException, _: object) -> None:
        if kind is not KeyboardInterrupt:
            raise error

    return interface().callback(signature, function, onerror=on_error)


@cache
def _library() -> Library:
    return load('#include "_shared/numerics/sparse.c"\n')


def _minimum_degree(n: int, rows: Indices, columns: Indices) -> Indices:
    """SuperLU's minimum degree ordering. Dense rows and columns are left out of it and come last,
    since they would take it quadratic time.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    is_dense = np.bincount(np.append(rows, columns), minlength=n) > 20 * np.sqrt(n)
    kept = ~(is_dense[rows] | is_dense[columns])
    coordinates = rows[kept].astype(np.intc), columns[kept].astype(np.intc)
    matrix = csc_array((np.ones(kept.sum()), coordinates), shape=(n, n))
    # scipy gives the order only with factors, so it is asked for the cheapest incomplete ones.
    position = spilu(
        csc_array(matrix + matrix.T + 4 * n * eye_array(n)),
        drop_tol=1,
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    ).perm_c
    return np.lexsort([position, is_dense])


def _filled(n: int, first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Symbolic factorisation: the pattern of L below the diagonal, in compressed columns."""
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for i, j in zip(first.tolist(), second.tolist()):
        neighbours[i].add(j)
    later = []
    starts = [0]
    for k, others in enumerate(neighbours):
        later.append(sorted(others - {k}))
        others.clear()
        starts.append(starts[-1] + len(later[k]))
        if later[k]:
            neighbours[later[k][0]].update(later[k])
        if starts[-1] > MOST_FILL:
            raise too_dense()
    return np.array(starts), np.fromiter(chain.from_iterable(later), dtype=np.int64)


def too_dense() -> InputError:
    return InputError(
        f"The equations are coupled too densely: their factors would pass {MOST_FILL:,} entries. "
        "Take a coarser grid. If many equations hold one long sum, make that sum an unknown, with "
        "its derivative as its equation."
    )
