"""Functions in terms of simpler ones, and derivatives where sympy's formulas fail in floats."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from .auxiliary import (
    CarlsonD,
    Dawson,
    EllipticPiSlope,
    Erfc,
    Expm1,
    Log1p,
    Pochhammer,
    ScaledBesselI,
    ScaledBesselK,
    Select,
)

Formulas = dict[sp.FunctionClass, Callable[..., sp.Expr]]

# Below these, a quotient's derivative cancels, and the series given for it are exact to round-off.
_SMALL_SINC = sp.Rational(1, 8)
_SMALL_JN = sp.Rational(1, 100)
_FAR_DIGAMMA = 10**4  # from here on, three terms of its series are exact to round-off


def _sinc(x: sp.Expr) -> sp.Expr:
    series = sum((-(x**2)) ** k / sp.factorial(2 * k + 1) for k in range(6))
    return Select(abs(x) < _SMALL_SINC, series, sp.sin(x) / x)


def _spherical(bessel: sp.FunctionClass, n: sp.Expr, x: sp.Expr, parity: sp.Expr) -> sp.Expr:
    """Below zero it is real only for whole orders, and so is the power of −1."""
    sign = Select(x < 0, sp.Pow(-1, parity, evaluate=False), 1)
    return sign * sp.sqrt(sp.pi / 2) / sp.sqrt(abs(x)) * bessel(n + sp.S.Half, abs(x))


def _jn(n: sp.Expr, x: sp.Expr) -> sp.Expr:
    series = 1 - x**2 / (4 * n + 6) * (1 - x**2 / (8 * n + 20))
    leading = sp.sqrt(sp.pi) / 2 * sp.Pow(x / 2, n, evaluate=False) / sp.gamma(n + 3 * sp.S.Half)
    is_small = (abs(x) < _SMALL_JN) & (n > -1)
    return Select(is_small, leading * series, _spherical(sp.besselj, n, x, n))


STAIRS: Formulas = {
    sp.ceiling: lambda x: -sp.floor(-x, evaluate=False),
    sp.frac: lambda x: x - sp.floor(x, evaluate=False),
    sp.Mod: lambda x, y: x - y * sp.floor(x / y, evaluate=False),
}
REWRITES: Formulas = {
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.asec: lambda x: sp.acos(1 / x),
    sp.acsc: lambda x: sp.asin(1 / x),
    sp.acot: lambda x: Select(
        abs(x) < 1, Select(x < 0, -sp.pi / 2, sp.pi / 2) - sp.atan(x), sp.atan(1 / x)
    ),
    sp.asech: lambda x: sp.acosh(1 / x),
    sp.acsch: lambda x: sp.asinh(1 / x),
    sp.acoth: lambda x: sp.atanh(1 / x),
    sp.sinc: _sinc,
    sp.Heaviside: lambda x, at_zero: sp.Piecewise((0, x < 0), (at_zero, sp.Eq(x, 0)), (1, True)),
    **STAIRS,
    sp.factorial: lambda x: sp.gamma(x + 1),
    sp.RisingFactorial: Pochhammer,
    sp.jn: _jn,
    sp.yn: lambda n, x: _spherical(sp.bessely, n, x, n + 1),
    sp.Gt: lambda x, y: sp.Lt(y, x),
    sp.Ge: lambda x, y: sp.Le(y, x),
    sp.Ne: lambda x, y: sp.Not(sp.Eq(x, y), evaluate=False),
    # All values are real, though sympy cannot always tell.
    sp.re: lambda x: x,
    sp.im: lambda x: 0,
    sp.conjugate: lambda x: x,
    sp.arg: lambda x: sp.Piecewise((sp.pi, x < 0), (0, True)),
}


def _elliptic_slope(is_first_kind: bool, angle: sp.Expr | None, m: sp.Expr) -> sp.Expr:
    """∂F/∂m or ∂E/∂m in Carlson's form, which is not 0/0 at m = 0. No angle means π/2."""

    def principal(sine: sp.Expr, cosine: sp.Expr) -> sp.Expr:
        delta = 1 - m * sine**2
        if is_first_kind:
            return sine**3 * CarlsonD(cosine**2, 1, delta) / 6
        return -(sine**3) * CarlsonD(cosine**2, delta, 1) / 6

    complete = principal(sp.S.One, sp.S.Zero)
    if angle is None:
        return complete
    turns = sp.floor(angle / sp.pi + sp.S.Half, evaluate=False)
    sine = Select(sp.cos(angle) < 0, -sp.sin(angle), sp.sin(angle))
    return principal(sine, sp.cos(angle)) + Select(sp.Eq(turns, 0), 0, 2 * turns * complete)


def _unless_constant(n: sp.Expr, slope: sp.Expr) -> sp.Expr:
    """`slope`, or 0 for a polynomial of order n = 0, where its formula would have the order −1."""
    return Select(sp.Eq(n, 0), 0, slope)


def _gamma_density(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    return Select(x > 1, sp.exp((a - 1) * sp.log(x) - x), x ** (a - 1) * sp.exp(-x))


def _digamma_rise(x: sp.Expr, k: sp.Expr) -> sp.Expr:
    """ψ(x + k) − ψ(x), which far out comes from the asymptotic series, since it cancels."""
    series = Log1p(k / x) + k / (x * (x + k)) * (sp.S.Half + (1 / x + 1 / (x + k)) / 12)
    is_far = (x > _FAR_DIGAMMA) & (x + k > _FAR_DIGAMMA)
    return Select(is_far, series, sp.digamma(x + k) - sp.digamma(x))


def _lambert_slope(*arguments: sp.Expr) -> sp.Expr:
    w = sp.LambertW(*arguments)
    return sp.exp(-w) / (1 + w)


# By function and number of the argument, which counts from the end if it is negative.
_PARTIALS: dict[tuple[sp.FunctionClass, int], Callable[..., sp.Expr]] = {
    (sp.Abs, 0): sp.sign,
    (sp.atan2, 0): lambda y, x: x / (x**2 + y**2),
    (sp.atan2, 1): lambda y, x: -y / (x**2 + y**2),
    (sp.tanh, 0): lambda x: sp.cosh(x) ** -2,
    (sp.asin, 0): lambda x: 1 / sp.sqrt((1 - x) * (1 + x)),
    (sp.acos, 0): lambda x: -1 / sp.sqrt((1 - x) * (1 + x)),
    (sp.atanh, 0): lambda x: 1 / ((1 - x) * (1 + x)),
    (Expm1, 0): sp.exp,
    (Log1p, 0): lambda x: 1 / (1 + x),
    (Erfc, 0): lambda x: -2 / sp.sqrt(sp.pi) * sp.exp(-(x**2)),
    (sp.Si, 0): sp.sinc,
    (sp.LambertW, 0): _lambert_slope,
    (sp.lowergamma, 1): _gamma_density,
    (sp.uppergamma, 1): lambda a, x: -_gamma_density(a, x),
    (sp.legendre, 1): lambda n, x: _unless_constant(
        n * (n + 1), sp.gegenbauer(Select(n < 0, -n - 2, n - 1), 3 * sp.S.Half, x)
    ),
    (sp.chebyshevu, 1): lambda n, x: _unless_constant(n, 2 * sp.gegenbauer(n - 1, 2, x)),
    **{
        (f, -1): lambda n, *rest, f=f: _unless_constant(n, f(n, *rest).diff(rest[-1]))
        for f in (
            sp.chebyshevt,
            sp.hermite,
            sp.laguerre,
            sp.assoc_laguerre,
            sp.gegenbauer,
            sp.jacobi,
        )
    },
    (sp.elliptic_k, 0): lambda m: _elliptic_slope(True, None, m),
    (sp.elliptic_f, 1): lambda angle, m: _elliptic_slope(True, angle, m),
    (sp.elliptic_e, -1): lambda *x: _elliptic_slope(False, x[0] if x[1:] else None, x[-1]),
    (sp.elliptic_pi, 0): lambda n, m: EllipticPiSlope(0, n, m),
    (sp.elliptic_pi, 1): lambda n, m: EllipticPiSlope(1, n, m),
    (Pochhammer, 0): lambda x, k: Pochhammer(x, k) * _digamma_rise(x, k),
    (sp.binomial, 0): lambda n, k: sp.binomial(n, k) * _digamma_rise(n - k + 1, k),
    (sp.beta, 0): lambda a, b: -sp.beta(a, b) * _digamma_rise(a, b),
    (sp.beta, 1): lambda a, b: -sp.beta(a, b) * _digamma_rise(b, a),
    (Pochhammer, 1): lambda x, k: Pochhammer(x, k) * sp.digamma(x + k),
    (Dawson, 0): lambda x: 1 - 2 * x * Dawson(x),
    (ScaledBesselI, 1): lambda n, x: (
        (ScaledBesselI(n - 1, x) + ScaledBesselI(n + 1, x)) / 2 - sp.sign(x) * ScaledBesselI(n, x)
    ),
    (ScaledBesselK, 1): lambda n, x: (
        ScaledBesselK(n, x) - (ScaledBesselK(n - 1, x) + ScaledBesselK(n + 1, x)) / 2
    ),
}


def partial(function: sp.FunctionClass, arguments: Sequence[sp.Symbol], k: int) -> sp.Expr | None:
    """The derivative in argument k, or None if it has no formula, as for most orders."""
    for index in (k, k - len(arguments)):
        if (function, index) in _PARTIALS:
            return _PARTIALS[function, index](*arguments)
    found = function(*arguments).diff(arguments[k])
    return None if found.has(sp.Derivative, sp.Sum, sp.meijerg) else found
