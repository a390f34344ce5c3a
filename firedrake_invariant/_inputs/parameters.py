"""Values of symbols, given by symbol or by name."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.assumptions import check_assumptions

from .._errors import InputError
from .._expressions.program import Array
from .values import number_array, real_number

Shapes = tuple[tuple[str, tuple[int, ...]], ...]  # of the arrays whose shapes were declared


def by_name(values: Mapping[Any, Any], what: str) -> dict[Any, Any]:
    """`values`, whose keys are symbols or their names, by name alone."""
    names = [getattr(key, "name", key) for key in values]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{what} gives {twice} twice, since symbols are matched by name. Keep one."
        )
    return dict(zip(names, values.values()))


def parameter_values(
    symbols: Sequence[sp.Symbol], parameters: Mapping[Any, Any] | None, shapes: Shapes = ()
) -> Array:
    """The checked values of `symbols`, from a dict by symbol or by name."""
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must be a dict from symbols, or their names, to numbers.")
    given, names = by_name(parameters or {}, "parameters"), [x.name for x in symbols]
    if any("[" in name or name.startswith(("Re ", "Im ")) for name in names):
        given = _entry_by_entry(given, names, dict(shapes))
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"No value was given for {', '.join(missing)}. Pass parameters={{{missing[0]!r}: ...}}."
        )
    if unused := [name for name in given if name not in names]:
        raise InputError(f"{unused[0]} is not among the equation's parameters, {names}.")
    values = [real_number(given[name], f"The parameter {name}") for name in names]
    for symbol, value in zip(symbols, values):
        declared = len(symbol.assumptions0) > 1
        if declared and check_assumptions(sp.Rational(value), against=symbol) is False:
            raise InputError(
                f"{symbol} = {value:g} contradicts the assumptions with which the symbol was "
                "declared. Change the value, or declare the symbol without them."
            )
    return np.array(values)


def _entry_by_entry(
    given: dict[Any, Any], names: Sequence[str], shapes: Mapping[str, tuple[int, ...]]
) -> dict[Any, Any]:
    """`given` with arrays and complex numbers taken apart, for names such as "Re A[0, 1]"."""
    entries, used = {}, set()
    for name in names:
        match = re.fullmatch(r"(Re |Im )?(.*?)(?:\[([-\d, ]+)\])?", name)
        if name in given or match is None or match[2] not in given:
            continue
        part, whole, index = (
            match[1],
            match[2],
            tuple(map(int, re.findall(r"-?\d+", match[3] or ""))),
        )
        array = number_array(given[whole], f"The parameter {whole}")
        if (shape := shapes.get(whole)) and 1 in shape and array.shape == (max(shape),):
            array = array.reshape(shape)
        fits = array.ndim == len(index) and all(-n <= k < n for k, n in zip(index, array.shape))
        if not fits or array.shape != (shape or array.shape):
            wanted = f"have the shape {shape}" if shape else f"hold {name}"
            raise InputError(
                f"The parameter {whole} must {wanted}, but its shape is {array.shape}."
            )
        entries[name] = {"Re ": np.real, "Im ": np.imag}.get(part, np.asarray)(array[index])
        used.add(whole)
    return {name: value for name, value in given.items() if name not in used - {*names}} | entries
