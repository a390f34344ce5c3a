"""A fast path for input that is plain numbers, which takes about a microsecond.

Anything else gives None or False, and is left to the full checks, which can say what is wrong.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from itertools import chain

import numpy as np
import sympy as sp
from sympy.core.assumptions import check_assumptions

from ..expressions.program import Array
from .masks import Unchecked, is_masked
from .tables import has_labels

_NUMBERS = frozenset({float, int, np.float64, np.int64})
_LISTS = frozenset({list, tuple})
_FLOAT = np.dtype(float)
_LARGEST = sys.float_info.max
_NONE = np.empty(0)


def is_plain_list(value: Unchecked) -> bool:
    """Whether this lists finite real numbers."""
    if type(value) not in (list, tuple):
        return False
    return all(type(x) in _NUMBERS and -_LARGEST <= x <= _LARGEST for x in value)


def plain_span(value: Unchecked) -> tuple[float, float] | None:
    """Two different finite times."""
    if type(value) in (tuple, list) and len(value) == 2:
        start, end = value
        if type(start) in _NUMBERS and type(end) in _NUMBERS and abs(start) <= _LARGEST >= abs(end):
            start, end = float(start), float(end)
            return (start, end) if start != end else None
    return None


def is_bare(value: Unchecked) -> bool:
    """Whether `np.array` would drop no label and no mask of this."""
    kind = type(value)
    if kind in _LISTS:
        kinds = set(map(type, value))
        if kinds <= _LISTS:
            kinds = set(map(type, chain.from_iterable(value)))
        return kinds <= _NUMBERS or all(map(is_bare, value))
    if kind in _NUMBERS or (kind is np.ndarray and value.dtype is _FLOAT):
        return True
    return not has_labels(value) and not is_masked(value)


def plain_array(value: Unchecked) -> Array | None:
    """A new array of real numbers, which need not be finite."""
    kind = type(value)
    try:
        if kind in _LISTS and _NUMBERS.issuperset(map(type, value)):
            array = np.array(value)
        elif kind is np.ndarray or is_bare(value):
            array = np.array(value, order="C", ndmin=1)
        else:
            return None
    except (TypeError, ValueError):
        return None
    if array.dtype is _FLOAT:
        return array
    return array.astype(float) if array.dtype.kind in "iuf" else None


class PlainParameters:
    """Reads the values of scalar parameters from a dict by symbol or by name."""

    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        self._names = [x.name for x in symbols]
        self._ranges = list(map(_allowed_range, symbols))

    def one(self, parameters: object) -> Array | None:
        """A value for each symbol."""
        if parameters is None and not self._names:
            return _NONE
        values = self._in_order(parameters)
        if values is None:
            return None
        for value, (low, high) in zip(values, self._ranges):
            if type(value) not in _NUMBERS or not low < value < high:
                return None
        return np.array(values, dtype=float)

    def columns(self, parameters: object) -> list[Array] | None:
        """For each symbol, one value or a list of them."""
        values = self._in_order({} if parameters is None else parameters)
        if values is None:
            return None
        columns = []
        for value, (low, high) in zip(values, self._ranges):
            column = plain_array(value)
            if column is None or column.ndim != 1 or not ((low < column) & (column < high)).all():
                return None
            columns.append(column)
        return columns

    def _in_order(self, parameters: object) -> list[Unchecked] | None:
        if type(parameters) is not dict or len(parameters) != len(self._names):
            return None
        named = {getattr(key, "name", key): value for key, value in parameters.items()}
        try:
            return [named[name] for name in self._names]
        except KeyError:
            return None


def _allowed_range(symbol: sp.Symbol) -> tuple[float, float]:
    """An open interval of values that agree with the symbol's assumptions."""

    def allows(*values: float) -> bool:
        return all(check_assumptions(sp.Rational(x), against=symbol) is not False for x in values)

    if len(symbol.assumptions0) == 1 or allows(-1, -0.5, 0, 0.5, 1):
        return -math.inf, math.inf
    return (0, math.inf) if allows(0.5, 1) else (-math.inf, 0) if allows(-1, -0.5) else (0, 0)
