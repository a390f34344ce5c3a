"""Gaussian elimination in ball arithmetic, where a pivot is provably not zero.

This is for dense matrices of values at sample points, whose rank is wanted and whose entries have
no exact form.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from flint import acb, acb_mat, acb_poly

from .series import magnitude


class Imprecise(Exception):
    """Too few digits are left to tell an entry from zero."""


def pivot_rows(
    rows: Iterable[Sequence[acb]], columns: int, zero: int | None = None
) -> dict[int, acb_poly]:
    """The echelon form: for each pivot's column, a row that is 1 there and ends there.

    An entry that may be zero counts as zero, but must be below 2 to the power `zero`.
    """
    rest = [acb_poly(list(row)) for row in rows]  # a row operation is then one call of FLINT
    pivots = {}
    for column in reversed(range(columns)):
        entries = {k: row[column] for k, row in enumerate(rest) if row.length() > column}
        best = max(entries, key=lambda k: entries[k].abs_lower(), default=None)
        if best is not None and not entries[best].contains(0):
            pivots[column] = pivot = rest[best].truncate(column) * (1 / entries[best])
            for k, x in entries.items():
                rest[k] = rest[k].truncate(column) - pivot * x
            del rest[best]
        elif zero is not None and any(_may_exceed(x, zero) for x in entries.values()):
            raise Imprecise
    return pivots


def ball_null_space(rows: Sequence[list[acb]], first: int, zero: int) -> dict[int, list[acb]]:
    """For each free column, the solution that is 1 there and 0 at earlier and other free ones.

    Often the `first` unknowns determine the others. FLINT then solves for those, which is faster
    than elimination and keeps the balls smaller.
    """
    count = len(rows[0]) - first
    left = [row[:first] for row in rows]
    right = [row[first:] for row in rows]
    try:
        others = -acb_mat(right[:count]).solve(acb_mat(left[:count]), algorithm="precond")
    except ZeroDivisionError:
        return _eliminated(rows, len(rows[0]), zero)
    rest = acb_mat(left[count:]) + acb_mat(right[count:]) * others
    return {
        free: vector + (others * acb_mat(first, 1, vector)).entries()
        for free, vector in _eliminated(rest.tolist(), first, zero).items()
    }


def _eliminated(rows: Sequence[list[acb]], columns: int, zero: int) -> dict[int, list[acb]]:
    pivots = {c: row.coeffs() for c, row in sorted(pivot_rows(rows, columns, zero).items())}
    basis = {}
    for free in sorted(set(range(columns)) - set(pivots)):
        vector = {free: acb(1)}
        for column, row in pivots.items():
            if column > free:
                vector[column] = -sum(
                    (row[c] * x for c, x in vector.items() if c < len(row)), acb(0)
                )
        basis[free] = [vector.get(c, acb(0)) for c in range(columns)]
    return basis


def _may_exceed(x: acb, exponent: int) -> bool:
    return not x.is_finite() or (not x.is_zero() and magnitude(x) > exponent)
