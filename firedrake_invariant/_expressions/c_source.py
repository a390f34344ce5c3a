"""Programs printed as C. Inputs are array entries, so no name of the user's reaches the source."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from numpy.typing import NDArray

from .listing import Listing
from .tape import FUNCTIONS, Tape

_TEMPLATES = {name: name + "({})" for name in FUNCTIONS} | {
    "add": "{} + {}",
    "mul": "{} * {}",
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
}


def _number(value: float) -> str:
    return repr(value).replace("inf", "INFINITY")


class Source:
    """A C file in the making."""

    def __init__(self, *headers: str) -> None:
        self._parts = [f'#include "{header}"' for header in headers]
        self._fields: dict[sp.Lambda, str] = {}

    def __str__(self) -> str:
        return "\n".join(self._parts) + "\n"

    def add(self, text: str) -> None:
        self._parts.append(text)

    def table(self, kind: str, name: str, values: NDArray[Any]) -> None:
        """Add a constant array."""
        shape = "".join(f"[{length}]" for length in values.shape)
        text = repr(values.tolist()).replace("[", "{").replace("]", "}")
        self.add(f"static const {kind} {name}{shape} = {text};")

    def function(self, name: str, program: Listing) -> None:
        """Add a `Function`, as `interface.h` declares it."""
        body = self.statements(program, ["z[{}]", "v[{}]", "g[{}]", "p[{}]"], "out[{}]")
        arguments = "".join(f"const double *{x}, " for x in "zvgp")
        self.add(f"static void {name}({arguments}double *restrict out) {{\n{body}}}")

    def enclosure(self, name: str, program: Listing) -> None:
        """Add an `Enclosure` for a program of (z, v, g, p) that does not read g."""
        lines = []
        for value, (kind, args, data) in enumerate(program.operations):
            operands = ", ".join(f"x{k}" for k in args)
            if kind == "input":
                text = ("z[{}]", "v[{}]", "", "exactly(p[{}])")[data[0]].format(data[1])
            elif kind == "constant":
                text = f"exactly({_number(data)})"
            elif kind == "mul" and args[0] == args[1]:
                text = f"interval_square(x{args[0]})"
            else:
                text = f"interval_{kind}({operands}{'' if data is None else f', {data}'})"
            lines.append(f"  const Interval x{value} = {text};\n")
        lines += [f"  out[{k}] = x{value};\n" for k, value in enumerate(program.outputs)]
        arguments = "const Interval *z, const Interval *v, const double *p, Interval *out"
        self.add(f"static void {name}({arguments}) {{\n{''.join(lines)}}}")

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
            self.add('#include "_expressions/flow.h"')
            self.add(f"static void {name}(const double *x, double *out) {{\n{body}}}")
        return self._fields[field]
