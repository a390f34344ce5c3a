"""Closed-form solutions of equations, on the branch through a known solution.

sympy's `solve` seeks every branch at once, and on systems it can run without end or lose the
branch that is wanted. Here one unknown at a time is isolated by an elementary rule, and a root
is kept only if it has the right value at the reference point.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR5

from ..expressions.factoring import factored
from ..expressions.flow import Flow
from ..numerics.sampling import probe

_MOST_OPS = 600  # operations in an equation that is still worth factoring
_X = sp.Symbol("_kernel", positive=True)


def solve_near(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    reference: Mapping[sp.Symbol, float],
) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve `equations` = 0 near `reference`, a value for every symbol, or give None."""
    if any(e.has(Flow) for e in equations):
        return None
    if not unknowns:
        return {}
    options = [
        (e, x) for e in equations if sp.count_ops(e) <= _MOST_OPS for x in unknowns if e.has(x)
    ]
    options.sort(key=lambda option: _difficulty(option[0], option[1], unknowns))
    for equation, x in options:
        root = next(
            (r for r in _roots(equation, x) if _has_value(r, reference[x], reference)), None
        )
        if root is None:
            continue
        root = _continued(tidy(root), reference)
        others = [tidy(e.xreplace({x: root})) for e in equations if e is not equation]
        solution = solve_near(others, [y for y in unknowns if y != x], reference)
        if solution is not None:
            return {x: _continued(tidy(root.xreplace(solution)), reference), **solution}
    return None


def _continued(expr: sp.Expr, reference: Mapping[sp.Symbol, float]) -> sp.Expr:
    """`expr` with each factor |f| as ±f, so that it stays on its branch where f changes sign."""
    factors = list(sp.Mul.make_args(expr))
    for k, (base, exponent) in enumerate(f.as_base_exp() for f in factors):
        if isinstance(base, sp.Abs) and exponent.is_Integer:
            sign = 1 if _has_value(sp.sign(base.args[0]), 1, reference) else -1
            factors[k] = (sign * base.args[0]) ** exponent
    return expr if tuple(factors) == sp.Mul.make_args(expr) else factored(sp.Mul(*factors))


def _difficulty(equation: sp.Expr, x: sp.Symbol, unknowns: Sequence[sp.Symbol]) -> tuple[int, ...]:
    return (
        not _is_linear(equation, x),
        len(equation.free_symbols & set(unknowns)),
        sp.count_ops(equation),
    )


def _is_linear(equation: sp.Expr, x: sp.Symbol) -> bool:
    return not equation.as_numer_denom()[0].diff(x).has(x)


def _has_value(expr: sp.Expr, value: float, reference: Mapping[sp.Symbol, float]) -> bool:
    if expr.has(sp.I, sp.nan, sp.zoo, sp.oo):
        return False
    try:
        found = probe([list(reference)], [expr])(list(reference.values()))[0]
    except ValueError:
        return False
    return bool(np.isclose(found, value, rtol=1e-9, atol=1e-9))


def _roots(equation: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Candidates for x, right or wrong."""
    if equation.count(x) == 1 and not _is_linear(equation, x):
        yield from _unwrapped(equation, sp.S.Zero, x)
    for factor in sp.Mul.make_args(factored(equation.as_numer_denom()[0])):
        factor = factor.base if factor.is_Pow and factor.exp.is_number else factor
        if factor.has(x):
            yield from _polynomial_roots(factor, x)
            yield from _exponential_roots(factor, x)
            yield from _angles(factor, x)


_INVERSES = {sp.exp: sp.log, sp.tan: sp.atan, sp.sinh: sp.asinh, sp.tanh: sp.atanh, sp.sin: sp.asin}
_INVERSES |= {inverse: function for function, inverse in _INVERSES.items()}


def _unwrapped(left: sp.Expr, right: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Roots of left = right when x occurs once, by undoing one operation after another."""
    if left == x:
        yield right
    elif left.is_Add or left.is_Mul:
        rest, inner = left.as_independent(x, as_Add=left.is_Add)
        yield from _unwrapped(inner, right - rest if left.is_Add else right / rest, x)
    elif left.is_Pow and left.base.has(x):
        for sign in (1, -1):
            yield from _unwrapped(left.base, sign * right ** (1 / left.exp), x)
    elif left.is_Pow:
        yield from _unwrapped(left.exp, sp.log(right) / sp.log(left.base), x)
    elif left.func in _INVERSES:
        yield from _unwrapped(left.args[0], _INVERSES[left.func](right), x)


def _polynomial_roots(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Real roots of a polynomial that is linear, quadratic, or of the form a xⁿ + b."""
    polynomial = expr.as_poly(x)
    if polynomial is None or polynomial.degree() < 1:
        return []
    a, *middle, b = polynomial.all_coeffs()
    if not middle:
        return [-b / a]
    if not any(middle):
        exponent = sp.Rational(1, polynomial.degree())
        return [sign * factored(inner * b / a) ** exponent for inner in (-1, 1) for sign in (1, -1)]
    if len(middle) == 1:
        root = sp.sqrt(factored(middle[0] ** 2 - 4 * a * b))
        return [(sign * root - middle[0]) / (2 * a) for sign in (1, -1)]
    return []


def _exponential_roots(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Roots when x occurs only in powers of one exp(k x)."""
    rates = {e: e.args[0].diff(x) for e in expr.atoms(sp.exp) if e.has(x)}
    if not rates or any(rate.has(x) for rate in rates.values()):
        return []
    unit = reduce(sp.gcd, sorted(rates.values(), key=str))
    powers = {e: _X ** sp.cancel(rate / unit) * e.subs(x, 0) for e, rate in rates.items()}
    polynomial = sp.together(expr.xreplace(powers)).as_numer_denom()[0]
    return (
        [] if polynomial.has(x) else [sp.log(r) / unit for r in _polynomial_roots(polynomial, _X)]
    )


def _angles(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Roots of a cos θ + b sin θ, with θ a multiple of x, as angles that go all the way round."""
    angles = {call.args[0] for call in expr.atoms(sp.sin, sp.cos) if call.has(x)}
    if len(angles) != 1:
        return []
    [angle] = angles
    expr = sp.expand(expr)
    a = expr.coeff(sp.cos(angle))
    b = expr.coeff(sp.sin(angle))
    rate = angle / x
    if sp.Tuple(a, b, rate).has(x) or sp.expand(expr - a * sp.cos(angle) - b * sp.sin(angle)) != 0:
        return []
    return [sp.atan2(-sign * a, sign * b) / rate for sign in (1, -1)]


def tidy(expr: sp.Expr) -> sp.Expr:
    """`expr` factored, with its roots and logarithms split. It is unchanged where it is real."""

    def is_root(e: sp.Expr) -> bool:
        return bool(
            e.is_Pow and e.exp.is_Rational and not e.exp.is_Integer and not e.base.is_number
        )

    def split(e: sp.Expr) -> sp.Expr:
        if e.is_Pow:
            return sp.Mul(*(f ** (k * e.exp) for f, k in _positive_factors(e.base)))
        return sp.Add(*(k * sp.log(f) for f, k in _positive_factors(e.args[0])))

    expr = expr.replace(lambda e: is_root(e) or isinstance(e, sp.log), split)
    expr = factored(sp.together(expr))
    if expr.has(sp.sin) and expr.has(sp.cos):  # sin² + cos² = 1
        return min(expr, factored(TR5(expr)), key=sp.count_ops)
    return expr


def _positive_factors(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs (f, k) such that, wherever `expr` is positive, each f is and `expr` is Π f^k."""
    number, rest = factored(sp.together(expr)).as_coeff_Mul()
    positive = [(abs(number), sp.S.One)]
    signed = []
    for f, k in (factor.as_base_exp() for factor in sp.Mul.make_args(rest)):
        if f.is_nonnegative or not k.is_Integer:
            positive.append((f, k))
        elif k.is_even:
            positive.append((sp.Abs(f), k))
        else:
            signed.append((f, k))
    if len(signed) == 1:
        return [*positive, (sp.sign(number) * signed[0][0], signed[0][1])]
    positive += [(sp.Abs(f), k - 1) for f, k in signed]
    return [*positive, (sp.sign(number) * sp.Mul(*(f for f, _ in signed)), sp.S.One)]
