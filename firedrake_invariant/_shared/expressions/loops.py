"""One loop for each shape of `shapes.py`: for values, rates of change, or a sparse Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from .program import Program
from .shapes import Column, Indices, Shape, Shapes
from .tape import Tape


class Loop(NamedTuple):
    """For each member, `program` reads the `inputs` and adds its results to the `outputs`."""

    program: Program
    inputs: Sequence[Column]
    outputs: Sequence[Column]


class Loops(NamedTuple):
    """Loops that add to the arrays "out" and "work", which start at zero and have these sizes."""

    loops: Sequence[Loop]
    out: int
    work: int


class _Taped:
    """A shape's formula on a tape. Equal columns are one input, and a common number is none."""

    def __init__(self, shape: Shape) -> None:
        self.tape = Tape([])
        self.inputs: dict[int, Column] = {}
        self._known: dict[tuple[str, bytes], int] = {}
        slots = {symbol: self.read(column) for symbol, column in shape.slots.items()}
        self.value = self.tape.lower(shape.formula, slots, as_is=True)  # it is stable already

    def read(self, column: Column) -> int:
        if column.array == "numbers" and (column.indices == column.indices[0]).all():
            return self.tape.constant(column.indices[0])
        key = column.array, column.indices.tobytes()
        if key not in self._known:
            self._known[key] = self.tape.push("input", data=(0, len(self.inputs)))
            self.inputs[self._known[key]] = column
            if column.array == "work":  # which may hold an exponential of time
                self.tape.may_overflow.add(self._known[key])
        return self._known[key]

    def loop(self, results: Sequence[tuple[int, Column]]) -> Loop:
        values, outputs = zip(*results)
        return Loop(Program.pruned(self.tape.operations, values), [*self.inputs.values()], outputs)


def values(shapes: Shapes) -> Loops:
    loops = []
    for shape in shapes.shapes:
        taped = _Taped(shape)
        loops.append(taped.loop([(taped.value, shape.target)]))
    return Loops(loops, shapes.count, shapes.work)


def rates(shapes: Shapes) -> Loops:
    """The derivatives when z moves at the rates v. Those of "work" follow its values."""
    loops = []
    for shape in shapes.shapes:
        taped = _Taped(shape)
        seeds = {}
        for x, (array, indices) in list(taped.inputs.items()):
            if array in ("t", "z"):
                seeds[x] = {0: taped.read(Column("v", indices))}
            elif array == "work":
                seeds[x] = {0: taped.read(Column("work", shapes.work + indices))}
        rate = taped.tape.gradients(seeds)[taped.value].get(0, taped.tape.zero)
        array, indices = shape.target
        inner = [(taped.value, shape.target), (rate, Column(array, shapes.work + indices))]
        loops.append(taped.loop(inner if array == "work" else [(rate, shape.target)]))
    return Loops(loops, shapes.count, 2 * shapes.work)


@dataclass(frozen=True)
class Linearised:
    """n residuals, then their Jacobian in (U, v) as the `Pattern` of `interface.h` lays it out."""

    loops: Loops
    starts: Indices
    columns: Indices
    holds_slope: np.ndarray  # for each entry, whether ∂r/∂v has it
    is_linear_in_slopes: bool


def linearised(shapes: Shapes, most_entries: int) -> Linearised | None:
    """None if the chain rule through long sums alone would make more than `most_entries`."""
    n = shapes.count
    work = shapes.work
    moving = _work_that_reads(shapes, "z", "v")
    with_slopes = _work_that_reads(shapes, "v")
    loops = []
    is_linear = True
    # Derivatives as rows (of what, by what, kept where). U_j counts as 2j and v_j as 2j + 1.
    of_work = [np.empty((3, 0), dtype=np.int64)]
    by_work = [np.empty((3, 0), dtype=np.int64)]
    # Entries of the Jacobian as (row, by what, indices to be filled in once the pattern is known).
    entries: list[tuple[Indices, Indices, Indices]] = []
    for shape in shapes.shapes:
        taped = _Taped(shape)
        rows = shape.target.indices
        inputs = {
            x: column
            for x, column in taped.inputs.items()
            if column.array in ("z", "v")
            or (column.array == "work" and moving[column.indices].any())
        }
        slopes = {
            x
            for x, (array, indices) in inputs.items()
            if array == "v" or (array == "work" and with_slopes[indices].any())
        }
        gradients = taped.tape.gradients({x: {x: taped.tape.one} for x in inputs})
        results = [(taped.value, shape.target)]
        for x, derivative in gradients[taped.value].items():
            is_linear &= not (x in slopes and slopes & _dependencies(taped.tape, derivative))
            array, indices = inputs[x]
            by = {"z": 2 * indices - 2, "v": 2 * indices + 1, "work": indices}[array]
            if "work" in (array, shape.target.array):
                kept = Column("work", work + np.arange(len(rows)))
                work = work + len(rows)
                (by_work if array == "work" else of_work).append(np.array([rows, by, kept.indices]))
            else:
                kept = Column("out", np.empty_like(rows))
                entries.append((rows, by, kept.indices))
            results.append((derivative, kept))
        loops.append(taped.loop(results))

    outer = np.hstack(by_work)
    inner = np.hstack(of_work)
    inner = inner[:, np.argsort(inner[0], kind="stable")]
    first, last = (np.searchsorted(inner[0], outer[1], side) for side in ("left", "right"))
    if (count := int((last - first).sum())) > most_entries:
        return None
    if count:
        outer = np.repeat(outer, last - first, axis=1)
        inner = inner[:, np.concatenate(list(map(np.arange, first, last)))]
        entries.append((outer[0], inner[1], np.empty(count, dtype=np.int64)))
        loops.append(_products(outer[2], inner[2], entries[-1][2]))
    starts, columns, holds_slope = _sparsity_pattern(n, entries)
    return Linearised(
        Loops(loops, n + 2 * len(columns), work), starts, columns, holds_slope, is_linear
    )


def _dependencies(tape: Tape, value: int) -> set[int]:
    """The values from which this one is computed, itself among them."""
    found = set()
    waiting = [value]
    while waiting:
        if (value := waiting.pop()) not in found:
            found.add(value)
            waiting += tape.operations[value].args
    return found


def _work_that_reads(shapes: Shapes, *arrays: str) -> np.ndarray:
    reads = np.zeros(shapes.work, dtype=bool)
    for shape in shapes.shapes:
        if shape.target.array == "work" and any(c.array in arrays for c in shape.slots.values()):
            reads[shape.target.indices] = True
    return reads


def _products(left: Indices, right: Indices, target: Indices) -> Loop:
    x, y = sp.symbols("x y", real=True)
    inputs = [Column("work", left), Column("work", right)]
    return Loop(Program.build([[x, y]], [x * y]), inputs, [Column("out", target)])


def _sparsity_pattern(
    n: int, entries: Sequence[tuple[Indices, Indices, Indices]]
) -> tuple[Indices, Indices, np.ndarray]:
    """The sparsity pattern of these entries and the diagonal. Fills in the index of each entry."""
    keys = [rows * n + by // 2 for rows, by, _ in entries]
    pattern = np.unique(np.concatenate([np.arange(n) * (n + 1), *keys]))
    starts = np.searchsorted(pattern, n * np.arange(n + 1))
    holds_slope = np.zeros(len(pattern), dtype=bool)
    for (rows, by, indices), key in zip(entries, keys):
        entry = np.searchsorted(pattern, key)
        indices[:] = n + entry + starts[rows + by % 2]
        holds_slope[entry[by % 2 == 1]] = True
    return starts, pattern % n, holds_slope
