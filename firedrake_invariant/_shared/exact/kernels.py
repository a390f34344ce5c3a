"""Any expression as a rational function of symbols and of a few kinds of kernel.

The rewriting uses only true identities. It can miss a relation between kernels, which may hide a
symmetry but never invents one.
"""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from .piecewise import Sign

Variables = frozenset[sp.Symbol]

_HIGHEST_ROOT = 12


class Kernel(sp.Function):
    """A function that is not rational. It occurs with rational powers."""

    def value(self, power: sp.Rational) -> sp.Expr:
        """What this power of the kernel stands for."""
        return self.args[0] ** power

    def relation(self, power: sp.Rational) -> tuple[int, sp.Expr] | None:
        """(n, e), if the n-th power of `value(power)` is the simpler expression e."""
        return None

    def rate(self, x: sp.Symbol) -> sp.Expr:
        """Its logarithmic derivative."""
        return self.args[0].diff(x) / self.args[0]


class Power(Kernel):
    """`Power(base, exponent)`, which includes exponentials, and so sines and cosines."""

    def value(self, power: sp.Rational) -> sp.Expr:
        return self.args[0] ** (power * self.args[1])

    def rate(self, x: sp.Symbol) -> sp.Expr:
        base, exponent = self.args
        return exponent * base.diff(x) / base + exponent.diff(x) * sp.log(base)


class Root(Kernel):
    """An expression of which roots are taken."""

    def relation(self, power: sp.Rational) -> tuple[int, sp.Expr]:
        return power.q, self.args[0]


class Call(Kernel):
    """Any other function."""

    def relation(self, power: sp.Rational) -> tuple[int, sp.Expr] | None:
        [call] = self.args
        if isinstance(call, sp.sin):
            return 2, 1 - sp.cos(call.args[0]) ** 2
        if isinstance(call, sp.Abs):
            return 2, call.args[0] ** 2
        return (2, sp.S.One) if isinstance(call, Sign) else None


_I = Root(-1) ** sp.S.Half


@lru_cache(maxsize=2**14)
def rational(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """`expr` in symbols and powers of kernels. Symbols other than `variables` are constants."""
    if expr.is_Symbol or expr.is_Rational:
        return expr
    if expr.is_Add or expr.is_Mul:
        return expr.func(*(rational(arg, variables) for arg in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return rational(expr.base, variables) ** expr.exp
    if expr == sp.I:
        return _I
    if expr.is_Pow or expr == sp.E or isinstance(expr, sp.exp):
        base, exponent = (expr.base, expr.exp) if expr.is_Pow else expr.as_base_exp()
        terms = sp.Add.make_args(sp.expand(exponent))
        return sp.Mul(*(_power(base, term, variables) for term in terms))
    if isinstance(expr, sp.sin | sp.cos):
        return _sine_or_cosine(expr, variables)
    return _call(expr, variables)


def _power(base: sp.Expr, term: sp.Expr, variables: Variables) -> sp.Expr:
    multiple, exponent = term.as_coeff_Mul(rational=True)
    logarithms = [f for f in sp.Mul.make_args(exponent) if isinstance(f, sp.log)]
    if base == sp.E and len(logarithms) == 1 and not exponent.has(sp.I):
        base = logarithms[0].args[0]
        exponent = exponent / logarithms[0]
    if exponent != 1 or base == sp.E:
        return Power(base, exponent) ** multiple
    whole = rational(base, variables) ** sp.floor(multiple)
    if multiple.is_Integer or multiple.q > _HIGHEST_ROOT:
        return whole * Power(base, 1) ** (multiple % 1)
    factors = sp.factorrat(base, limit=1000) if base.is_Rational and base > 0 else {base: 1}
    return whole * sp.Mul(*(Root(f) ** (k * (multiple % 1)) for f, k in factors.items()))


def _sine_or_cosine(call: sp.Expr, variables: Variables) -> sp.Expr:
    """By Euler's formula. The sine and cosine of a constant phase stay, so constants are real."""
    phase, angle = sp.expand(call.args[0]).as_independent(*variables, as_Add=True)
    if angle == 0:
        return Call(call)
    phasor = rational(sp.exp(sp.I * angle), variables)
    cos = (phasor + 1 / phasor) / 2
    sin = _I * (1 / phasor - phasor) / 2
    c = rational(sp.cos(phase), variables)
    s = rational(sp.sin(phase), variables)
    return c * cos - s * sin if isinstance(call, sp.cos) else s * cos + c * sin


def _call(call: sp.Expr, variables: Variables) -> sp.Expr:
    if isinstance(call, HyperbolicFunction):
        simpler = call.rewrite(sp.exp)
    elif isinstance(call, TrigonometricFunction):
        sin = sp.sin(call.args[0])
        cos = sp.cos(call.args[0])
        quotients = {sp.tan: sin / cos, sp.cot: cos / sin, sp.sec: 1 / cos, sp.csc: 1 / sin}
        simpler = quotients[call.func]
    else:  # recurrences, such as those of the Bessel functions
        simpler = sp.expand_func(call, deep=False)
    return Call(call) if simpler.has(call) else rational(simpler, variables)
