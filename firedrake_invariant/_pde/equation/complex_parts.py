"""The real and imaginary parts of an expression in real symbols."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..._errors import InputError

Parts = tuple[sp.Expr, sp.Expr]

# sympy simplifies these only where it can prove their arguments real.
OF_PARTS: dict[type, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    sp.re: lambda a, b: a,
    sp.im: lambda a, b: b,
    sp.conjugate: lambda a, b: a - sp.I * b,
    sp.Abs: lambda a, b: sp.sqrt(a**2 + b**2) if b != 0 else sp.Abs(a),
    sp.arg: lambda a, b: sp.atan2(b, a),
}


def parts_of(expr: sp.Expr) -> Parts:
    """Whatever does not hold `I` is taken to be real."""
    if not expr.has(sp.I):
        return expr, sp.S.Zero
    if expr == sp.I:
        return sp.S.Zero, sp.S.One
    if expr.is_Add:
        reals, imaginaries = zip(*map(parts_of, expr.args))
        return sp.Add(*reals), sp.Add(*imaginaries)
    if expr.is_Mul:
        (a, b), (c, d) = map(parts_of, expr.as_two_terms())
        return a * c - b * d, a * d + b * c
    if isinstance(expr, sp.Piecewise) and not any(piece.cond.has(sp.I) for piece in expr.args):
        pieces = [(parts_of(piece.expr), piece.cond) for piece in expr.args]
        real, imaginary = (sp.Piecewise(*((x[k], c) for x, c in pieces)) for k in (0, 1))
        return real, imaginary
    if expr.func in OF_PARTS:
        return parts_of(OF_PARTS[expr.func](*parts_of(expr.args[0])))
    return _by_sympy(expr)


def _by_sympy(expr: sp.Expr) -> Parts:
    """With a real symbol in the place of each part of each argument."""
    values: dict[sp.Symbol, sp.Expr] = {}

    def symbol_for(part: sp.Expr) -> sp.Expr:
        if part.is_number:
            return part
        values[symbol := sp.Dummy(real=True)] = part
        return symbol

    if all(isinstance(x, sp.Expr) for x in expr.args):
        arguments = [symbol_for(a) + sp.I * symbol_for(b) for a, b in map(parts_of, expr.args)]
        real, imaginary = expr.func(*arguments).as_real_imag()
        if not sp.Tuple(real, imaginary).has(sp.I, sp.re, sp.im):
            return real.xreplace(values), imaginary.xreplace(values)
    raise InputError(
        f"{expr.func.__name__} of a complex argument cannot be split into real and imaginary "
        "parts. Write it with exp, powers, Abs, conjugate, re and im."
    )
