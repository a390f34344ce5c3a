"""Expressions as JSON. Decoding uses a fixed list of classes and evaluates no text.

sympy computes as it builds: 9**(9**9) is worked out, and a Legendre polynomial is written out. A
saved expression has been through that already, so one that asks for such work is damaged.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.functions.special.polynomials import OrthogonalPolynomial
from sympy.logic.boolalg import Boolean, BooleanFunction

from ..._errors import InputError
from ..expressions.flow import Flow
from ..expressions.table import Table, Tabulated
from ..expressions.tape import SUPPORTED
from ..inputs.tabulated import tabulated
from .checks import Json, is_name, require, require_schema

MOST_DIGITS = 4300  # Python turns no longer number into text
MOST_ORDER = 1000  # of a derivative, and of a power of one
_MOST_WRITTEN_OUT = 20  # the order of a polynomial, or the steps of a recurrence
_MOST_FLUX_ORDER = 8  # of the derivative of a whole expression, such as a PDE's flux
_MOST_EXACT_ARGUMENT = 1000  # of a function that sympy evaluates exactly

_CLASSES = {
    kind.__name__: kind
    for kind in (
        *SUPPORTED,
        sp.Derivative,
        sp.Integral,
        sp.Tuple,
        sp.Lambda,
        sp.re,
        sp.im,
        sp.conjugate,
        sp.arg,
        ExprCondPair,
        Flow,
    )
}
_CONSTANTS = {
    type(x).__name__: x
    for x in (
        *(sp.pi, sp.E, sp.EulerGamma, sp.GoldenRatio, sp.Catalan, sp.TribonacciConstant),
        *(sp.nan, sp.true, sp.false, sp.I, sp.oo, -sp.oo),
    )
}
# (k, q): sympy writes the function out by a recurrence if argument k has a denominator up to q.
_RECURRENCES = dict.fromkeys((sp.gamma, sp.loggamma, sp.lowergamma, sp.uppergamma), (0, 2))
_RECURRENCES |= {sp.factorial: (0, 1), sp.RisingFactorial: (1, 1)}
_FACTS = set(sp.Symbol("x", zero=True).assumptions0)  # of zero, sympy knows every fact
_WHOLE = re.compile(rf"-?[0-9]{{1,{MOST_DIGITS}}}").fullmatch


def encode(expr: sp.Basic) -> list[Json]:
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
    try:
        _require_no_work(type(expr), expr.args)
    except ValueError as error:
        raise InputError(
            f"The problem cannot be saved, since {error}. Write it another way, or use to_csv."
        ) from None
    return [name, *map(encode, expr.args)]


def decode(tree: Json, at: Mapping[str, sp.Expr] = {}) -> sp.Basic:
    """The expression, with the symbols that `at` names replaced."""
    # A string must never reach sympy, which would evaluate it.
    require(isinstance(tree, list) and tree and isinstance(tree[0], str), "text is no expression")
    name, *rest = tree
    if name in ("Symbol", "Function"):
        require_schema(rest[:2], (is_name, {str: bool}), name)
        facts = {k: x for k, x in rest[1].items() if k.removeprefix("is_") in _FACTS}
        if name == "Symbol":
            return at.get(rest[0], sp.Symbol(rest[0], **facts))
        return _built(sp.Function(rest[0], **facts), [decode(x, at) for x in rest[2:]])
    if name == "Table":
        return tabulated(0, rest[1], rest[2], rest[0]).args[0]
    if name == "Rational":
        require(len(rest) == 2 and all(map(_WHOLE, rest)) and int(rest[1]), "a number is not valid")
        return sp.Rational(int(rest[0]), int(rest[1]))
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    return _built(_CLASSES[name], [decode(x, at) for x in rest])


def is_value(x: sp.Basic) -> bool:
    """Whether this stands for a number."""
    return isinstance(x, sp.Expr) and not isinstance(x, Table | sp.Lambda)


def is_field(x: sp.Basic, size: int) -> bool:
    """Whether this is a vector field in so many variables."""
    return (
        isinstance(x, sp.Lambda)
        and isinstance(x.expr, sp.Tuple)
        and len(x.variables) == len(x.expr) == size
        and all(map(is_value, x.expr))
    )


def _declared(assumptions: dict[str, object]) -> dict[str, bool]:
    return {fact: value for fact, value in sorted(assumptions.items()) if isinstance(value, bool)}


def _built(kind: type[sp.Basic], args: Sequence[sp.Basic]) -> sp.Basic:
    require(_takes(kind, args), f"{kind.__name__} has the wrong arguments")
    _require_no_work(kind, args)
    return kind(*args)


def _takes(kind: type[sp.Basic], args: Sequence[sp.Basic]) -> bool:
    if kind in (sp.Tuple, sp.Lambda):
        return True
    if kind is sp.Piecewise:
        return all(isinstance(x, ExprCondPair) for x in args)
    if kind is ExprCondPair:
        return is_value(args[0]) and isinstance(args[1], Boolean)
    if issubclass(kind, BooleanFunction):
        return all(isinstance(x, Boolean) for x in args)
    if kind is sp.Derivative:
        by = [x for x in args[1:] if isinstance(x, sp.Tuple) and len(x) == 2]
        orders = all(is_value(x) and _is_below(n, MOST_ORDER + 1) for x, n in by)
        return is_value(args[0]) and len(by) == len(args) - 1 > 0 and orders
    if kind is sp.Integral:
        limits = [x for x in args[1:] if isinstance(x, sp.Tuple) and len(x) in (1, 3)]
        is_valid = all(x[0].is_Symbol and all(map(is_value, x)) for x in limits)
        return is_value(args[0]) and len(limits) == len(args) - 1 > 0 and is_valid
    if kind is Flow:
        field, index, *values = args
        is_valid = is_field(field, len(values) - 1) and _is_below(index, len(values) - 1)
        return is_valid and all(map(is_value, values))
    if kind is Tabulated:
        table, order, x = args
        return isinstance(table, Table) and _is_below(order, MOST_ORDER + 1) and is_value(x)
    return bool(args) and all(map(is_value, args))


def _is_below(x: sp.Basic, bound: int) -> bool:
    return isinstance(x, sp.Integer) and bool(0 <= x < bound)


def _require_no_work(kind: type[sp.Basic], args: Sequence[sp.Basic]) -> None:
    """Refuse what sympy would spend unbounded time or memory on."""
    name = kind.__name__
    if kind is sp.Pow:
        _require_small_power(_digits(args[0]), args[1])
        if args[1].is_Rational and abs(args[1]) > MOST_ORDER:  # solving for it would expand this
            require(not args[0].has(sp.Derivative), "it holds a huge power")
    elif kind is sp.exp:  # exp(n log b) is b**n
        for term in sp.Add.make_args(args[0]):
            logs = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.log)]
            _require_small_power(sum(_digits(x.args[0]) for x in logs), term)
    elif kind is sp.Derivative and not isinstance(args[0], AppliedUndef):
        require(
            sum(n for _, n in args[1:]) <= _MOST_FLUX_ORDER,
            "it holds a derivative of too high an order",
        )
    elif issubclass(kind, OrthogonalPolynomial):
        is_high = args[0].is_Integer and abs(args[0]) > _MOST_WRITTEN_OUT
        require(not is_high, f"it holds a huge {name}")
    elif kind in _RECURRENCES:
        index, denominator = _RECURRENCES[kind]
        if args[index].is_Rational and args[index].q <= denominator:
            require(abs(args[index]) <= _MOST_WRITTEN_OUT, f"it holds a huge {name}")
    elif kind in (sp.binomial, sp.beta, sp.polygamma) and all(x.is_number for x in args):
        require(max(map(_size, args)) <= _MOST_EXACT_ARGUMENT, f"it holds a huge {name}")
    if kind not in (sp.Add, sp.Mul, sp.Tuple):
        # To compare or round exp(exp(exp(99))), sympy would evaluate it.
        for x in args:
            if is_value(x) and not x.is_Atom and x.is_number:
                require(_size(x) < 10**MOST_DIGITS, "it holds a huge number")


def _require_small_power(digits: float, exponent: sp.Expr) -> None:
    if digits and exponent.is_number:
        require(digits * _size(exponent) <= MOST_DIGITS, "it holds a huge power")


def _digits(base: sp.Expr) -> float:
    """How many digits each unit of an exponent adds to the exact numbers in a power of `base`."""
    if base.is_Rational:
        return math.log10(max(abs(base.p), base.q))
    if base.is_Pow:
        return _digits(base.base) * float(abs(base.exp)) if base.exp.is_Rational else 0
    return sum(map(_digits, base.args)) if base.is_Mul else 0


def _size(constant: sp.Expr) -> sp.Float | int:
    value = abs(constant.evalf(3)) if not constant.has(Flow) else sp.nan
    return value if value.is_Float else 0
