"""Sparse linear systems: the order of elimination, and the `Sparse` of `interface.h`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from ..._errors import InputError
from ..expressions.program import Array
from ..expressions.shapes import Indices
from ..runtime.compiler import interface, load

MOST_FILL = 4_000_000  # entries of L; each takes 128 bytes in an engine


class Pattern:
    """Where a Jacobian is not zero, row by row. `pointer` is the `Pattern` of `interface.h`."""

    def __init__(self, starts: Indices, columns: Indices) -> None:
        self.starts = starts
        self.columns = columns
        n = self.size = len(starts) - 1
        self.rows = np.repeat(np.arange(n), np.diff(starts))
        order = _minimum_degree(n, self.rows, columns)
        turn = np.argsort(order)
        rows, columns = turn[self.rows], turn[columns]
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
        # Factors serve about three solutions.
        work = (np.diff(later_starts) ** 2).sum() / 3 + 2 * self.fill
        self.pointer.most_sweeps = int(work / len(columns))

    def parts(self, jacobian: Array) -> tuple[Array, Array]:
        """The entries of ∂r/∂U and of ∂r/∂v, along the last axis of a Jacobian as C holds it."""
        entries = np.arange(len(self.columns))
        by_state = jacobian[..., entries + self.starts[self.rows]]
        by_slope = jacobian[..., entries + self.starts[self.rows + 1]]
        return np.where(np.isfinite(by_state), by_state, 0), by_slope


class Sparse:
    """Room for the factors of one matrix. SuperLU steps in where the diagonal does not serve."""

    def __init__(self, pattern: Pattern) -> None:
        ffi = interface()
        library = _library()
        n = pattern.size
        factors: list[Any] = [None]

        def factor(jacobian: Any, reach: float) -> bool:
            by_state, by_slope = pattern.parts(view(jacobian, 2 * len(pattern.columns)))
            factors[0] = pivoted_factors(pattern, (by_slope + reach * by_state)[:, None, None])
            return factors[0] is not None

        def solve(x: Any) -> None:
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


def pivoted_factors(pattern: Pattern, blocks: Array) -> Any:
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


def view(pointer: Any, count: int) -> Array:
    return np.frombuffer(interface().buffer(pointer, 8 * count))


def callback(signature: str, function: Callable[..., Any]) -> Any:
    """`function` for C. Ctrl-C makes it return 0, and is noticed when C returns in its turn."""

    def on_error(kind: type, error: BaseException, _: Any) -> None:
        if kind is not KeyboardInterrupt:
            raise error

    return interface().callback(signature, function, onerror=on_error)


@cache
def _library() -> Any:
    return load('#include "_shared/numerics/sparse.c"\n')


def _minimum_degree(n: int, rows: Indices, columns: Indices) -> Indices:
    """An order of elimination that makes few new entries. It is SuperLU's, but for the entries
    that meet very many others: those would take it quadratic time, and come last."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    is_hub = np.bincount(np.append(rows, columns), minlength=n) > 20 * np.sqrt(n)
    kept = ~(is_hub[rows] | is_hub[columns])
    places = rows[kept].astype(np.intc), columns[kept].astype(np.intc)
    matrix = csc_array((np.ones(kept.sum()), places), shape=(n, n))
    # scipy gives the order only with factors, so it is asked for the roughest.
    turn = spilu(
        csc_array(matrix + matrix.T + 4 * n * eye_array(n)),
        drop_tol=1,
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    ).perm_c
    return np.lexsort([turn, is_hub])


def _filled(n: int, first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """For each pivot, the later ones that it meets in L and U, as starts and one long list."""
    meets: list[set[int]] = [set() for _ in range(n)]
    for i, j in zip(first.tolist(), second.tolist()):
        meets[i].add(j)
    later = []
    starts = [0]
    for k, others in enumerate(meets):
        later.append(sorted(others - {k}))
        others.clear()
        starts.append(starts[-1] + len(later[k]))
        if later[k]:
            meets[later[k][0]].update(later[k])
        if starts[-1] > MOST_FILL:
            raise too_dense()
    return np.array(starts), np.fromiter(chain.from_iterable(later), dtype=np.int64)


def too_dense() -> InputError:
    return InputError(
        f"The equations are coupled too densely: their factors would pass {MOST_FILL:,} entries. "
        "Take a coarser grid. If many equations hold one long sum, make that sum an unknown, with "
        "its derivative as its equation."
    )
