"""Values that carry labels: data frames, series and structured arrays.

They are known by their attributes, so pandas is never imported.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from ..._errors import InputError
from .masks import Unchecked, refuse_masked

# A data frame, a series, a structured array or a mapping. pandas' types cannot be named here.
WithLabels: TypeAlias = Any
Labelled = list[
    tuple[Hashable, Unchecked]
]  # (label, value) in the given order; a label may occur twice

_BARE = frozenset({float, int, list, tuple, type(None)})


def is_table(value: object) -> TypeGuard[WithLabels]:
    """Whether this has rows, and columns with labels."""
    if isinstance(value, np.ndarray):
        return bool(value.dtype.names) and value.ndim > 0
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def _has_index(value: object) -> TypeGuard[WithLabels]:
    """Whether this is a series or a data frame."""
    return hasattr(value, "to_numpy") and hasattr(value, "index")


def is_series(value: object) -> TypeGuard[WithLabels]:
    return _has_index(value) and not is_table(value)


def has_labels(value: object) -> TypeGuard[WithLabels]:
    if type(value) in _BARE:
        return False
    if isinstance(value, np.ndarray | np.void):
        return bool(value.dtype.names)
    return isinstance(value, Mapping) or is_series(value) or is_table(value)


def row_labels(value: object) -> list[Hashable]:
    """The index of a series or a data frame. Other values have none."""
    return list(value.index) if _has_index(value) else []


def columns_of(table: WithLabels, name: str) -> Labelled:
    """The columns as bare arrays, or as lists where they hold other things than numbers."""
    refuse_masked(table, name)
    if isinstance(table, np.ndarray):
        columns = [(field, table[field]) for field in table.dtype.names or ()]
    elif hasattr(table, "items"):
        columns = list(table.items())
    else:
        columns = [(label, table[label]) for label in table.columns]
    return [(label, bare(column)) for label, column in columns]


def record_of(value: WithLabels, name: str) -> Labelled:
    """The entries of a mapping, a series, a structured scalar, or a table of one row or column."""
    refuse_masked(value, name)
    if isinstance(value, Mapping) or is_series(value):
        return list(value.items())
    if not is_table(value):
        return [(field, value[field]) for field in value.dtype.names]
    columns = columns_of(value, name)
    if len(value) == 1:
        return [(label, column[0]) for label, column in columns]
    if len(columns) == 1:
        return list(zip(row_labels(value) or range(len(value)), columns[0][1]))
    raise InputError(
        f"{name} has {len(value)} rows, and one run takes one. Pick a row; or for a run from each, "
        "use solve_ensemble or Solver.many."
    )


def bare(value: object) -> Unchecked:
    """The values of a column or a data frame, in the order in which they stand."""
    array = np.asarray(value)
    return array.tolist() if array.dtype == object else array
