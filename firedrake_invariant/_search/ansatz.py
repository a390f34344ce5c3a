"""The functions among which the coefficients of symmetry generators are sought."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from .._equation.jet import Jet
from .._lie.elimination import nullspace, special_values
from .._runtime.work_limit import attempt
from .determining import DeterminingEquations, Term

_RATE = sp.Symbol("_rate")
_RATE_SECONDS = 5
_LOWEST_POWER = -2


def build_ansatz(
    jet: Jet, equations: DeterminingEquations, degree: int, extra: Sequence[sp.Expr]
) -> list[Term]:
    """Independent functions, simple ones first so that elimination gives simple generators."""
    powers = sorted(
        _powers(len(jet.point), degree), key=lambda ks: (min(ks) < 0, sum(map(abs, ks)))
    )
    monomials = [sp.Mul(*map(sp.Pow, jet.point, ks)) for ks in powers]
    in_time: list[sp.Expr] = attempt(
        _RATE_SECONDS, lambda: _time_factors(jet, equations, monomials), []
    )
    factors = [sp.S.One, *_functions_in(jet), *in_time, *extra]
    functions = list(dict.fromkeys(f * m for f in factors for m in monomials))
    repeated = {
        max(relation) for relation in nullspace(equations.relations(functions), len(functions))
    }
    return _in_each_coefficient(jet, [f for k, f in enumerate(functions) if k not in repeated])


def _in_each_coefficient(jet: Jet, functions: Sequence[sp.Expr]) -> list[Term]:
    return [(component, function) for function in functions for component in range(len(jet.point))]


def _powers(count: int, degree: int) -> Iterator[tuple[int, ...]]:
    if count == 0:
        yield ()
        return
    for k in range(max(_LOWEST_POWER, -degree), degree + 1):
        yield from ((k, *rest) for rest in _powers(count - 1, degree - abs(k)))


def _functions_in(jet: Jet) -> list[sp.Expr]:
    """The equation's own exponentials, waves and logarithms, with their nearest relatives."""
    found: list[sp.Expr] = []
    for call in sorted(sp.Tuple(*jet.equations).atoms(sp.Function), key=str):
        x = call.args[0]
        if len(call.args) > 1 or not x.has(*jet.point) or x.free_symbols - {*jet.point, *jet.p}:
            continue
        if isinstance(call, sp.exp | HyperbolicFunction):
            found += [sp.exp(k * x) for k in (1, -1)]
        elif isinstance(call, TrigonometricFunction):
            found += [sp.cos(x), sp.sin(x)]
        elif isinstance(call, sp.log):
            found += [call]
    return found


def _time_factors(
    jet: Jet, equations: DeterminingEquations, monomials: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """The e^(λt) and t^λ that some symmetry contains: λ is where the equations lose rank."""
    t, found = jet.z[0], []
    simple = [m for m in monomials if not m.has(t) and m.is_polynomial()]
    # t^λ is e^(λs) in the time s = log t, in which ξ gains a factor t.
    for clock, factor in ((t, sp.exp(_RATE * t)), (sp.log(t), t**_RATE)):
        ansatz = [
            (i, factor * m / (1 if i else clock.diff(t)))
            for i, m in _in_each_coefficient(jet, simple)
        ]
        for rate in special_values(equations.rows(ansatz), _RATE):
            growth, frequency = _real_and_imaginary(rate)
            if any(_may_be_either_sign(e.base) for e in rate.atoms(sp.Pow) if not e.exp.is_Integer):
                continue  # real for some values of the parameters and complex for others
            if frequency == 0 and (growth == 0 or (clock != t and growth.is_Integer)):
                continue
            waves = [sp.cos(frequency * clock), sp.sin(frequency * clock)] if frequency else [1]
            found += [factor.subs(_RATE, growth) * wave for wave in waves]
    return found


def _may_be_either_sign(expr: sp.Expr) -> bool:
    signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(sp.expand(expr))}
    return bool(expr.free_symbols) and len(signs) > 1


def _real_and_imaginary(rate: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Its parts, where a root of a parameter's negative is taken to be imaginary."""
    negative = [
        e
        for e in rate.atoms(sp.Pow)
        if e.exp == sp.S.Half
        and all(x.could_extract_minus_sign() for x in sp.Add.make_args(e.base))
    ]
    rate = sp.expand(rate.xreplace({e: sp.I * sp.sqrt(-e.base) for e in negative}))
    frequency = rate.coeff(sp.I, 1)
    return rate.coeff(sp.I, 0), -frequency if frequency.could_extract_minus_sign() else frequency
