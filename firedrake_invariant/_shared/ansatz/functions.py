"""The functions of the variables and the unknowns from which an ansatz is made."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..exact.antiderivatives import positive_near_origin
from ..exact.coordinates import JetSpace
from ..exact.piecewise import Opaque, PiecewiseConstant
from ..exact.ring import Ring
from .generic_points import generic_parameters
from .system import Index, System


def powers(count: int, degree: int, lowest: int = 0) -> list[Index]:
    """The exponents of the monomials up to `degree`, counted without signs, simple ones first."""

    def each(count: int, degree: int) -> Iterator[Index]:
        if count == 0 or degree == 0:
            yield (0,) * count
            return
        for k in range(max(lowest, -degree), degree + 1):
            yield from ((k, *rest) for rest in each(count - 1, degree - abs(k)))

    return sorted(each(count, degree), key=lambda ks: (min(ks) < 0, sum(map(abs, ks))))


def own_functions(exprs: Iterable[sp.Expr], jet: JetSpace) -> list[sp.Expr]:
    """The functions that occur in `exprs`, with e^(−x) for e^x, cos for sin, and the like."""
    found: list[sp.Expr] = []
    calls = sp.Tuple(*exprs).atoms(sp.Function, sp.Pow)
    calls -= {call.args[0] for call in calls if isinstance(call, Opaque)}
    for call in sorted(calls, key=sp.default_sort_key):
        if not is_point_function(call, jet) or isinstance(call, PiecewiseConstant):
            continue
        if isinstance(call, sp.exp | HyperbolicFunction):
            found += [sp.exp(k * call.args[0]) for k in (1, -1)]
        elif isinstance(call, TrigonometricFunction):
            found += [sp.cos(call.args[0]), sp.sin(call.args[0]), call]
        elif not call.is_Pow:
            found += [call]
        elif not call.exp.is_Integer:
            whole, rest = call.exp.as_coeff_Add()
            found += [call.base ** ((k * whole) % 1 + k * rest) for k in (1, -1)]
    return list(dict.fromkeys(found))


def is_point_function(expr: sp.Expr, jet: JetSpace) -> bool:
    return expr.has(*jet.point) and expr.free_symbols <= {*jet.point, *jet.p}


def singular_factors(system: System) -> list[sp.Expr]:
    """The irreducible sums by which the equations divide, or of which they take a root."""
    exprs = system.multipliers
    divisors = {
        e.base for e in sp.Tuple(*exprs).atoms(sp.Pow) if not (e.exp.is_Integer and e.exp > 0)
    }
    found = []
    for divisor in sorted(divisors, key=sp.default_sort_key):
        if divisor.is_rational_function(*system.jet.z):
            ring = Ring(system.jet.z, [divisor])
            found += [
                positive_near_origin(ring.expression(f), system.jet.z)
                for f, _ in ring.factors(ring(divisor).numerator)
            ]
        else:
            found += [factor.as_base_exp()[0] for factor in sp.Mul.make_args(divisor)]
    return [
        f
        for f in dict.fromkeys(found)
        if is_point_function(f, system.jet)
        and not f.is_Symbol
        and not (isinstance(f, sp.exp) or f.has(PiecewiseConstant))
    ]


def exponential(rate: sp.Expr, argument: sp.Expr, jet: JetSpace) -> Sequence[sp.Expr]:
    """The real and imaginary parts of e^(rate × argument), or nothing if they are not simple."""
    if (parts := real_and_imaginary(rate, jet)) is None:
        return []
    growth, frequency = parts
    size = argument.args[0] ** growth if isinstance(argument, sp.log) else sp.exp(growth * argument)
    if frequency.could_extract_minus_sign():
        frequency = -frequency
    return [size * f(frequency * argument) for f in (sp.cos, sp.sin)] if frequency else [size]


def roots(polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The roots of an irreducible polynomial that have formulas of moderate length."""
    return list(sp.roots(polynomial, x, cubics=polynomial.free_symbols == {x}, quartics=False))


def real_and_imaginary(number: sp.Expr, jet: JetSpace) -> tuple[sp.Expr, sp.Expr] | None:
    """Its two parts. What is under a root is given the sign that it has at generic parameters."""
    if number.is_number:
        parts = number.as_real_imag()
        return None if sp.Tuple(*parts).has(sp.atan, sp.atan2, sp.re, sp.im) else parts
    generic = generic_parameters(jet)

    def real_root(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Integer or not exponent.is_Rational or not base.subs(generic).is_negative:
            return base**exponent
        angle = sp.pi * exponent
        return (-base) ** exponent * (sp.cos(angle) + sp.I * sp.sin(angle))

    number = sp.expand(number.replace(sp.Pow, real_root))
    parts = number.coeff(sp.I, 0), number.coeff(sp.I, 1)
    is_plain = not sp.Tuple(*parts).has(sp.I) and sp.expand(parts[0] + sp.I * parts[1]) == number
    return parts if is_plain else None
