"""Lowering of sympy expressions to a list of elementary operations, and its derivatives.

Every back end (numpy, C, UFL) reads this one list, so what is supported, how powers become
products and how derivatives are taken is decided here alone. Equal operations are stored once.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from .auxiliary import AUXILIARY, Erfc, Exp, Expm1, Log, Log1p, Select, Times
from .flow import Flow, tangent
from .formulas import REWRITES, partial
from .listing import Operation, OperationData
from .special import FUNCTION_OF, SPECIAL
from .stable import stabilised
from .table import TablePiece, TablePlace, Tabulated

_STAND_INS = sp.symbols("x:4", real=True)
FUNCTIONS = {
    name: getattr(sp, name)
    for name in (
        *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf"),
    )
} | {"erfc": Erfc, "expm1": Expm1, "log1p": Log1p}
_PRIMITIVES = {function: name for name, function in FUNCTIONS.items()} | {
    sp.atan2: "atan2", sp.Abs: "abs", sp.sign: "sign", sp.Not: "not", sp.floor: "floor",
    sp.Lt: "lt", sp.Le: "le", sp.Eq: "eq", sp.erfc: "erfc", Exp: "exp", Log: "log",
    Select: "select",
}  # fmt: skip
_FOLDS = {sp.Add: "add", sp.Mul: "mul", Times: "mul", sp.And: "and", sp.Or: "or"}
_DIFFERENTIABLE = FUNCTIONS | {"abs": sp.Abs, "atan2": sp.atan2}
SUPPORTED = tuple(
    kind
    for kind in (
        *(*_PRIMITIVES, *_FOLDS, *REWRITES, *FUNCTION_OF.values()),
        *(sp.Pow, sp.Max, sp.Min, sp.Piecewise, sp.ITE, Tabulated, sp.DiracDelta),
    )
    if kind not in AUXILIARY
)
# Operations that overflow at moderate arguments, those that pass an overflow on, and those that
# may level off as their argument overflows.
_GROWING = frozenset({"exp", "expm1", "sinh", "cosh", "pow", "special"})
_PASSING_ON = frozenset({"add", "mul", "root", "abs", "select"})
_LEVELLING = frozenset({"exp", "expm1", "pow", "tanh", "atan", "erf", "erfc"})
# "damp" is the product a b, but 0 where b has overflowed and |a| is below this. The chain rule
# uses it, so that the slope of 1 / (1 + exp(800)) is not 0 × ∞.
DAMPED_BELOW = 1e-100
_LARGEST_PRODUCT = 64  # greater exponents are left to `pow`


class Tape:
    """A growing list of operations on groups of inputs. A value is an index into the list.

    With `has_fixed_orders`, an argument in which a special function has no known derivative counts
    as constant. Otherwise it is refused if it varies.
    """

    def __init__(
        self, inputs: Sequence[Sequence[sp.Expr]], *, has_fixed_orders: bool = False
    ) -> None:
        self.may_overflow: set[int] = set()
        self._has_fixed_orders = has_fixed_orders
        self.operations: list[Operation] = []
        self._value_of: dict[Operation, int] = {}
        self.zero = self.constant(0)
        self.one = self.constant(1)
        self._lowered: dict[sp.Basic, int] = {
            expr: self.push("input", data=(group, index))
            for group, exprs in enumerate(inputs)
            for index, expr in enumerate(exprs)
        }

    def push(self, name: str, *args: int, data: OperationData = None) -> int:
        """The value of an operation, which is recorded unless it is known or trivial."""
        if name in ("add", "mul"):
            neutral = self.zero if name == "add" else self.one
            if neutral in args:
                return args[0] if args[1] == neutral else args[1]
            if self.zero in args:
                return self.zero
            args = tuple(sorted(args))
        elif name == "select" and args[1] == args[2]:
            return args[1]
        elif name == "damp" and {self.zero, self.one} & set(args):
            return self._times(*args)
        operation = Operation(name, args, data)
        if operation not in self._value_of:
            if name in _GROWING or (name in _PASSING_ON and not self.may_overflow.isdisjoint(args)):
                self.may_overflow.add(len(self.operations))
            self._value_of[operation] = len(self.operations)
            self.operations.append(operation)
        return self._value_of[operation]

    def constant(self, value: float) -> int:
        return self.push("constant", data=float(value))

    def lower(
        self, expr: sp.Basic, known: dict[sp.Basic, int] | None = None, as_is: bool = False
    ) -> int:
        """The value of a sympy expression whose symbols are inputs, or are in `known`.

        It is rearranged to keep its digits, unless it is to be taken `as_is`.
        """
        known = self._lowered if known is None else known
        expr = sp.sympify(expr, strict=True)
        if expr not in known:
            stable = expr if as_is else stabilised(expr)
            known[expr] = known[stable] if stable in known else self._lower(stable, known, as_is)
        return known[expr]

    def _apply(self, formula: sp.Basic, args: Sequence[int]) -> int:
        """The value of one of the package's own formulas in `_STAND_INS`."""
        return self.lower(formula, dict(zip(_STAND_INS, args)), as_is=True)

    def _lower(self, expr: sp.Basic, known: dict[sp.Basic, int], as_is: bool) -> int:
        def lower(*exprs: sp.Basic) -> list[int]:
            return [self.lower(e, known, as_is) for e in exprs]

        if expr is sp.nan:
            return self.push("undefined")
        if isinstance(expr, sp.Expr) and expr.is_Atom and expr.is_number:
            if not expr.is_real:
                raise InputError(f"{expr} is not a finite real number. Write the problem in reals.")
            return self.constant(expr)
        if expr.func in _FOLDS:
            return self._fold(_FOLDS[expr.func], lower(*expr.args))
        if expr.func in _PRIMITIVES:
            return self.push(_PRIMITIVES[expr.func], *lower(*expr.args))
        if expr.func in REWRITES:
            formula = REWRITES[expr.func](*_STAND_INS[: len(expr.args)])
            return self._apply(formula, lower(*expr.args))
        if isinstance(expr, sp.Pow):
            if expr.is_number and expr.base.is_negative and not expr.exp.is_integer:
                raise InputError(f"{expr} is complex. For a real root use sympy's real_root.")
            if expr.exp.is_Rational:
                return self._power(lower(expr.base)[0], expr.exp)
            return self.push("pow", *lower(*expr.args))
        if isinstance(expr, sp.Max | sp.Min):
            return reduce(lambda a, b: self._extreme(expr.func, a, b), lower(*expr.args))
        if isinstance(expr, sp.Piecewise) and expr.args[-1].cond == sp.true:
            [value] = lower(expr.args[-1].expr)
            for piece in reversed(expr.args[:-1]):
                value = self.push("select", *lower(piece.cond, piece.expr), value)
            return value
        if isinstance(expr, sp.ITE):
            return lower(expr.to_nnf())[0]
        if name := SPECIAL.get((expr.func, len(expr.args))):
            return self.push("special", *lower(*expr.args), data=name)
        if isinstance(expr, Tabulated):
            return lower(expr.by_piece())[0]
        if isinstance(expr, TablePlace):
            return self.push("place", *lower(expr.args[1]), data=(expr.args[0], 0))
        if isinstance(expr, TablePiece):
            return self.push(
                "piece", *lower(*expr.args[2:]), data=(expr.args[0], int(expr.args[1]))
            )
        if isinstance(expr, Flow):
            field, index, *arguments = expr.args
            return self.push("flow", *lower(*arguments), data=(field, int(index)))
        raise InputError(_refusal(expr))

    def _fold(self, name: str, values: Iterable[int]) -> int:
        return reduce(lambda a, b: self.push(name, a, b), values)

    def _times(self, *values: int) -> int:
        return self._fold("mul", values)

    def _extreme(self, kind: sp.FunctionClass, a: int, b: int) -> int:
        smaller, larger = (a, b) if kind is sp.Min else (b, a)
        return self.push("select", self.push("lt", a, b), smaller, larger)

    def _power(self, base: int, exponent: sp.Rational) -> int:
        """A rational power as products of one shared root or reciprocal."""
        p = exponent.p
        q = exponent.q
        if not is_product(exponent):
            return self.push("pow", base, self.constant(exponent))
        if q > 1:
            base = self.push("root", base, data=q)
        if p < 0:
            base = self.push("reciprocal", base)
        result = self.one
        for bit in f"{abs(p):b}":
            result = self._times(result, result, base if bit == "1" else self.one)
        return result

    def gradients(self, seeds: dict[int, dict[int, int]]) -> list[dict[int, int]]:
        """For each value so far, its non-zero derivatives by column. `seeds` are the inputs'."""
        gradients: list[dict[int, int]] = []
        for value, operation in enumerate(list(self.operations)):
            inner = [gradients[arg] for arg in operation.args]
            gradient = {
                column: self._chain(value, [g.get(column, self.zero) for g in inner])
                for column in sorted({column for g in inner for column in g})
            }
            gradients.append(
                seeds.get(value) or {c: d for c, d in gradient.items() if d != self.zero}
            )
        return gradients

    def _chain(self, value: int, rates: Sequence[int]) -> int:
        """The rate of change of `value` when its arguments change at `rates`."""
        name, args, data = self.operations[value]
        if name == "select":
            return self.push("select", args[0], rates[1], rates[2])
        if name == "flow":
            return self._chain_flow(args, rates, *data)
        if name == "reciprocal" and args[0] in self.may_overflow:
            # The square of the value would underflow long before the slope does.
            return self._times(self.push("damp", value, rates[0]), value, self.constant(-1))
        if name == "damp":
            first = self.push(name, rates[0], args[1])
            second = self.push(name, args[0], rates[1])
            return self.push("add", first, second)
        terms = (
            self.push(
                "damp" if name in _LEVELLING and arg in self.may_overflow else "mul",
                self._partial(value, k),
                rate,
            )
            for k, (arg, rate) in enumerate(zip(args, rates))
            if rate != self.zero
        )
        return self._fold("add", terms)

    def _partial(self, value: int, k: int) -> int:
        name, args, data = self.operations[value]
        match name:
            case "add":
                return self.one
            case "mul":
                return args[1 - k]
            case "reciprocal":
                return self._times(value, value, self.constant(-1))
            case "root":
                return self._times(
                    self._power(value, sp.Integer(1 - data)), self.constant(1 / data)
                )
            case "pow" if k == 0:
                lowered = self.push("add", args[1], self.constant(-1))
                return self.push("damp", args[1], self.push("pow", args[0], lowered))
            case "pow":
                return self.push("damp", value, self.push("log", args[0]))
            case "place" | "piece" if k == len(args) - 1:
                return self.push(name, *args, data=(data[0], data[1] + 1))
        if name == "special" or name in _DIFFERENTIABLE:
            function = FUNCTION_OF[data] if name == "special" else _DIFFERENTIABLE[name]
            if (formula := _partial_formula(function, len(args), k)) is not None:
                return self._apply(formula, args)
            if not self._has_fixed_orders:
                raise InputError(
                    f"Argument {k + 1} of {function} cannot vary with the state. "
                    "Make it a parameter."
                )
        return self.zero  # signs and comparisons

    def _chain_flow(
        self, args: Sequence[int], rates: Sequence[int], field: sp.Lambda, index: int
    ) -> int:
        size = len(args) - 1
        point = [self.push("flow", *args, data=(field, i)) for i in range(size)]
        speed = self.lower(field.expr[index], dict(zip(field.variables, point)))
        carried = self.zero
        if any(rate != self.zero for rate in rates[1:]):
            carried = self.push("flow", *args, *rates[1:], data=(tangent(field), size + index))
        return self.push("add", self._times(speed, rates[0]), carried)


def is_product(exponent: sp.Expr) -> bool:
    """Whether a power with this exponent becomes a product."""
    return bool(exponent.is_Rational) and max(abs(exponent.p), exponent.q) <= _LARGEST_PRODUCT


@cache
def _partial_formula(function: sp.FunctionClass, count: int, k: int) -> sp.Expr | None:
    return partial(function, _STAND_INS[:count], k)


def _refusal(expr: sp.Basic) -> str:
    if isinstance(expr, sp.Symbol):
        return f"The symbol {expr} has no value. Give it one."
    if isinstance(expr, AppliedUndef | sp.Derivative | sp.Subs):
        names = ", ".join(sorted({f.name for f in expr.atoms(AppliedUndef)})) or str(expr)
        return f"{names} is an undefined function. Substitute an expression for it."
    if isinstance(expr, sp.Piecewise):
        return "A Piecewise must cover every case. End it with a piece (value, True)."
    return (
        f"{expr.func.__name__} is not supported. Write it with elementary functions, "
        "Piecewise, or the special functions that the reference lists; or sample it for tabulated."
    )
