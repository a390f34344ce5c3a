"""Values of symbols, given by symbol or by name."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.assumptions import check_assumptions

from ..._errors import InputError
from ..expressions.program import Array
from .masks import Unchecked
from .tables import Labelled, WithLabels, has_labels, record_of
from .values import number_array, real_number, shortened

# The keys are symbols or their names. A narrower type of key would refuse a `dict[str, float]`.
ParameterValues = Mapping[Any, ArrayLike | sp.Expr]
ArrayShapes = tuple[tuple[str, tuple[int, ...]], ...]  # the declared shape of each array parameter

V = TypeVar("V")


def by_name(values: Mapping[Any, V], what: str) -> dict[str, V]:
    """`values`, whose keys are symbols or their names, by name alone."""
    return dict(zip(_distinct_names(values, what), values.values()))


def as_dict(
    parameters: object, read: Callable[[WithLabels, str], Labelled] = record_of
) -> Unchecked:
    """A series, a record or a table as a dict by name. Anything else is left as it is."""
    if type(parameters) is dict or not has_labels(parameters) or isinstance(parameters, Mapping):
        return parameters
    given = read(parameters, "parameters")
    names = _distinct_names((label for label, _ in given), "parameters")
    return {name: value for name, (_, value) in zip(names, given)}


def _distinct_names(keys: Iterable[object], what: str) -> list[Unchecked]:
    names = [getattr(key, "name", key) for key in keys]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{what} gives {twice} twice, since symbols are matched by name. Keep one."
        )
    return names


def parameter_values(
    symbols: Sequence[sp.Symbol], parameters: object, shapes: ArrayShapes = ()
) -> Array:
    """The checked values of `symbols`, from a dict or a series by symbol or by name."""
    if parameters is None and not symbols:
        return np.empty(0)
    parameters = as_dict(parameters)
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must be a dict from symbols, or their names, to numbers.")
    given = by_name(parameters or {}, "parameters")
    names, components, declared = _parsed_names(tuple(symbols))
    if components:
        given = _entry_by_entry(given, names, components, dict(shapes))
    unused = [name for name in given if name not in names]
    if missing := [name for name in names if name not in given]:
        listed = ", ".join(missing[:12]) + ", ..." * (len(missing) > 12)
        instead = f" The equation has no {shortened(unused)}." if unused else ""
        raise InputError(
            f"No value was given for {listed}. Pass parameters={{{missing[0]!r}: ...}}.{instead}"
        )
    if unused:
        raise InputError(
            f"{unused[0]} is not among the equation's parameters, {shortened(list(names))}."
        )
    values = [real_number(given[name], f"The parameter {name}") for name in names]
    for symbol, value in ((symbols[k], values[k]) for k in declared):
        if not _is_allowed(value, frozenset(symbol.assumptions0.items())):
            raise InputError(
                f"{symbol} = {value:g} contradicts the assumptions with which the symbol was "
                "declared. Change the value, or declare the symbol without them."
            )
    return np.array(values)


class _Component(NamedTuple):
    """A name such as "Re A[0, 1]", taken apart."""

    name: str
    part: str | None
    whole: str
    position: tuple[int, ...]


@lru_cache(maxsize=256)
def _parsed_names(
    symbols: tuple[sp.Symbol, ...],
) -> tuple[dict[str, None], list[_Component], list[int]]:
    """The names, those that are components of a value, and which symbols have assumptions."""
    names = dict.fromkeys(x.name for x in symbols)
    components = []
    for name in names:
        match = re.fullmatch(r"(Re |Im )?(.*?)(?:\[([-\d, ]+)\])?", name)
        if match and match[2] != name:
            position = tuple(map(int, re.findall(r"-?\d+", match[3] or "")))
            components.append(_Component(name, match[1], match[2], position))
    return names, components, [k for k, x in enumerate(symbols) if len(x.assumptions0) > 1]


@lru_cache(maxsize=256)
def _is_allowed(value: float, facts: frozenset[tuple[str, bool]]) -> bool:
    return check_assumptions(sp.Rational(value), **dict(facts)) is not False


def _entry_by_entry(
    given: dict[str, object],
    names: Container[str],
    components: Sequence[_Component],
    shapes: Mapping[str, tuple[int, ...]],
) -> dict[str, object]:
    """`given` with arrays and complex numbers taken apart."""
    entries = {}
    arrays = {}
    for name, part, whole, position in components:
        if name in given or whole not in given:
            continue
        if whole not in arrays:
            arrays[whole] = _shaped(given[whole], whole, shapes.get(whole))
        array = arrays[whole]
        try:
            entry = array[position] if array.ndim == len(position) else None
        except IndexError:
            entry = None
        if entry is None:
            raise InputError(
                f"The parameter {whole} must hold {name}, but its shape is {array.shape}."
            )
        entries[name] = entry if part is None else entry.real if part == "Re " else entry.imag
    return {name: x for name, x in given.items() if name in names or name not in arrays} | entries


def _shaped(value: object, name: str, shape: tuple[int, ...] | None) -> np.ndarray:
    array = number_array(value, f"The parameter {name}")
    if shape and 1 in shape and array.shape == (max(shape),):
        array = array.reshape(shape)
    if shape and array.shape != shape:
        raise InputError(
            f"The parameter {name} must have the shape {shape}, but its shape is {array.shape}."
        )
    return array if array.dtype.kind == "c" else array.astype(float)
