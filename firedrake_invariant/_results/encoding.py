"""Problems and programs as JSON. Decoding uses a fixed list of classes and evaluates no text."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from .._equation.complex_fields import ComplexFields
from .._equation.equation import Equation
from .._errors import InputError
from .._expressions.flow import Flow
from .._expressions.listing import Operation
from .._expressions.program import OPERATION_NAMES, Program
from .._expressions.special import FUNCTION_OF
from .._expressions.table import Table
from .._expressions.tape import SUPPORTED
from .._forms.form import Form
from .._frames.frame import Frame, checked_action, given_cross_section
from .._inputs.tabulated import tabulated
from .._lie.group import Group

_HOLD_EXPRESSIONS = ("flow", "place", "piece")  # operations whose data starts with one
_CLASSES = {
    kind.__name__: kind
    for kind in (*SUPPORTED, sp.Derivative, sp.Tuple, sp.Lambda, ExprCondPair, Flow)
}
_CONSTANTS = {
    type(x).__name__: x
    for x in (
        sp.pi,
        sp.E,
        sp.EulerGamma,
        sp.GoldenRatio,
        sp.Catalan,
        sp.TribonacciConstant,
        sp.nan,
        sp.true,
        sp.false,
    )
}


def encode(expr: Any) -> list[Any]:
    """A sympy expression as nested lists: [kind, *arguments]."""
    if isinstance(expr, sp.Symbol):
        return ["Symbol", expr.name, _declared(expr.assumptions0)]
    if isinstance(expr, AppliedUndef):
        declared = _declared(vars(expr.func)["_kwargs"])  # sympy keeps them nowhere else
        return ["Function", expr.name, declared, *map(encode, expr.args)]
    if isinstance(expr, Table):
        return ["Table", expr.kind, expr.xs.tolist(), expr.values.tolist()]
    if isinstance(expr, sp.Rational):
        return ["Rational", str(expr.p), str(expr.q)]
    name = type(expr).__name__
    if name not in _CLASSES and name not in _CONSTANTS:
        raise InputError(f"{name} cannot be saved. Write the problem without it, or use to_csv.")
    return [name, *map(encode, expr.args)]


def decode(tree: Any) -> Any:
    if not isinstance(tree, list):  # a string must never reach sympy, which would evaluate it
        raise TypeError(f"{tree!r} is not an expression")
    kind, *rest = tree
    if kind == "Symbol":
        return sp.Symbol(str(rest[0]), **_declared(rest[1]))
    if kind == "Function":
        return sp.Function(str(rest[0]), **_declared(rest[1]))(*map(decode, rest[2:]))
    if kind == "Table":
        return tabulated(0, rest[1], rest[2], rest[0]).args[0]
    if kind == "Rational":
        return sp.Rational(int(rest[0]), int(rest[1]))
    return _CONSTANTS[kind] if kind in _CONSTANTS else _CLASSES[kind](*map(decode, rest))


def _declared(assumptions: dict[str, Any]) -> dict[str, bool]:
    return {fact: value for fact, value in sorted(assumptions.items()) if isinstance(value, bool)}


def encode_form(form: Form) -> dict[str, Any]:
    ode, frame = form.ode, form.frame
    parts = {"equations": ode.equations, "unknowns": ode.unknowns}
    if not form.is_standard:
        parts["residuals"] = tuple(map(ode.outward, form.given))
    if frame is not None:
        group = frame.group
        parts |= {
            "mapping": tuple(group.mapping.items()),
            "identity": tuple(group.identity.items()),
            "constraints": group.constraints,
        }
        parts["cross_section"] = tuple(frame.cross_section.items())
        if group.inverse is not None:
            parts["inverse"] = group.inverse
    encoded = {name: encode(sp.Tuple(*part)) for name, part in parts.items()}
    return encoded | {
        "labels": ode.labels,
        "complex": isinstance(ode, ComplexFields),
        "numerical": frame is not None and frame.closed is None,
    }


def decode_form(problem: dict[str, Any]) -> Form:
    try:
        parts = {
            name: decode(tree)
            for name, tree in problem.items()
            if name not in ("labels", "numerical", "complex")
        }
        ode = (ComplexFields if problem.get("complex") else Equation)(
            parts["equations"], parts["unknowns"]
        )
        form = Form(ode, parts.get("residuals"))
        if "mapping" not in parts:
            return form
        inverse = dict(parts["inverse"]) if "inverse" in parts else None
        group = Group(
            dict(parts["mapping"]), dict(parts["identity"]), parts["constraints"], inverse=inverse
        )
        cross_section, numerical = dict(parts["cross_section"]), problem["numerical"]
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"The equation in the saved file is damaged ({error!r}). Restore the file."
        ) from error
    return form.changed(
        frame=Frame(given_cross_section(checked_action(ode, group), cross_section), bool(numerical))
    )


def encode_program(program: Program) -> dict[str, Any]:
    operations = [
        [name, args, [encode(data[0]), data[1]] if name in _HOLD_EXPRESSIONS else data]
        for name, args, data in program.operations
    ]
    return {"operations": operations, "outputs": program.outputs}


def decode_program(encoded: dict[str, Any]) -> Program:
    operations: list[Operation] = []
    for name, args, data in encoded["operations"]:
        if name not in OPERATION_NAMES or not all(0 <= k < len(operations) for k in args):
            raise ValueError(f"operation {len(operations)} is not valid")
        if name in (*_HOLD_EXPRESSIONS, "input"):
            data = (decode(data[0]) if name != "input" else int(data[0]), int(data[1]))
        if name == "special" and data not in FUNCTION_OF:
            raise ValueError(f"{data!r} is no special function")
        operations.append(Operation(name, tuple(args), data))
    return Program(tuple(operations), tuple(map(int, encoded["outputs"])))
