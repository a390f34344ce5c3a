"""Straight-line programs: expressions and their Jacobians, ready for any back end."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .compiled_flow import flow_evaluator
from .listing import Listing
from .special import evaluator
from .tape import DAMPED_BELOW, Tape

Array = NDArray[np.float64]
Backend = Mapping[str, Callable[..., object]]  # a function for each name of an operation


@dataclass(frozen=True, eq=False)
class Program(Listing):
    """A listing that can be built from expressions, and run."""

    @staticmethod
    def build(
        inputs: Sequence[Sequence[sp.Expr]],
        exprs: Sequence[sp.Expr],
        variables: Sequence[sp.Expr] = (),
    ) -> Program:
        """The program for `exprs`, followed by their Jacobian in `variables`, row by row."""
        return _build(tuple(map(tuple, inputs)), tuple(exprs), tuple(variables))

    @staticmethod
    def sparse_jacobian(
        inputs: Sequence[Sequence[sp.Expr]], exprs: Sequence[sp.Expr], variables: Sequence[sp.Expr]
    ) -> tuple[Program, list[int], list[int]]:
        """The program for the Jacobian's non-zero entries, with their rows and their columns."""
        tape = Tape(inputs)
        values = list(map(tape.lower, exprs))
        gradients = tape.gradients({tape.lower(x): {j: tape.one} for j, x in enumerate(variables)})
        entries = [(d, i, j) for i, x in enumerate(values) for j, d in gradients[x].items()]
        derivatives, rows, columns = ([entry[k] for entry in entries] for k in range(3))
        return Program.pruned(tape.operations, derivatives), rows, columns

    @staticmethod
    def rates(inputs: Sequence[Sequence[sp.Expr]], exprs: Sequence[sp.Expr]) -> Program:
        """The derivatives of `exprs` when the first group of inputs moves at the second's rates."""
        tape = Tape(inputs)
        values = list(map(tape.lower, exprs))
        seeds = {tape.lower(x): {0: tape.lower(rate)} for x, rate in zip(*inputs[:2])}
        gradients = tape.gradients(seeds)
        return Program.pruned(
            tape.operations, [gradients[value].get(0, tape.zero) for value in values]
        )

    def select(self, positions: Sequence[int]) -> Program:
        """The program for some of the outputs alone."""
        return Program.pruned(self.operations, [self.outputs[k] for k in positions])

    def with_jacobian(self, sizes: Sequence[int]) -> Program:
        """This program followed by its Jacobian in all inputs, given their groups' sizes.

        The inputs include parameters, so the orders of special functions count as constant.
        """
        tape = Tape([], has_fixed_orders=True)
        inputs = [
            tape.push("input", data=(group, i))
            for group, size in enumerate(sizes)
            for i in range(size)
        ]
        values: list[int] = []
        for name, args, data in self.operations:
            values.append(tape.push(name, *(values[k] for k in args), data=data))
        return _differentiated(tape, [values[k] for k in self.outputs], inputs)

    @cached_property
    def names(self) -> frozenset[str]:
        """The kinds of operation that occur."""
        return frozenset(operation.name for operation in self.operations)

    @property
    def groups(self) -> set[int]:
        """The groups of inputs that are read."""
        return {data[0] for name, _, data in self.operations if name == "input"}

    def run(self, backend: Backend, inputs: Sequence[Any]) -> list[Any]:
        """The outputs, with each operation's `data` and arguments handed to `backend[name]`."""
        values: list[Any] = []
        for name, args, data in self.operations:
            if name == "input":
                values.append(inputs[data[0]][data[1]])
            elif data is None:
                values.append(backend[name](*[values[k] for k in args]))
            else:
                values.append(backend[name](data, *[values[k] for k in args]))
        return [values[k] for k in self.outputs]

    def __call__(self, *inputs: ArrayLike) -> Array:
        """Evaluate with numpy. Each input is shaped (entries, ...), and so is the result."""
        arrays = [np.asarray(group, dtype=float) for group in inputs]
        backend = _NUMPY
        if "flow" in self.names:
            backend = {**backend, "flow": flow_evaluator()}
        with np.errstate(all="ignore"):
            values = self.run(backend, arrays)
        result = np.empty((len(values), *np.broadcast_shapes(*(a.shape[1:] for a in arrays))))
        for k, value in enumerate(values):
            result[k] = value
        return result


def split(outputs: Array, count: int) -> tuple[Array, Array]:
    """The `count` values and their Jacobian, out of the results of a `Program`."""
    columns = len(outputs) // count - 1
    return outputs[:count], outputs[count:].reshape(count, columns, *outputs.shape[1:])


@lru_cache(maxsize=512)
def _build(
    inputs: tuple[tuple[sp.Expr, ...], ...],
    exprs: tuple[sp.Expr, ...],
    variables: tuple[sp.Expr, ...],
) -> Program:
    tape = Tape(inputs)
    return _differentiated(tape, list(map(tape.lower, exprs)), list(map(tape.lower, variables)))


def _differentiated(tape: Tape, values: list[int], variables: list[int]) -> Program:
    gradients = tape.gradients({x: {column: tape.one} for column, x in enumerate(variables)})
    jacobian = [gradients[v].get(k, tape.zero) for v in values for k in range(len(variables))]
    return Program.pruned(tape.operations, values + jacobian)


def _damp(small: Array, large: Array) -> Array:
    return np.where((abs(small) < DAMPED_BELOW) & ~np.isfinite(large), 0.0, small * large)


_NUMPY: Backend = {
    **{
        name: getattr(np, name)
        for name in ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "sign"]
    },
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2"]
    },
    **{name: getattr(operator, name) for name in ["add", "mul", "lt", "le", "eq"]},
    **{name: getattr(np, f"logical_{name}") for name in ("and", "or", "not")},
    "constant": np.float64,
    "reciprocal": np.reciprocal,
    "root": lambda degree, x: np.sqrt(x) if degree == 2 else np.power(x, 1 / degree),
    "pow": np.power,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "erf": lambda x: evaluator("erf")(x),
    "erfc": lambda x: evaluator("erfc")(x),
    "damp": _damp,
    "select": np.where,
    "floor": np.floor,
    "undefined": lambda: np.nan,
    "special": lambda name, *arguments: evaluator(name)(*arguments),
    "place": lambda data, x: data[0].place(data[1], x),
    "piece": lambda data, number, x: data[0].piece(data[1], number, x),
}
OPERATION_NAMES = frozenset(_NUMPY) | {"input", "flow"}
