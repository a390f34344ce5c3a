"""Numerical flows for numpy arrays, through the same C that the engines use."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp

from ..runtime.compiler import Library, interface
from .c_source import Source


@lru_cache(maxsize=128)
def _library(field: sp.Lambda) -> Library:
    source = Source()
    size = len(field.variables)
    name = source.field(field)
    source.add(
        "void flow_rows(long count, double *row) {\n"
        f"  for (; count--; row += {size + 1}) flow({name}, {size}, row[0], row + 1);\n"
        "}"
    )
    return source.library()


def flow_evaluator() -> Callable[..., np.ndarray]:
    """The "flow" operation for one evaluation of a program. It integrates each flow once."""
    known: dict[tuple[object, ...], np.ndarray] = {}

    def evaluate(data: tuple[sp.Lambda, int], *time_and_start: np.ndarray) -> np.ndarray:
        field, index = data
        key = (field, *map(id, time_and_start))
        if key not in known:
            rows = np.ascontiguousarray(np.stack(np.broadcast_arrays(*time_and_start), axis=-1))
            count = rows.size // len(time_and_start)
            _library(field).flow_rows(count, interface().from_buffer("double[]", rows))
            known[key] = rows
        return known[key][..., 1 + index]

    return evaluate
