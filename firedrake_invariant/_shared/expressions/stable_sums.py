"""Sums whose terms cancel, rearranged so that they keep their digits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import sympy as sp

from .auxiliary import Erfc, Exp, Expm1, Times
from .stable_products import split_exponential

# For f, pairs (c, g) with f(x) + c = g(x), where f(x) comes close to −c.
_COMPLEMENTS: dict[sp.FunctionClass, dict[int, Callable[[sp.Expr], sp.Expr]]] = {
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
_LEAST_DEGREE = 12
_MOST_DEGREE = 300
_LEAST_TERMS = 6
_LEAST_GAMMA = 4  # of a lower order, the formula is far quicker and loses little
_EXTREME_ROOT = 1e30  # with a root beyond this or its reciprocal, the product may overflow


def stable_sum(expr: sp.Add) -> sp.Expr:
    """The sum rearranged, or `expr` itself if no rule applies."""
    pairs = [(x, f) for x in expr.args for f in sp.Mul.make_args(x) if f.func in _COMPLEMENTS]
    terms = set(expr.args) if pairs else set()
    for term, function in pairs:
        for partner, joined in _cancelling_terms(term, function):
            if partner in terms:
                return sp.Add(joined(), *(terms - {term, partner}))
    return _with_factored_polynomial(expr) if len(expr.args) >= _LEAST_TERMS else expr


def _cancelling_terms(
    term: sp.Expr, function: sp.Expr
) -> Iterator[tuple[sp.Expr, Callable[[], sp.Expr]]]:
    """Terms that would cancel this one, each with a way to build the sum of both."""
    x = function.args[0]
    factors = sp.Mul.make_args(term)
    if not x.free_symbols:
        return
    if function.func in (sp.exp, Exp) and split_exponential(factors)[0] != x:
        return  # the other factors keep it from overflow
    weight = sp.Mul(*(f for f in factors if f is not function))
    for constant, complement in _COMPLEMENTS[function.func].items():
        yield constant * weight, lambda g=complement: weight * g(x)  # type: ignore[misc]
    # sympy writes γ(n, x) as (n − 1)! (1 − exp(−x) (1 + x + x²/2 + ...)).
    for series in factors if function.func is sp.exp else ():
        if series.is_Add and len(series.args) >= _LEAST_GAMMA and series.as_coeff_Add()[0] == 1:
            n = len(series.args)
            if series == sp.Add(*((-x) ** k / math.factorial(k) for k in range(n))):
                level = -sp.Mul(*(f for f in factors if f not in (function, series)))
                gamma = sp.lowergamma(n, -x, evaluate=False) / math.factorial(n - 1)
                yield level, partial(sp.Mul, level, gamma)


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
            if (factored := _factored(coefficients, base)) is None:
                continue
            rest = (
                term
                for term in expr.args
                if _as_power(term.as_coeff_Mul()[1])[0] not in (base, sp.S.One)
            )
            return sp.Add(factored, *rest)
    return expr


def _as_power(power: sp.Expr) -> tuple[sp.Expr, int]:
    """The base and the degree, so that x⁶/y³ is (x²/y)³."""
    factors = sp.Mul.make_args(power)
    if not all(x.is_Pow and x.exp.is_Integer for x in factors):
        return power, 1
    degree = math.gcd(*(x.exp.p for x in factors))
    return sp.Mul(*(x.base ** (x.exp.p // degree) for x in factors)), degree


def _factored(coefficients: tuple[sp.Expr, ...], x: sp.Expr) -> sp.Expr | None:
    lowest = next(k for k, c in enumerate(coefficients) if c != 0)
    factors = [coefficients[lowest], x**lowest]
    for real, imaginary in _reciprocal_roots(coefficients[lowest:]):
        if not 1 / _EXTREME_ROOT < math.hypot(real, imaginary) < _EXTREME_ROOT:
            return None
        linear = 1 - sp.Rational(real) * x
        factors.append(linear**2 + (sp.Rational(imaginary) * x) ** 2 if imaginary else linear)
    return Times(*factors)


@lru_cache(maxsize=256)
def _reciprocal_roots(coefficients: tuple[sp.Expr, ...]) -> list[tuple[float, float]]:
    """Each as often as it is a root, and one of each complex pair."""
    import flint

    reverse = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in map(sp.Rational, coefficients[::-1])])
    roots = [complex(root) for root, count in reverse.complex_roots() for _ in range(count)]
    return [(root.real, root.imag) for root in roots if root.imag >= 0]
