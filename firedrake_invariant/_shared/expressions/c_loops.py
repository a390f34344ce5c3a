"""Loops printed as C. Their tables come at run time, so the text does not grow with a system."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .c_source import BOUNDS_ARGUMENTS, Source, calls_library
from .loops import Loop, Loops
from .program import Program

LANES = 8


class _Kind(NamedTuple):
    """The number type and the signature of a C function.

    `read` and `exact` are templates of an array entry, and `add` of an entry and a value.
    """

    number: str
    arguments: str
    read: str = "{}"
    exact: str = "{}"
    add: str = "{0} += {1};"
    is_selective: bool = False  # whether only out[which] is wanted, unless `which` is negative


_POINT = _Kind("double", "const double *z, const double *v, const double *g, const double *p")
_WATCHED = _Kind("double", "int which, const double *z, const double *p", is_selective=True)
_POINTS = _Kind(
    "Points", "int count, const Points *z, const Points *v, const double *p", "{}[q]",
    add="{0}[q] += {1};",
)  # fmt: skip
_BOX = _Kind(
    "Interval", BOUNDS_ARGUMENTS, exact="exactly({})", add="{0} = interval_add({0}, {1});",
    is_selective=True,
)  # fmt: skip


def add_function(source: Source, name: str, loops: Loops) -> None:
    """Add a `Function`, as `interface.h` declares it."""
    _add(source, name, loops, _POINT, lambda program: _statements(source, program))


def add_points_function(source: Source, name: str, loops: Loops) -> None:
    """Add a `PointsFunction`."""
    _add(source, name, loops, _POINTS, lambda program: _statements(source, program))


def add_root_functions(source: Source, name: str, loops: Loops) -> None:
    """Add the `values` of a `RootFunctions`."""
    _add(source, name, loops, _WATCHED, lambda program: _statements(source, program))


def add_bounds(source: Source, name: str, loops: Loops) -> None:
    """Add `Bounds`."""
    _add(source, name, loops, _BOX, lambda program: source.enclosing(program, ["in{}"], "y[{}]"))


def _statements(source: Source, program: Program) -> str:
    return source.statements(program, ["in{}"], "y[{}]")


def _add(
    source: Source, name: str, loops: Loops, kind: _Kind, body: Callable[[Program], str]
) -> None:
    text = "".join(_loop(source, loop, kind, body(loop.program)) for loop in loops.loops)
    sizes = source.array("int", np.array([loops.out, loops.work]))
    which = "which" if kind.is_selective else "-1"
    source.add('#include "_shared/expressions/loops.h"')
    source.add(
        f"static void {name}({kind.arguments}, {kind.number} *restrict out) {{\n"
        f" SCRATCH({kind.number}, work, {sizes}[1]);\n"
        f" clear(out, sizeof *out, {sizes}[0], {which});\n"
        f" clear(work, sizeof *work, {sizes}[1], -1);\n"
        f"{text}}}"
    )


def _loop(source: Source, loop: Loop, kind: _Kind, body: str) -> str:
    indices: list[np.ndarray] = []
    numbers: list[np.ndarray] = []

    def entry(array: str, column: np.ndarray) -> str:
        if array == "t":
            return "z[0]"
        table = numbers if array == "numbers" else indices
        table.append(column)
        return (
            f"numbers[{len(table) - 1}]" if table is numbers else f"{array}[at[{len(table) - 1}]]"
        )

    scalar = "Interval" if kind is _BOX else "double"
    lines = [f"{scalar} y[{len(loop.outputs)}];"]
    for k, (array, column) in enumerate(loop.inputs):
        template = kind.exact if array in ("numbers", "p") else kind.read
        lines.append(f"const {scalar} in{k} = {template.format(entry(array, column))};")
    lines.append(body)
    lines += [kind.add.format(entry(*x), f"y[{k}]") for k, x in enumerate(loop.outputs)]
    member = "\n  ".join(lines)
    if kind is _POINTS:
        # Idle lanes are free in vector instructions, but would cost a call of a library function.
        count = "count" if calls_library(loop.program) else LANES
        member = f"\n#pragma GCC ivdep\n  for (int q = 0; q < {count}; q++) {{\n  {member}\n  }}"
    which = "which" if kind.is_selective and loop.outputs[-1].array == "out" else "-1"
    table = source.array("int", np.append(len(indices[0]), np.transpose(indices)))
    members = f"members({table}, {len(indices)}, {which})"
    return (
        f" for (Members m = {members}; m.next < m.end; m.next++) {{\n"
        f"  const int *at = m.places + m.next * {len(indices)};\n"
        f"  const double *numbers = {source.array('double', np.transpose(numbers))};\n"
        f"  numbers += m.next * {len(numbers)};\n"
        f"  {member}\n }}\n"
    )
