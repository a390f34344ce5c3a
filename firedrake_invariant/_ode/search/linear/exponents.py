"""How the solutions of a linear equation with rational coefficients behave where it is singular."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product
from math import comb

import sympy as sp

from ...._shared.ansatz.functions import exponential, roots
from ...._shared.exact.antiderivatives import positive_near_origin
from ...equation.jet import Jet

Coefficients = Sequence[sp.Expr]  # a_0, ..., a_n of Σ a_k u^(k)
Exponent = tuple[tuple[sp.Expr, sp.Expr], ...]  # pairs (c, f) that stand for Σ c f

_C = sp.Symbol("_c")
_MOST_CANDIDATES = 32


def leading_factors(coefficients: Coefficients, jet: Jet) -> Iterator[list[sp.Expr]]:
    """Functions of which a solution u with rational u'/u is one times a polynomial.

    Each takes one local exponent from every singular point. A complex one comes as its two parts.
    """
    t = jet.z[0]
    denominator = sp.lcm_list([sp.denom(sp.cancel(a)) for a in coefficients])
    cleared = [sp.cancel(a * denominator) for a in coefficients]
    singular = [positive_near_origin(q, [t]) for q, _ in sp.factor_list(denominator)[1] if q.has(t)]
    choices = [_at_infinity(cleared, t), *(_at_zeros(cleared, q, t) for q in singular)]
    for chosen in islice(product(*choices), _MOST_CANDIDATES):
        parts = (exponential(c, f, jet) for exponent in chosen for c, f in exponent)
        yield [sp.Mul(*factors) for factors in product(*parts)]


def _at_infinity(coefficients: Coefficients, t: sp.Symbol) -> list[Exponent]:
    """The polynomials p for which a solution grows as e^p times a power."""
    highest = max(sp.degree(a, t) for a in coefficients if a != 0) - sp.degree(coefficients[-1], t)
    return list(dict.fromkeys(_expansions(coefficients, t, range(max(highest, 0), -1, -1))))


def _at_zeros(coefficients: Coefficients, q: sp.Expr, t: sp.Symbol) -> list[Exponent]:
    """The behaviour at the zeros of the irreducible q, but for whole powers above the lowest."""
    found: list[Exponent]
    if sp.degree(q, t) > 1:
        found = [((c, sp.log(q)),) for c in _shared_exponents(coefficients, q, t)]
    else:
        [root] = sp.roots(q, t)
        moved = [sp.expand(a.subs(t, t + root)) for a in coefficients]
        steps = range(-max(_lowest(moved[-1], t)[0], 1), 0)
        found = [
            tuple((c, sp.log(q) if f == sp.log(t) else f.subs(t, t - root)) for c, f in exponent)
            for exponent in _expansions(moved, t, steps)
        ]
    return [
        exponent
        for exponent in dict.fromkeys(found)
        if not any(_exceeds(exponent, other) for other in found)
    ] or [()]


def _exceeds(first: Exponent, second: Exponent) -> bool:
    gap = sp.expand(first[-1][0] - second[-1][0])
    return first[:-1] == second[:-1] and bool(gap.is_Integer and gap > 0)


def _expansions(coefficients: Coefficients, t: sp.Symbol, steps: range) -> Iterator[Exponent]:
    """The terms c t^j of u'/u for j in `steps`, by Newton's polygon: at 0 if j < 0, else at ∞."""
    if not steps:
        yield ()
        return
    j = steps[0]
    extreme, leading = (min, _lowest) if j < 0 else (max, _highest)
    terms = {k: leading(a, t) for k, a in enumerate(coefficients) if a != 0}
    dominant = extreme(degree + j * k for k, (degree, _) in terms.items())
    balance = sum(
        a * (sp.ff(_C, k) if j == -1 else _C**k)
        for k, (degree, a) in terms.items()
        if degree + j * k == dominant
    )
    for c in _roots(balance):
        term = (c, sp.log(t)) if j == -1 else (c / (j + 1), t ** (j + 1))
        inner = _gauge_transformed(coefficients, c * t**j, t) if steps[1:] else ()
        for rest in _expansions(inner, t, steps[1:]):
            yield (term, *rest) if c or j == -1 else rest


def _shared_exponents(coefficients: Coefficients, q: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """The c for which a solution goes as q^c at all the zeros of q."""
    terms = {}
    for k, a in enumerate(coefficients):
        order = 0
        while a != 0 and sp.rem(a, q, t) == 0:
            a = sp.quo(a, q, t)
            order = order + 1
        if a != 0:
            terms[k] = order - k, a * q.diff(t) ** k * sp.ff(_C, k)
    lowest = min(order for order, _ in terms.values())
    balance = sp.expand(sum(term for order, term in terms.values() if order == lowest), func=True)
    return _roots(sp.gcd_list(sp.Poly(sp.rem(balance, q, t), t).coeffs()))


def _gauge_transformed(coefficients: Coefficients, rate: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """The equation for u e^(−∫ rate)."""
    ratios = [sp.S.One]  # the derivatives of e^(∫ rate), over itself
    for _ in coefficients[1:]:
        ratios.append(sp.expand(ratios[-1].diff(t) + rate * ratios[-1]))
    return [
        sp.expand(sum(comb(k, i) * a * ratios[k - i] for k, a in enumerate(coefficients) if k >= i))
        for i in range(len(coefficients))
    ]


def _roots(polynomial: sp.Expr) -> list[sp.Expr]:
    factors = sp.factor_list(sp.numer(sp.together(sp.expand(polynomial, func=True))))[1]
    return [c for f, _ in factors if f.has(_C) for c in roots(f, _C)]


def _terms(laurent: sp.Expr, t: sp.Symbol) -> dict[int, sp.Expr]:
    collected = sp.collect(sp.expand(laurent), t, evaluate=False)
    return {int(power.as_coeff_exponent(t)[1]): c for power, c in collected.items()}


def _lowest(laurent: sp.Expr, t: sp.Symbol) -> tuple[int, sp.Expr]:
    return min(_terms(laurent, t).items())


def _highest(laurent: sp.Expr, t: sp.Symbol) -> tuple[int, sp.Expr]:
    return max(_terms(laurent, t).items())
