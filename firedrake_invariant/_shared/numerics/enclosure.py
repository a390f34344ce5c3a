"""Formulas as instructions for `enclosure.h`, which bounds them by interval arithmetic.

The bounds reveal a pulse that falls between the quadrature points. The instructions are
interpreted, so a new equation compiles nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ..expressions.listing import Listing, Operation, OperationData
from ..expressions.special import c_function
from ..expressions.tape import FUNCTIONS, Tape, is_product
from ..runtime.compiler import PLAIN_LOOPS, CData, interface, load

HIGH_POWER = 8  # from here on, a power can make a pulse

_CHECKED = frozenset(FUNCTIONS) | {"reciprocal", "root", "pow", "atan2", "special"}
_UNARY = (*FUNCTIONS, "reciprocal", "abs", "sign", "floor", "not")
_BINARY = ("pow", "atan2", "lt", "le", "eq", "and", "or")
_KINDS = (
    *("constant", "parameter", "time", "state", "slope", "add", "mul"),
    *("root", "select", "undefined", "special", "place", "piece", *_UNARY, *_BINARY),
)
_WITH_LONG_TAILS = ("reciprocal", "root", "log", "log1p", "atan2")
_MOST_ARGUMENTS = 4
SOURCE = (
    f"{PLAIN_LOOPS}#define HIGH_POWER {HIGH_POWER}\n"
    f"enum {{{', '.join(f'OP_{kind}' for kind in _KINDS)}}};\n"
    "#define INTERVAL_OPERATIONS "
    + " ".join([*(f"UNARY({x})" for x in _UNARY), *(f"BINARY({x})" for x in _BINARY)])
    + '\n#include "_shared/numerics/enclosure.h"\n'
)


class Enclosure:
    """Formulas in the `inputs` z, v and p. `pointer` is the `Enclosure` of interface.h.

    Unless `checks_tails`, divisors and low roots of the state are not checked. They decay slowly,
    so any sample shows them, and in a large system the thousands of entries ahead of a front stay
    close to their singularities.
    """

    def __init__(
        self,
        inputs: Sequence[Sequence[sp.Symbol]],
        exprs: Sequence[sp.Expr],
        *,
        checks_tails: bool = True,
    ) -> None:
        tape = _TapeWithPowers(inputs)
        outputs = list(map(tape.lower, exprs))
        self._listing = Listing.pruned(tape.operations, outputs)
        self._checked = {
            value
            for value, (operation, reads) in enumerate(_with_inputs(self._listing.operations))
            if operation.name in _CHECKED
            and reads & {"time", "state", "slope"}
            and (checks_tails or operation.name not in _WITH_LONG_TAILS or "state" not in reads)
        }
        self._parts: tuple[CData, ...] = ()

    @property
    def has_checks(self) -> bool:
        """Whether samples could miss anything. They cannot in a polynomial of low degree."""
        return bool(self._checked)

    @property
    def pointer(self) -> CData:
        if not self._parts:
            new = interface().new
            listing = self._listing
            instructions = new("Instruction[]", list(self._instructions()))
            outputs = new("int[]", listing.outputs)
            library = load(SOURCE)
            functions = library.enclose_cell, library.bound_round_off
            members = len(instructions), instructions, len(outputs), outputs, *functions
            self._parts = self._parts or (new("Enclosure *", members), instructions, outputs)
        return self._parts[0]

    def _instructions(self) -> Iterator[dict[str, object]]:
        operations = self._listing.operations
        arguments: set[int] = set()
        for value in reversed(range(len(operations))):
            if value in self._checked or value in arguments:
                arguments.update(operations[value].args)
        for value, operation in enumerate(operations):
            name, args, data = operation
            yield {
                "kind": _KINDS.index(_input_kind(operation) or name),
                "count": len(args),
                "arguments": [*args, *[args[0] if args else 0] * (_MOST_ARGUMENTS - len(args))],
                "is_checked": value in self._checked,
                "is_argument": value in arguments,
                **_operands(name, data, len(args)),
            }


def arguments_and_scales(tape: Tape, exprs: Sequence[sp.Expr]) -> list[int]:
    """Pairs of values on the tape, which holds `exprs`: the argument of each function that varies,
    and the scale on which it does. While none moves by many scales, there is nothing to enclose."""
    listed = list(_with_inputs(tape.operations))
    varies = [bool(reads & {"time", "state"}) for _, reads in listed]
    x, y = sp.symbols("x y", real=True)
    pairs: list[tuple[int, int]] = []

    def add(argument: sp.Expr, scale: sp.Expr, args: Sequence[int]) -> None:
        known = dict(zip((x, y), args))
        pairs.append((tape.lower(argument, known), tape.lower(scale, known)))

    for (name, args, _), is_varying in zip((operation for operation, _ in listed), varies):
        if name not in _CHECKED or not is_varying:
            continue
        if name == "reciprocal" and tape.operations[args[0]].name == "root":
            continue
        for k in (k for k, arg in enumerate(args) if varies[arg]):
            if name == "pow" and k == 1:
                add(y * sp.log(abs(x)), sp.S.One, args)
            elif name in ("pow", "atan2"):
                add((x, y)[k], abs(x) / (1 + abs(y)) if name == "pow" else abs(x) + abs(y), args)
            else:
                add(x, _scale(name, x), args[k:])
    for power in sorted(sp.Tuple(*exprs).atoms(sp.Pow), key=sp.default_sort_key):
        if is_product(power.exp) and abs(power.exp) >= HIGH_POWER:
            add(x, abs(x / power.exp), [tape.lower(power.base)])
    return [value for pair in dict.fromkeys(pairs) for value in pair]


def _scale(name: str, x: sp.Symbol) -> sp.Expr:
    """As in enclosure.h, but long where exp has underflowed or tanh has rounded to ±1."""
    if name in ("reciprocal", "root", "log"):
        return abs(x)
    if name == "log1p":
        return abs(1 + x)
    if name in ("asin", "acos", "atanh", "acosh"):
        return abs(1 - abs(x))
    if name in ("atan", "asinh"):
        return 1 + abs(x)
    if name == "special":
        return 1 + abs(x) / 8
    flat = {"exp": -x - 750, "expm1": -x - 40, "tanh": abs(x) - 20, "erf": abs(x) - 6}.get(name)
    return sp.S.One if flat is None else 1 + (flat + abs(flat)) / 16


class _TapeWithPowers(Tape):
    def _power(self, base: int, exponent: sp.Rational) -> int:
        if abs(exponent) >= HIGH_POWER:
            return self.push("pow", base, self.constant(exponent))
        return super()._power(base, exponent)


def _input_kind(operation: Operation) -> str | None:
    if operation.name != "input":
        return None
    return (
        "time" if operation.data == (0, 0) else ("state", "slope", "parameter")[operation.data[0]]
    )


def _with_inputs(operations: Sequence[Operation]) -> Iterator[tuple[Operation, frozenset[str]]]:
    """Each operation, with the kinds of input on which it depends."""
    reads: list[frozenset[str]] = []
    for operation in operations:
        own = frozenset(filter(None, [_input_kind(operation)]))
        reads.append(own.union(*(reads[k] for k in operation.args)))
        yield operation, reads[-1]


def _operands(name: str, data: OperationData, count: int) -> dict[str, object]:
    """The `number` and the `pointer` of an `Instruction`."""
    if name == "input":
        return {"number": data[1] - (data[0] == 0)}
    if name == "special":
        return {"pointer": c_function(data, count)}
    if name in ("place", "piece"):
        address = data[0].packed.ctypes.data
        return {"pointer": interface().cast("void *", address), "number": data[1]}
    return {} if data is None else {"number": data}
