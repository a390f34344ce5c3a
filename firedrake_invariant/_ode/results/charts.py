"""The charts of an equivariant run, and their programs, as JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..._shared.expressions.listing import Operation
from ..._shared.expressions.program import OPERATION_NAMES, Program
from ..._shared.expressions.special import SPECIAL
from ..._shared.expressions.table import Table
from ..._shared.results.checks import COUNT, Json, OneOf, is_finite, require, require_schema
from ..._shared.results.trees import MOST_ORDER, decode, encode, is_field
from .trajectory import Chart

_HOLD_EXPRESSIONS = ("flow", "place", "piece")  # operations whose data starts with one
_PROGRAM = {"operations": [(str, [COUNT], object)], "outputs": [COUNT]}
_CHART = {"act": _PROGRAM, "inverse": OneOf(None, dict), "p": [is_finite], "projectable": bool}
# An operation's arguments, each a number or a condition. Those not listed take one number.
_TAKES = dict.fromkeys(("input", "constant", "undefined"), "") | {"not": "c", "select": "cnn"}
_TAKES |= dict.fromkeys(("add", "mul", "damp", "pow", "atan2", "lt", "le", "eq", "piece"), "nn")
_TAKES |= {"and": "cc", "or": "cc"}
_CONDITIONS = {"lt", "le", "eq", "and", "or", "not"}
_SPECIAL = {(name, count) for (_, count), name in SPECIAL.items()}


def encode_chart(chart: Chart) -> dict[str, Json]:
    return {
        "act": _encode_program(chart.act),
        "inverse": chart.inverse and _encode_program(chart.inverse),
        "p": chart.p.tolist(),
        "projectable": chart.projectable,
    }


def decode_chart(saved: Json, size: int, moved_by: int) -> Chart:
    """For a state of this `size`, in rows with room for `moved_by` group parameters."""
    require_schema(saved, _CHART, "chart")
    inputs = {0: 1 + size, 2: moved_by, 3: len(saved["p"])}
    point = 1 + size
    act = _decode_program(saved["act"], inputs, point * (1 + point))
    inverse = None if saved["inverse"] is None else _decode_program(saved["inverse"], inputs, point)
    return Chart(act, inverse, np.array(saved["p"], dtype=float), saved["projectable"])


def _encode_program(program: Program) -> dict[str, Json]:
    operations = [
        [name, args, [encode(data[0]), data[1]] if name in _HOLD_EXPRESSIONS else data]
        for name, args, data in program.operations
    ]
    return {"operations": operations, "outputs": program.outputs}


def _decode_program(saved: Json, inputs: Mapping[int, int], count: int) -> Program:
    require_schema(saved, _PROGRAM, "program")
    operations: list[Operation] = []

    def kinds(places: Sequence[int]) -> str:
        require(max(places, default=-1) < len(operations), "a program reads ahead of itself")
        return "".join("c" if operations[k].name in _CONDITIONS else "n" for k in places)

    for name, args, data in saved["operations"]:
        takes = "n" * len(args) if name in ("special", "flow") else _TAKES.get(name, "n")
        data = (decode(data[0]), data[1]) if name in _HOLD_EXPRESSIONS else data
        is_valid = name in OPERATION_NAMES and _suits(name, data, len(args), inputs)
        require(is_valid and kinds(args) == takes, f"operation {len(operations)} is not valid")
        operations.append(Operation(name, tuple(args), tuple(data) if name == "input" else data))
    require(kinds(saved["outputs"]) == "n" * count, "a program has the wrong outputs")
    return Program(tuple(operations), tuple(saved["outputs"]))


def _suits(name: str, data: Json, count: int, inputs: Mapping[int, int]) -> bool:
    """Whether an operation of so many arguments can have this data."""

    def is_below(number: object, bound: int) -> bool:
        return type(number) is int and 0 <= number < bound

    match name:
        case "input":
            group, entry = data
            return is_below(group, 4) and is_below(entry, inputs.get(group, 0))
        case "constant":
            return isinstance(data, float)
        case "root":
            return is_below(data, MOST_ORDER) and data > 1
        case "special":
            return (data, count) in _SPECIAL
        case "flow":  # compiled code relies on these sizes
            return is_field(data[0], count - 1) and is_below(data[1], count - 1)
        case "place" | "piece":
            return isinstance(data[0], Table) and is_below(data[1], MOST_ORDER)
    return data is None
