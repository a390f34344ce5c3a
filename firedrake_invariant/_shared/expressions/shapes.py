"""Many expressions grouped by shape, so that a large system compiles to a few loops.

A shape is a formula with slots. Its members are the expressions that differ from it only in the
symbols and numbers that fill the slots. A slot is read from an array: "t", "z", "v" and "p" of a
`Function`, or "work" for what is computed beforehand: long sums, and functions of time alone.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.functions.elementary.piecewise import ExprCondPair

from .auxiliary import AUXILIARY
from .stable import stabilised
from .table import TablePiece, TablePlace, Tabulated
from .tape import SUPPORTED, is_product

Indices = NDArray[np.int64]

_LEAST_ALIKE = 8  # rarer expressions are taken apart into their terms, which are more alike
_MOST_TERMS = 32
_TAKEN_APART: tuple[type[sp.Basic], ...] = (
    *SUPPORTED,
    *AUXILIARY,
    TablePlace,
    TablePiece,
    ExprCondPair,
)


class Column(NamedTuple):
    """For each member of a shape, an index into this array. For "numbers", the value itself."""

    array: str
    indices: np.ndarray


@dataclass(frozen=True)
class Shape:
    """Each member adds `formula` to its `target`: in "out", or in "work"."""

    formula: sp.Expr
    slots: dict[sp.Symbol, Column]
    target: Column
    is_whole: bool  # whether the members are whole expressions, and not their terms


@dataclass(frozen=True)
class Shapes:
    """`count` expressions, as shapes in the order of evaluation. `work` is that array's size."""

    count: int
    work: int
    shapes: tuple[Shape, ...]

    @staticmethod
    def of(
        exprs: Sequence[sp.Expr],
        z: Sequence[sp.Symbol],
        v: Sequence[sp.Symbol],
        p: Sequence[sp.Symbol],
    ) -> Shapes:
        indices = {x: (a, k) for a, xs in zip("zvp", (z, v, p)) for k, x in enumerate(xs)}
        reader = _Reader(indices | {z[0]: ("t", 0)})
        outer = list(reader.shapes(exprs, "out"))
        inner = list(reader.shapes(list(reader.work), "work"))
        return Shapes(len(exprs), len(reader.work), (*inner, *outer))


class _Node(NamedTuple):
    """A function of earlier nodes; a slot of the array `head`; or `head` itself, as it stands."""

    head: sp.Basic | str
    args: tuple[int, ...] = ()


_Read = tuple[int, list[float]]  # an expression's node, and what fills its slots


class _Reader:
    """Gives expressions of one shape the same node. It builds no expression, which is slow."""

    def __init__(self, indices: dict[sp.Symbol, tuple[str, int]]) -> None:
        self.work: dict[sp.Expr, int] = {}
        self._indices = indices
        self._numbers: dict[_Node, int] = {}
        self._nodes: list[_Node] = []
        self._arrays: list[frozenset[str]] = []  # that each node reads

    def shapes(self, exprs: Sequence[sp.Expr], target: str) -> Iterator[Shape]:
        may_defer = target == "out"
        exprs = list(map(stabilised, exprs))
        wholes = [None if _is_long(e) else self._read(e, may_defer) for e in exprs]
        counts = Counter(whole[0] for whole in wholes if whole)
        members = defaultdict(list)
        for row, (expr, whole) in enumerate(zip(exprs, wholes)):
            if whole and counts[whole[0]] >= _LEAST_ALIKE:
                members[whole[0], True].append([row, *whole[1]])
                continue
            for node, filling in (self._read(term, may_defer) for term in sp.Add.make_args(expr)):
                members[node, False].append([row, *filling])
        for (node, is_whole), table in members.items():
            rows, *columns = np.array(table, dtype=float).T
            slots: dict[sp.Symbol, Column] = {}
            formula = self._formula(node, iter(columns), slots)
            yield Shape(formula, slots, Column(target, rows.astype(np.int64)), is_whole)

    def _read(self, expr: sp.Basic, may_defer: bool) -> _Read:
        expr = stabilised(expr)
        if not isinstance(expr, _TAKEN_APART):
            return self._atom(expr)
        if may_defer and _is_long(expr):
            return self._deferred(expr)
        parts = [self._argument(expr, k, may_defer) for k in range(len(expr.args))]
        node, filling = self._applied(expr, parts)
        arrays = self._arrays[node]
        if arrays <= {"numbers"} and (value := _value(expr)) is not None:
            return self._node("numbers"), [value]
        is_call = expr.is_Function and isinstance(expr, sp.Expr)
        if may_defer and is_call and arrays <= {"numbers", "t", "p"}:
            return self._deferred(expr)
        return node, filling

    def _argument(self, expr: sp.Basic, k: int, may_defer: bool) -> _Read:
        x = expr.args[k]
        if k == 1 and (isinstance(expr, Tabulated | TablePiece) or (expr.is_Pow and is_product(x))):
            return self._node(x), []  # the tape must know this order or exponent
        return self._read(x, may_defer)

    def _atom(self, expr: sp.Basic) -> _Read:
        if expr in self._indices:
            array, index = self._indices[expr]
            return self._node(array), [index]
        value = _value(expr)
        return (self._node(expr), []) if value is None else (self._node("numbers"), [value])

    def _deferred(self, expr: sp.Expr) -> _Read:
        return self._node("work"), [self.work.setdefault(expr, len(self.work))]

    def _applied(self, expr: sp.Basic, parts: list[_Read]) -> _Read:
        if expr.is_Add or expr.is_Mul:
            parts.sort(key=itemgetter(0))
        node = self._node(expr.func, tuple(part[0] for part in parts))
        return node, [x for part in parts for x in part[1]]

    def _node(self, head: sp.Basic | str, args: tuple[int, ...] = ()) -> int:
        node = _Node(head, args)
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
            own = frozenset([head] if isinstance(head, str) else [])
            self._arrays.append(own.union(*(self._arrays[k] for k in args)))
        return self._numbers[node]

    def _formula(
        self, node: int, columns: Iterator[np.ndarray], slots: dict[sp.Symbol, Column]
    ) -> sp.Basic:
        head, args = self._nodes[node]
        if not isinstance(head, str):
            return head(*(self._formula(k, columns, slots) for k in args)) if args else head
        symbol = sp.Symbol(f"_slot{len(slots)}", real=True)
        slots[symbol] = Column(head, next(columns).astype(float if head == "numbers" else np.int64))
        return symbol


def _is_long(expr: sp.Basic) -> bool:
    return bool(expr.is_Add) and len(expr.args) > _MOST_TERMS


def _value(expr: sp.Basic) -> float | None:
    """The value of a finite real number. Anything else is left for the tape to take or refuse."""
    try:
        value = expr.p / expr.q if expr.is_Rational else float(expr)
    except (TypeError, OverflowError):
        return None
    return value if math.isfinite(value) else None
