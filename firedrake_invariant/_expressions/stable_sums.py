"""Sums whose terms cancel, rearranged so that they keep their digits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp

from .auxiliary import Erfc, Exp, Expm1, Product

# For f, pairs (c, g) with f(x) + c = g(x), where f(x) comes close to −c.
_COMPLEMENTS: dict[Any, dict[int, Callable[[sp.Expr], sp.Expr]]] = {
    sp.exp: {-1: Expm1},
    Exp: {-1: Expm1},
    sp.erf: {-1: lambda x: -Erfc(x), 1: lambda x: Erfc(-x)},
    sp.erfc: {-2: lambda x: -Erfc(-x)},  # sympy's own way to write erfc(−x)
    sp.tanh: {-1: lambda x: -2 / (1 + Exp(2 * x)), 1: lambda x: 2 / (1 + Exp(-2 * x))},
    sp.cos: {-1: lambda x: -2 * sp.sin(x / 2, evaluate=False) ** 2},
    sp.cosh: {-1: lambda x: 2 * sp.sinh(x / 2, evaluate=False) ** 2},
}
# Written out, a Chebyshev polynomial of the lower degree loses four digits. At the higher one,
# the roots take about a second to find.
_LEAST_DEGREE, _MOST_DEGREE = 12, 300
_LEAST_TERMS = 6


def stable_sum(expr: sp.Add) -> sp.Expr:
    """`expr` itself if there is nothing to mend."""
    for term in expr.args:
        for factor in sp.Mul.make_args(term):
            if factor.func in _COMPLEMENTS and (found := _complement(expr, term, factor)):
                return found
    return _with_factored_polynomial(expr) if len(expr.args) >= _LEAST_TERMS else expr


def _complement(expr: sp.Add, term: sp.Expr, function: sp.Expr) -> sp.Expr | None:
    """`expr` with a f(x) + a c as a g(x), if it holds both terms."""
    others = [x for x in sp.Mul.make_args(term) if x is not function]
    if not function.args[0].free_symbols:
        return None
    weight = sp.Mul(*others)
    for constant, complement in _COMPLEMENTS[function.func].items():
        if (partner := constant * weight) in expr.args:
            rest = (x for x in expr.args if x not in (term, partner))
            return sp.Add(weight * complement(function.args[0]), *rest)
    return None


def _with_factored_polynomial(expr: sp.Add) -> sp.Expr:
    """sympy writes out an orthogonal polynomial of whole order, in powers that cancel each other
    by many digits. A product over the roots has no such loss."""
    polynomials: dict[sp.Expr, dict[int, sp.Expr]] = defaultdict(dict)
    for term in expr.args:
        coefficient, power = term.as_coeff_Mul()
        base, degree = _as_power(power)
        polynomials[base][degree] = coefficient
    constant = polynomials.pop(sp.S.One, {}).get(1, sp.S.Zero)
    for base, terms in polynomials.items():
        if len(terms) >= _LEAST_TERMS and _LEAST_DEGREE <= max(terms) <= _MOST_DEGREE:
            degrees = range(1, max(terms) + 1)
            coefficients = (constant, *(terms.get(k, sp.S.Zero) for k in degrees))
            rest = (
                term
                for term in expr.args
                if _as_power(term.as_coeff_Mul()[1])[0] not in (base, sp.S.One)
            )
            return sp.Add(_factored(coefficients, base), *rest)
    return expr


def _as_power(power: sp.Expr) -> tuple[sp.Expr, int]:
    if power.is_Pow and power.exp.is_Integer and power.exp.p > 0:
        return power.base, power.exp.p
    return power, 1


def _factored(coefficients: tuple[sp.Expr, ...], x: sp.Expr) -> sp.Expr:
    lowest = next(k for k, c in enumerate(coefficients) if c != 0)
    factors = [coefficients[lowest], x**lowest]
    for real, imaginary in _reciprocal_roots(coefficients[lowest:]):
        linear = 1 - sp.Rational(real) * x
        factors.append(linear**2 + (sp.Rational(imaginary) * x) ** 2 if imaginary else linear)
    return Product(*factors)


@lru_cache(maxsize=256)
def _reciprocal_roots(coefficients: tuple[sp.Expr, ...]) -> list[tuple[float, float]]:
    """Each as often as it is a root, and one of each complex pair."""
    import flint

    reverse = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in map(sp.Rational, coefficients[::-1])])
    roots = [complex(root) for root, count in reverse.complex_roots() for _ in range(count)]
    return [(root.real, root.imag) for root in roots if root.imag >= 0]
