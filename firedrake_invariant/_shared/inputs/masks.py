"""The refusal of masked or missing entries, which `np.asarray` would turn into plain numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..._errors import InputError

# A user's value that is examined by its exact type, which is quick, or by its attributes. A type
# checker learns nothing from those tests. Elsewhere such a value is an `object`.
Unchecked: TypeAlias = Any

_NUMBERS = frozenset({float, int, complex, np.float64, np.int64})


def refuse_masked(value: object, name: str) -> None:
    if is_masked(value):
        raise InputError(
            f"{name} has masked or missing entries. Fill them in, or leave out the rows that hold "
            "them."
        )


def is_masked(value: Unchecked) -> bool:
    """Whether a masked entry of numpy, or pandas' NA, occurs anywhere in `value`."""
    if isinstance(value, list | tuple):
        return not _NUMBERS.issuperset(map(type, value)) and any(map(is_masked, value))
    if isinstance(value, Mapping):
        return is_masked(list(value.values()))
    if isinstance(value, np.ndarray | np.void):
        if value.dtype.names:
            return any(is_masked(value[field]) for field in value.dtype.names)
        if np.ma.is_masked(value):
            return True
        return value.dtype == object and is_masked(value.ravel().tolist())
    if not hasattr(value, "isna"):
        return type(value).__name__ == "NAType"
    if hasattr(value, "columns"):
        return any(is_masked(column) for _, column in value.items())
    if isinstance(value.dtype, np.dtype):  # a NaN there is a number, and is judged as one
        return is_masked(np.asarray(value))
    return bool(value.isna().any())
