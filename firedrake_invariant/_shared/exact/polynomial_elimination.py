"""Sparse elimination over FLINT's polynomials in the constants, for the matrix of an ansatz.

A quick pass modulo a prime finds which unknowns each solution uses. Fraction-free elimination on
those few columns then finds it exactly.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeVar

from flint import nmod
from sympy.polys.matrices.sdm import sdm_irref

from .quotient import Polynomial

T = TypeVar("T")
Row = dict[int, Polynomial]

PRIME = 2**61 - 1


def null_space_supports(rows: Iterable[dict[int, int]], columns: int) -> list[list[int]]:
    """For each vector of a basis of the solutions modulo the prime, where it is not zero.

    Each list ends at a column where the other vectors are zero.
    """
    rest, zero = without_singletons({c: x for c, x in row.items() if x % PRIME} for row in rows)
    matrix = {k: {c: nmod(x, PRIME) for c, x in row.items()} for k, row in enumerate(rest)}
    _, pivots, rows_with = sdm_irref(matrix)
    free = set(range(columns)) - zero - set(pivots)
    return [[*sorted(pivots[k] for k in rows_with.get(c, ())), c] for c in sorted(free)]


def without_singletons(
    rows: Iterable[dict[int, T]], is_unit: Callable[[T], bool] = bool
) -> tuple[list[dict[int, T]], set[int]]:
    """The rows without the unknowns that single entries force to zero, and those unknowns."""
    rows = list(rows)
    rows_with = defaultdict(list)
    for row in rows:
        for column in row:
            rows_with[column].append(row)
    zero = set()
    pending = list(rows)
    while pending:
        if len(row := pending.pop()) == 1 and is_unit(*row.values()):
            [column] = row
            zero.add(column)
            for other in rows_with[column]:
                del other[column]
            pending += rows_with[column]
    return [row for row in rows if row], zero


def null_vector(rows: list[Row], support: list[int], one: Polynomial) -> Row | None:
    """The exact solution on `support`, without common factors, or None if there is none."""
    pivots: list[tuple[int, Row]] = []
    for row in sorted(rows, key=len):
        if len(pivots) == len(support) - 1:
            break
        for column, pivot in pivots:
            if column in row:
                row = _combined(row, pivot[column], pivot, row[column])
        if row:
            pivots.append((min(row, key=lambda c: len(row[c])), row))
    vector = {max(set(support) - {column for column, _ in pivots}): one}
    for column, pivot in reversed(pivots):
        value = -_dot(pivot, vector)
        scaled = {c: x * pivot[column] for c, x in vector.items()}
        vector = _primitive(scaled | ({column: value} if value else {}))
    return None if any(_dot(row, vector) for row in rows) else vector


def rank_drop_polynomials(rows: list[Row], variable: int) -> list[Polynomial]:
    """Polynomials among whose roots are the values of `variable` at which the rows lose rank.

    Euclid's algorithm makes the matrix triangular without dividing by anything that can vanish.
    The rank can then fall only at a root of a pivot.
    """

    def degree(x: Polynomial) -> int:
        return int(x.degrees()[variable])

    rows, _ = without_singletons(rows, lambda x: degree(x) == 0)
    found = []
    while rows:
        *_, column = min((degree(x), len(row), len(x), c) for row in rows for c, x in row.items())
        rows_with = [row for row in rows if column in row]
        rows = [row for row in rows if column not in row]
        while len(rows_with) > 1:
            pivot, *others = sorted(rows_with, key=lambda row: (degree(row[column]), len(row)))
            others = [_lowered(row, pivot, column, variable) for row in others]
            rows_with = [pivot, *(row for row in others if column in row)]
            rows += [row for row in others if row and column not in row]
        found.append(rows_with[0][column])
    return found


def _lowered(row: Row, pivot: Row, column: int, variable: int) -> Row:
    """`row` less a multiple of `pivot` that cancels the highest power in `column`."""
    x = row[column].context().gen(variable)
    high, low = (r[column].degrees()[variable] for r in (row, pivot))
    return _combined(
        row, pivot[column] // x**low, pivot, row[column] // x**high * x ** (high - low), variable
    )


def _combined(row: Row, a: Polynomial, other: Row, b: Polynomial, kept: int | None = None) -> Row:
    """a row − b other, without common factors but for those that hold the variable `kept`."""
    result = {column: a * x for column, x in row.items()}
    for column, x in other.items():
        result[column] = result.get(column, 0) - b * x
    return _primitive({column: x for column, x in result.items() if x}, kept)


def _primitive(row: Row, kept: int | None = None) -> Row:
    if not row:
        return row
    first = next(iter(row.values()))
    common = reduce(Polynomial.gcd, row.values(), first.gcd(first))
    while kept is not None and common.degrees()[kept] > 0:
        common = common.gcd(common.derivative(kept))
    common *= first.leading_coefficient()
    return {column: x / common for column, x in row.items()}


def _dot(row: Row, vector: Row) -> Polynomial:
    return sum(x * vector[column] for column, x in row.items() if column in vector)
