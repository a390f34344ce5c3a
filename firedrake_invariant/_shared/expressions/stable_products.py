"""Products whose factors overflow or underflow where the whole does not, rearranged."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import sympy as sp

from .auxiliary import Dawson, Erfc, Exp, Pochhammer, ScaledBesselI, ScaledBesselK, Select, Times

# A coefficient beyond exp(±230) = 1e±100 is taken into the exponential beside it. A milder one
# leaves that enough range, and would only add to the exponent's round-off.
_EXTREME_LOG = 230
# From here on, nine terms of the asymptotic series give erfc to round-off.
_ERFC_TAIL = 20
_ERFC_TERMS = 9
_LARGE_GAMMA = 50  # below this argument, a product of four Gamma functions is still finite
_SCALED = (sp.erfc, Erfc, sp.erfi, sp.besseli, sp.besselk)
_GAMMA_SHIFT = {sp.gamma: 0, sp.factorial: 1}


def stable_product(expr: sp.Expr) -> sp.Expr:
    """The product rearranged, or `expr` itself if no rule applies."""
    # Large systems hold monomials by the thousand.
    if not expr.is_Mul or all(x.is_Atom or (x.is_Pow and x.base.is_Symbol) for x in expr.args):
        return expr
    rules = _with_gamma_ratio, _with_bessels_scaled, _with_scale_moved, _with_one_exponential
    for rule in (*rules, _with_compensating_factor):
        if (found := rule(expr.args)) is not None:
            return found
    return expr


def exponent_of(factor: sp.Expr) -> sp.Expr | None:
    """u, if this is exp(u) or a power of a positive number with a varying exponent."""
    if factor.func in (sp.exp, Exp):
        return factor.args[0]
    if factor.is_Pow and factor.base.func is Exp:
        return factor.exp * factor.base.args[0]
    if factor.is_Pow and factor.base.is_Number and factor.base > 0 and not factor.exp.is_Number:
        return factor.exp * sp.Rational(_log(factor.base))
    return None


def split_exponential(factors: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """u and the other factors, for a product with exp(u). An extreme coefficient is part of u."""
    exponents = [exponent_of(x) for x in factors]
    rest = [x for x, u in zip(factors, exponents) if u is None]
    if len(rest) == len(factors):
        return sp.S.Zero, rest
    if rest and _is_extreme(rest[0]):
        exponents.append(sp.Rational(_log(rest[0])))
        rest[0] = sp.sign(rest[0])
    return sp.Add(*(u for u in exponents if u is not None)), rest


def _log(number: sp.Expr) -> float:
    """log |number|, also beyond the range of floats."""
    return float(sp.log(abs(sp.Float(number, 30))))


def _is_extreme(x: sp.Expr) -> bool:
    if x.is_Rational:
        return bool(x.p) and abs(math.log(abs(x.p)) - math.log(x.q)) > _EXTREME_LOG
    return bool(x.is_Float) and abs(_log(x)) > _EXTREME_LOG


def _holds_exponential(term: sp.Expr) -> bool:
    return any(exponent_of(x) is not None for x in sp.Mul.make_args(term))


def _without(factors: Sequence[sp.Expr], *used: sp.Expr) -> list[sp.Expr]:
    return [x for x in factors if x not in used]


def _with_scale_moved(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """An extreme coefficient, brought out of a sum or into one, to meet its exponential."""
    if not (sums := [x for x in factors if x.is_Add]):
        return None
    if any(map(_holds_exponential, factors)):
        for terms in sums:
            scales = [term.as_coeff_Mul()[0] for term in terms.args]
            if all(map(_is_extreme, scales)) and not any(map(_holds_exponential, terms.args)):
                scaled = sp.Add(*(term / scales[0] for term in terms.args))
                return sp.Mul(scales[0], scaled, *_without(factors, terms))
    elif _is_extreme(factors[0]):
        for terms in sums:
            if any(map(_holds_exponential, terms.args)):
                scaled = sp.Add(*(term * factors[0] for term in terms.args))
                return Times(scaled, sp.Mul(*_without(factors[1:], terms)))
    return None


def _with_one_exponential(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """sympy splits exp(a t + b) into factors, and evaluates exp(b) if b is a float."""
    count = sum(exponent_of(x) is not None for x in factors)
    if count + _is_extreme(factors[0]) < 2:
        return None
    exponent, rest = split_exponential(factors)
    return sp.Mul(Exp(exponent), *rest)


def _with_compensating_factor(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """The exponential, joined to a factor that may underflow where it overflows, or the reverse."""
    partners = [x for x in factors if x.func in _SCALED or _is_divisor(x)]
    if not partners or not any(map(_holds_exponential, factors)):
        return None
    exponent, rest = split_exponential(factors)
    for x in partners:
        if exponent.free_symbols & x.free_symbols:
            joined = _quotient(exponent, x) if x.is_Pow else _scaled(exponent, x)
            if joined is not None:
                return sp.Mul(joined, *_without(rest, x))
    return None


def _is_divisor(x: sp.Expr) -> bool:
    return bool(x.is_Pow and x.base.is_Add and x.exp.is_Rational and x.exp.p < 0)


def _quotient(exponent: sp.Expr, divisor: sp.Pow) -> sp.Expr | None:
    """exp(u) / (a + b exp(u)) as 1 / (a exp(−u) + b), and the same with powers of both."""
    terms = [split_exponential(sp.Mul.make_args(term)) for term in divisor.base.args]
    n = -divisor.exp
    for u, _ in terms:
        if not u.free_symbols:
            continue
        own, whole = (sp.factor_terms(x.as_coeff_Add()[1]) for x in (u, exponent))
        ratio = whole / own
        if not (ratio.is_Number and ratio > 0):
            continue
        ratio = sp.Rational(ratio)
        if ratio >= n:
            count = n
            shift = u
        elif ratio >= 1:
            count = sp.floor(ratio)
            shift = u
        else:
            count = n
            shift = exponent / n
        divided = sp.Add(*(sp.Mul(_exp(v - shift), *rest) for v, rest in terms))
        left = _exp(exponent - count * shift) * divisor.base ** (count - n)
        return Times(divided**-count, left)
    return None


def _exp(exponent: sp.Expr) -> sp.Expr:
    return sp.S.One if exponent.is_zero else Exp(exponent)


def _exp_of_difference(exponent: sp.Expr, decay: sp.Expr) -> sp.Expr:
    """exp(exponent − decay). Terms that cancel must do so here, and not in floats."""
    difference = exponent - decay
    return _exp(min(difference, sp.expand(difference), key=sp.count_ops))


def _scaled(exponent: sp.Expr, function: sp.Expr) -> sp.Expr:
    """exp(exponent) times a function, whose own exponential growth is taken into the exponent."""
    x = function.args[-1]
    if function.func is sp.erfi:
        return Times(2 / sp.sqrt(sp.pi), Dawson(x), _exp_of_difference(exponent, -(x**2)))
    if function.func is sp.besselk:
        return Times(ScaledBesselK(*function.args), _exp_of_difference(exponent, x))
    if function.func is sp.besseli:
        return Times(ScaledBesselI(*function.args), Exp(exponent + sp.Abs(x, evaluate=False)))
    is_tail = _below(_ERFC_TAIL, x)
    small = 1 / Select(is_tail, x, _ERFC_TAIL)  # so that the unused branch never divides by 0
    series = sp.S.One
    for k in reversed(range(1, _ERFC_TERMS)):
        series = 1 + Times(sp.S.Half - k, small**2, series)
    tail = Times(1 / sp.sqrt(sp.pi), small, series, _exp_of_difference(exponent, x**2))
    return Select(is_tail, tail, Times(Exp(exponent), Erfc(x)))


def _with_bessels_scaled(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """A product such as I₁(x) / I₀(x), in which the growth of the Bessel functions cancels."""
    powers = {x: x.as_base_exp() for x in factors}
    bessels = {x: pair for x, pair in powers.items() if pair[0].func in (sp.besseli, sp.besselk)}
    if len(bessels) < 2:
        return None
    scaled = []
    exponent = sp.S.Zero
    for function, power in bessels.values():
        x = function.args[-1]
        grows = function.func is sp.besseli
        scaled.append((ScaledBesselI if grows else ScaledBesselK)(*function.args) ** power)
        exponent += power * (sp.Abs(x, evaluate=False) if grows else -x)
    return sp.Mul(*scaled, _exp(exponent), *_without(factors, *bessels))


def _below(low: sp.Expr | int, high: sp.Expr) -> sp.Lt:
    return sp.Lt(low, high, evaluate=False)


def _with_gamma_ratio(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """Γ(x + k) / Γ(x) as one function, and other products with Γ through their logarithm."""
    gammas: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = {}
    for factor in factors:
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.func in _GAMMA_SHIFT and power.is_Number and base.free_symbols:
            gammas[factor] = base.args[0] + _GAMMA_SHIFT[base.func], power
    if not gammas:
        return None
    for (above, (a, p)), (below, (b, q)) in product(gammas.items(), repeat=2):
        is_shift = (a - b).free_symbols < a.free_symbols | b.free_symbols
        if p == -q > 0 and is_shift and (len(gammas) == 2 or (a - b).is_number):
            rest = _without(factors, above, below)
            if (a - b).is_number or not any(map(_is_growing, rest)):
                return sp.Mul(Pochhammer(b, a - b) ** p, *rest)
    growing = [x for x in factors if x not in gammas and _is_growing(x)]
    if len(gammas) + len(growing) < 2:
        return None
    exponent, powers = split_exponential(growing)
    exponent += sp.Add(*(x.exp * sp.log(x.base, evaluate=False) for x in powers))
    exponent += sp.Add(*(p * sp.loggamma(x, evaluate=False) for x, p in gammas.values()))
    arguments = [x for x, _ in gammas.values()]
    is_large = sp.Or(*(_below(_LARGE_GAMMA, x) for x in arguments))
    is_real = sp.And(*(_below(0, x) for x in arguments + [x.base for x in powers]))
    joined = Select(is_large & is_real, Exp(exponent), Times(*gammas, *growing))
    return sp.Mul(joined, *_without(factors, *gammas, *growing))


def _is_growing(factor: sp.Expr) -> bool:
    if exponent_of(factor) is not None:
        return True
    return bool(factor.is_Pow and not factor.exp.is_number and not factor.base.is_Number)
