"""Lowering of sympy expressions to a list of elementary operations, and its derivatives.

Every back end (numpy, C, UFL) reads this one list, so what is supported, how powers become
products and how derivatives are taken is decided here alone. Equal operations are stored once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from .._errors import InputError
from .flow import Flow, tangent
from .listing import Operation
from .special import FUNCTION_OF, SPECIAL
from .table import TablePiece, TablePlace, Tabulated

_X, _Y = sp.symbols("x y", real=True)
FUNCTIONS = {
    name: getattr(sp, name)
    for name in [
        "exp",
        "log",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "acosh",
        "atanh",
        "erf",
    ]
}
_PRIMITIVES = {function: name for name, function in FUNCTIONS.items()} | {
    sp.atan2: "atan2", sp.Abs: "abs", sp.sign: "sign", sp.Not: "not", sp.floor: "floor",
    sp.Lt: "lt", sp.Le: "le", sp.Eq: "eq",
}  # fmt: skip
_FOLDS = {sp.Add: "add", sp.Mul: "mul", sp.And: "and", sp.Or: "or"}
STAIRS: dict[Any, Callable[..., Any]] = {
    sp.ceiling: lambda x: -sp.floor(-x, evaluate=False),
    sp.frac: lambda x: x - sp.floor(x, evaluate=False),
    sp.Mod: lambda x, y: x - y * sp.floor(x / y, evaluate=False),
}
_REWRITES: dict[Any, Callable[..., Any]] = {
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.asec: lambda x: sp.acos(1 / x),
    sp.acsc: lambda x: sp.asin(1 / x),
    sp.acot: lambda x: sp.Piecewise((sp.pi / 2, sp.Eq(x, 0)), (sp.atan(1 / x), True)),
    sp.asech: lambda x: sp.acosh(1 / x),
    sp.acsch: lambda x: sp.asinh(1 / x),
    sp.acoth: lambda x: sp.atanh(1 / x),
    sp.erfc: lambda x: 1 - sp.erf(x),
    sp.sinc: lambda x: sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x) / x, True)),
    sp.Heaviside: lambda x, at_zero: sp.Piecewise((0, x < 0), (at_zero, sp.Eq(x, 0)), (1, True)),
    **STAIRS,
    sp.factorial: lambda x: sp.gamma(x + 1),
    sp.RisingFactorial: lambda x, k: sp.gamma(x + k) / sp.gamma(x),
    sp.jn: lambda n, x: sp.Piecewise(
        (sp.Piecewise((1, sp.Eq(n, 0)), (0, True)), sp.Eq(x, 0)),
        (sp.sqrt(sp.pi / (2 * x)) * sp.besselj(n + sp.S.Half, x), True),
    ),
    sp.yn: lambda n, x: sp.sqrt(sp.pi / (2 * x)) * sp.bessely(n + sp.S.Half, x),
    sp.Gt: lambda x, y: sp.Lt(y, x),
    sp.Ge: lambda x, y: sp.Le(y, x),
    sp.Ne: lambda x, y: sp.Not(sp.Eq(x, y), evaluate=False),
    # All values are real, though sympy cannot always tell.
    sp.re: lambda x: x,
    sp.im: lambda x: 0,
    sp.conjugate: lambda x: x,
    sp.arg: lambda x: sp.Piecewise((sp.pi, x < 0), (0, True)),
}
_PARTIALS = {name: (function(_X).diff(_X),) for name, function in FUNCTIONS.items()} | {
    "abs": (sp.sign(_X),),
    "atan2": (_Y / (_X**2 + _Y**2), -_X / (_X**2 + _Y**2)),
}
SUPPORTED = (*_PRIMITIVES, *_FOLDS, *_REWRITES, sp.Pow, sp.Max, sp.Min, sp.Piecewise, sp.ITE)
SUPPORTED += (*FUNCTION_OF.values(), Tabulated, sp.DiracDelta)
_LARGEST_PRODUCT = 64  # greater exponents are left to `pow`


class Tape:
    """A growing list of operations on groups of inputs. A value is an index into the list."""

    def __init__(self, inputs: Sequence[Sequence[sp.Expr]]) -> None:
        self.operations: list[Operation] = []
        self._places: dict[Operation, int] = {}
        self.zero, self.one = self.constant(0), self.constant(1)
        self._lowered: dict[Any, int] = {
            expr: self.push("input", data=(group, index))
            for group, exprs in enumerate(inputs)
            for index, expr in enumerate(exprs)
        }

    def push(self, name: str, *args: int, data: Any = None) -> int:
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
        operation = Operation(name, args, data)
        if operation not in self._places:
            self._places[operation] = len(self.operations)
            self.operations.append(operation)
        return self._places[operation]

    def constant(self, value: float) -> int:
        return self.push("constant", data=float(value))

    def lower(self, expr: Any, known: dict[Any, int] | None = None) -> int:
        """The value of a sympy expression whose leaves are inputs, or are in `known`."""
        known = self._lowered if known is None else known
        expr = sp.sympify(expr, strict=True)
        if expr not in known:
            known[expr] = self._lower(expr, known)
        return known[expr]

    def _lower(self, expr: Any, known: dict[Any, int]) -> int:
        def lower(*exprs: Any) -> list[int]:
            return [self.lower(e, known) for e in exprs]

        if expr is sp.nan:
            return self.push("undefined")
        if isinstance(expr, sp.Expr) and expr.is_Atom and expr.is_number:
            if not expr.is_real:
                raise InputError(f"{expr} is not a finite real number. Write the problem in reals.")
            return self.constant(expr)
        if expr.is_Mul and len(powers := [f for f in expr.args if isinstance(f, sp.exp)]) > 1:
            # sympy splits exp(a t + b) into factors, which can overflow where the whole does not.
            exponent = self._fold("add", lower(*(f.args[0] for f in powers)))
            rest = lower(*(f for f in expr.args if f not in powers))
            return self._times(self.push("exp", exponent), *rest)
        if expr.func in _FOLDS:
            return self._fold(_FOLDS[expr.func], lower(*expr.args))
        if expr.func in _PRIMITIVES:
            return self.push(_PRIMITIVES[expr.func], *lower(*expr.args))
        if expr.func in _REWRITES:
            stand_ins = (_X, _Y)[: len(expr.args)]
            rewritten = _REWRITES[expr.func](*stand_ins)
            return self.lower(rewritten, dict(zip(stand_ins, lower(*expr.args))))
        if isinstance(expr, sp.Pow):
            if expr.is_number and expr.base.is_negative and not expr.exp.is_integer:
                raise InputError(f"{expr} is complex. For a real root use sympy's real_root.")
            if expr.exp.is_Rational:
                return self._power(self.lower(expr.base, known), expr.exp)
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

    def _extreme(self, kind: Any, a: int, b: int) -> int:
        smaller, larger = (a, b) if kind is sp.Min else (b, a)
        return self.push("select", self.push("lt", a, b), smaller, larger)

    def _power(self, base: int, exponent: sp.Rational) -> int:
        """A rational power as products of one shared root or reciprocal."""
        p, q = exponent.p, exponent.q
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
        terms = (
            self._times(self._partial(value, k), rate)
            for k, rate in enumerate(rates)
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
                return self._times(args[1], self.push("pow", args[0], lowered))
            case "pow":
                return self._times(value, self.push("log", args[0]))
            case "place" | "piece" if k == len(args) - 1:
                return self.push(name, *args, data=(data[0], data[1] + 1))
            case "special":
                stand_ins = sp.symbols(f"x:{len(args)}", real=True)
                return self.lower(_special_partial(data, stand_ins, k), dict(zip(stand_ins, args)))
        if name in _PARTIALS:
            return self.lower(_PARTIALS[name][k], dict(zip((_X, _Y), args)))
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


def _special_partial(name: str, arguments: Sequence[sp.Symbol], k: int) -> sp.Expr:
    function = FUNCTION_OF[name](*arguments)
    if isinstance(function, sp.LambertW):  # sympy's formula is 0/0 at 0
        return sp.exp(-function) / (1 + function)
    partial = function.diff(arguments[k])
    if partial.has(sp.Derivative, sp.Sum, sp.meijerg):
        raise InputError(
            f"Argument {k + 1} of {function.func} cannot vary with the state. Make it a parameter."
        )
    return partial


def _refusal(expr: Any) -> str:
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
