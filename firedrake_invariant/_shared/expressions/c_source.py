"""Programs printed as C. Inputs are array entries, so no name of the user's reaches the source."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy as sp

from ..runtime.compiler import Library, interface, load
from .listing import Listing, OperationData
from .special import c_function
from .table import Table
from .tape import DAMPED_BELOW, FUNCTIONS, Tape

_TEMPLATES = {name: name + "({})" for name in FUNCTIONS} | {
    "add": "{} + {}",
    "mul": "{} * {}",
    "damp": f"fabs({{0}}) < {DAMPED_BELOW} && !isfinite({{1}}) ? 0.0 : {{0}} * {{1}}",
    "reciprocal": "1 / {}",
    "pow": "pow({}, {})",
    "atan2": "atan2({}, {})",
    "abs": "fabs({})",
    "sign": "{0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0}",
    "lt": "{} < {} ? 1.0 : 0.0",
    "le": "{} <= {} ? 1.0 : 0.0",
    "eq": "{} == {} ? 1.0 : 0.0",
    "and": "{} * {}",
    "or": "{} + {}",
    "not": "{} == 0 ? 1.0 : 0.0",
    "select": "{} != 0 ? {} : {}",
    "floor": "floor({})",
    "undefined": "NAN",
}
BOUNDS_ARGUMENTS = "int which, const Interval *z, const Interval *v, const double *p"
# What C reaches through a pointer that is set at run time: data, or a special function's name and
# number of arguments.
_Bound = Table | bytes | tuple[str, int]
_LIBRARY_CALLS = frozenset(FUNCTIONS) | {"pow", "atan2", "flow", "special", "place", "piece"}


def _number(value: float) -> str:
    return repr(value).replace("inf", "INFINITY")


@cache
def _kept_alive(data: Table | bytes) -> np.ndarray | bytes:
    """The numbers of a table or an array, for as long as a library may point to them."""
    return data.packed if isinstance(data, Table) else data


def calls_library(program: Listing) -> bool:
    """Whether any operation is a call, which no compiler turns into a vector instruction."""
    return any(
        name in _LIBRARY_CALLS or (name == "root" and data != 2)
        for name, _, data in program.operations
    )


class Source:
    """A C source file, to which functions and tables are added one by one."""

    def __init__(self, *headers: str) -> None:
        self._parts = [f'#include "{header}"' for header in headers]
        self._bound: dict[_Bound, int] = {}
        self._fields: dict[sp.Lambda, str] = {}

    def __str__(self) -> str:
        return "\n".join(self._parts) + "\n"

    def library(self) -> Library:
        """This file compiled and loaded, with its special functions and tables in place."""
        if not self._bound:
            return load(str(self))
        text = f"static void *bound[{len(self._bound)}];\n{self}"
        text += "void bind_pointer(int k, void *pointer) { bound[k] = pointer; }\n"
        # Other data need a copy of their own, but no new compilation.
        library = load(text, copy_for=tuple(x for x in self._bound if isinstance(x, Table | bytes)))
        for target, k in self._bound.items():
            if isinstance(target, tuple):
                library.bind_pointer(k, c_function(*target))
            else:
                library.bind_pointer(k, interface().from_buffer(_kept_alive(target)))
        return library

    def _pointer(self, target: _Bound) -> str:
        if isinstance(target, Table) and target not in self._bound:
            self.add('#include "_shared/expressions/table.h"')
        return f"bound[{self._bound.setdefault(target, len(self._bound))}]"

    def _call(self, name: str, data: OperationData, operands: Sequence[str]) -> str:
        """A call of a special function, or of one of table.h."""
        if name == "special":
            kind = f"double (*)({'double, ' * len(operands)}int)"
            return f"(({kind}){self._pointer((data, len(operands)))})({', '.join(operands)}, 0)"
        return f"table_{name}({self._pointer(data[0])}, {data[1]}, {', '.join(operands)})"

    def _enclosed_call(self, name: str, data: OperationData, operands: Sequence[str]) -> str:
        """`_call` on intervals. "place" is monotone, and the others are bounded from samples."""
        x = operands[0]
        if name == "place" and data[1]:
            table = f"((double *){self._pointer(data[0])})"
            return f"between(1 / {table}[2], 1 / {table}[3], 0)"
        if name == "place":
            low, high = (self._call(name, data, [f"{x}.{end}"]) for end in ("low", "high"))
            return f"between({low}, {high}, {x}.rough)"
        samples = (
            self._call(name, data, [f"sample({y}, {j})" for y in operands]) for j in range(5)
        )
        is_wide = (
            f"width({x}) > 0"
            if name == "piece"
            else " || ".join(f"width({y}) > 1" for y in operands)
        )
        return f"{is_wide} ? anything() : from_samples((double[]){{{', '.join(samples)}}})"

    def add(self, text: str) -> None:
        self._parts.append(text)

    def table(self, kind: str, name: str, values: np.ndarray) -> None:
        """Add a constant array."""
        shape = "".join(f"[{length}]" for length in values.shape)
        text = repr(values.tolist()).replace("[", "{").replace("]", "}")
        self.add(f"static const {kind} {name}{shape} = {text};")

    def array(self, kind: str, values: np.ndarray) -> str:
        """C for a constant array of "int" or "double" that comes at run time."""
        data = values.astype(np.intc if kind == "int" else float).tobytes()
        return f"((const {kind} *){self._pointer(data)})"

    def function(self, name: str, program: Listing) -> None:
        """Add a `Function`, as `interface.h` declares it."""
        body = self.statements(program, ["z[{}]", "v[{}]", "g[{}]", "p[{}]"], "out[{}]")
        arguments = "".join(f"const double *{x}, " for x in "zvgp")
        self.add(f"static void {name}({arguments}double *restrict out) {{\n{body}}}")

    def enclosure(self, name: str, program: Listing) -> None:
        """Add the `Bounds` of the time loop for a program of (z, v, g, p) that does not read g."""
        body = self.enclosing(program, ["z[{}]", "v[{}]", "", "exactly(p[{}])"], "out[{}]")
        self.add(f"static void {name}({BOUNDS_ARGUMENTS}, Interval *out) {{\n{body}}}")

    def enclosing(self, program: Listing, inputs: Sequence[str], output: str) -> str:
        """`statements` on intervals."""
        lines = []
        for value, (kind, args, data) in enumerate(program.operations):
            operands = ", ".join(f"x{k}" for k in args)
            if kind == "input":
                text = inputs[data[0]].format(data[1])
            elif kind == "constant":
                text = f"exactly({_number(data)})"
            elif kind in ("special", "place", "piece"):
                text = self._enclosed_call(kind, data, [f"x{k}" for k in args])
            elif kind == "mul" and args[0] == args[1]:
                text = f"interval_square(x{args[0]})"
            else:
                text = f"interval_{kind}({operands}{'' if data is None else f', {data}'})"
            lines.append(f"  const Interval x{value} = {text};\n")
        lines += [f"  {output.format(k)} = x{value};\n" for k, value in enumerate(program.outputs)]
        return "".join(lines)

    def statements(self, program: Listing, inputs: Sequence[str], output: str) -> str:
        """C that evaluates `program`. `inputs` and `output` are templates such as "z[{}]"."""
        lines: list[str] = []
        flows: dict[tuple[sp.Lambda, tuple[int, ...]], str] = {}
        for value, (name, args, data) in enumerate(program.operations):
            operands = [f"x{k}" for k in args]
            if name == "input":
                text = inputs[data[0]].format(data[1])
            elif name == "constant":
                text = _number(data)
            elif name == "root":
                text = ("sqrt({})" if data == 2 else f"pow({{}}, 1.0 / {data})").format(*operands)
            elif name in ("special", "place", "piece"):
                text = self._call(name, data, operands)
            elif name == "flow":
                field, index = data
                if (field, args) not in flows:
                    point = flows[field, args] = f"point{value}"
                    time, *start = operands
                    lines.append(f"double {point}[] = {{{', '.join(start)}}};")
                    lines.append(f"flow({self.field(field)}, {len(start)}, {time}, {point});")
                text = f"{flows[field, args]}[{index}]"
            else:
                text = _TEMPLATES[name].format(*operands)
            lines.append(f"const double x{value} = {text};")
        lines += [
            f"{output.format(k)} = x{value};"
            for k, value in enumerate(program.outputs)
            if not program.is_zero(k)
        ]
        if any(map(program.is_zero, range(len(program.outputs)))):
            lines.insert(
                0, f"for (int k = 0; k < {len(program.outputs)}; k++) {output.format('k')} = 0;"
            )
        return "".join(f"  {line}\n" for line in lines)

    def field(self, field: sp.Lambda) -> str:
        """The name of a C function for the vector field, which is added at its first use."""
        if field not in self._fields:
            name = self._fields[field] = f"field{len(self._fields)}"
            tape = Tape([field.variables])
            rates = list(map(tape.lower, field.expr))
            body = self.statements(Listing.pruned(tape.operations, rates), ["x[{}]"], "out[{}]")
            self.add('#include "_shared/expressions/flow.h"')
            self.add(f"static void {name}(const double *x, double *out) {{\n{body}}}")
        return self._fields[field]
