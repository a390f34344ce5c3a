"""The C file of the fast path for one equation. `state.h` lists what it must define."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..._shared.expressions.c_source import Source
from ..._shared.expressions.listing import Listing, Operation
from ..._shared.expressions.program import Array
from ..._shared.expressions.tape import FUNCTIONS
from ..._shared.runtime.compiler import Library
from .equations import Explicit, hoisted, work
from .tables import DEGREE, element_tables, integrator_tables

_OPERATORS = {"add": "{} + {}", "mul": "{} * {}", "reciprocal": "1 / {}", "abs": "magnitude({})"}
_LIBRARY = dict.fromkeys(FUNCTIONS, "UNARY") | {"pow": "BINARY", "atan2": "BINARY"}
_MOST_UNROLLED = 12  # entries
_MOST_INLINED = 400  # the `work` of the rates


@lru_cache(maxsize=256)
def integrator_library(equation: Explicit, across_members: bool) -> Library:
    source = _equation_source(equation, DEGREE, across_members)
    _add_tables(source, integrator_tables())
    return _library(source, "integrator.h")


@lru_cache(maxsize=256)
def engine_library(equation: Explicit, degree: int) -> Library:
    return _library(_equation_source(equation, degree, False), "engine.h")


def _library(source: Source, header: str) -> Library:
    source.add(f'#include "_ode/fast_path/{header}"')
    with suppress(OSError):  # glibc's vector functions; vector.h does without if need be
        ctypes.CDLL("libmvec.so.1", ctypes.RTLD_GLOBAL)
    return source.library()


def _add_tables(source: Source, tables: dict[str, Array]) -> None:
    for name, table in tables.items():
        source.table("double __attribute__((aligned(64)))", name, table)


def _equation_source(equation: Explicit, degree: int, across_members: bool) -> Source:
    n = equation.size
    chains = equation.chains
    program = equation.program
    constants, rest = hoisted(program, {(1, k) for k in range(equation.parameters)}, 1)
    of_time = {(0, 0)} | {(1, k) for k in range(len(constants.outputs))}
    forcings, rates = hoisted(rest, of_time, 2)
    # A single member waits for each group's result, so one group for each equation gains nothing.
    groups = equation.groups(8 if across_members else min(8, len(equation.reads) - 1))

    source = Source()
    sizes = {
        "ACROSS_MEMBERS": int(across_members), "N": n, "DEGREE": degree,
        "PARAMETERS": equation.parameters,
        "CONSTANTS": len(constants.outputs), "FORCINGS": len(forcings.outputs),
        "EDGES": equation.edges, "PHASES": len(equation.phases), "OUTPUTS": len(program.outputs),
        "GROUPS": len(groups), "MOST_DEPTH": max(map(len, chains)),
        "EACH_ENTRY": f'_Pragma("GCC unroll {n if n <= _MOST_UNROLLED else 1}") '
        "for (int i = 0; i < N; i++)",
    }  # fmt: skip
    source.add("\n".join(f"#define {name} {value}" for name, value in sizes.items()))
    source.add('#include "_ode/fast_path/field.h"')
    for name in sorted(program.names & _LIBRARY.keys() | {"pow"}):
        source.add(f"{_LIBRARY[name]}({name})")
    _add_tables(source, element_tables(degree, max(map(len, chains))))
    group_of = {i: number for number, group in enumerate(groups) for i in group}
    entries = {
        "NEXT": [chain[:2][-1] for chain in chains],
        "SOURCE": [chain[-1] for chain in chains],
        "DEPTH": list(map(len, chains)),
        "GROUP": [group_of.get(i, -1) for i in range(n)],
        "PHASE": [equation.phases.index(i) if i in equation.phases else -1 for i in range(n)],
        "IS_READ": [any(i in read for read in equation.reads.values()) for i in range(n)],
    }
    for name, column in entries.items():
        source.table("int", name, np.array(column, dtype=int))

    def body(
        listing: Listing, inputs: Sequence[str], out: str, which: Sequence[int] | None = None
    ) -> str:
        which = range(len(listing.outputs)) if which is None else which
        needed = Listing.pruned(listing.operations, [listing.outputs[k] for k in which])
        stores = (f"  {out.format(k)} = y{value};\n" for k, value in zip(which, needed.outputs))
        return f"{{\n{_statements(source, needed, inputs)}{''.join(stores)}}}"

    part = "out[{}].part[j]"
    inputs = ["u[{} - 1].part[j]", "constant[{}]", "forcing[{}].part[j]"]
    cases = [f"if (group == {k}) {body(rates, inputs, part, g)}" for k, g in enumerate(groups)]
    source.add(
        "static void of_parameters(const Vector *p, Vector *restrict out) "
        + body(constants, ["", "p[{}]"], "out[{}]")
    )
    source.add(
        "INLINE void of_time(Vector t, const Vector *constant, int j, Field *restrict out) "
        + body(forcings, ["t", "constant[{}]"], part)
    )
    source.add(
        f"{'INLINE' if work(rates) <= _MOST_INLINED else 'static'} void rates(int group, "
        "const Field *u, const Field *forcing, const Vector *constant, int j, Field *restrict out) "
        f"{{\n{' else '.join([*cases, body(rates, inputs, part)])}\n}}"
    )
    return source


def _statements(source: Source, listing: Listing, inputs: Sequence[str]) -> str:
    """C that evaluates each operation on vectors."""
    lines = []
    for value, (name, args, data) in enumerate(listing.operations):
        operands = [f"y{k}" for k in args]
        if name == "input":
            text = inputs[data[0]].format(data[1])
        elif name == "constant":
            text = f"all({data!r})".replace("inf", "INFINITY")
        elif name == "root":
            root = "square_root({})" if data == 2 else f"lanes_pow({{}}, all(1.0 / {data}))"
            text = root.format(*operands)
        elif name in _OPERATORS:
            text = _OPERATORS[name].format(*operands)
        elif name in _LIBRARY:
            text = f"lanes_{name}({', '.join(operands)})"
        else:  # lane by lane
            reads = [Operation("input", data=(0, k)) for k in args]
            alone = Listing((*reads, Operation(name, tuple(range(len(args))), data)), (len(args),))
            scalar = source.statements(alone, ["y{}[l]"], f"y{value}[l]")
            lines.append(f"Vector y{value};\n  for (int l = 0; l < WIDTH; l++) {{\n{scalar}  }}")
            continue
        lines.append(f"const Vector y{value} = {text};")
    return "".join(f"  {line}\n" for line in lines)
