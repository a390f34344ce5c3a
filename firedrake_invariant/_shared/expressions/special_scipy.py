"""Where scipy's functions are accurate, and formulas that compose the others from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

Values = np.ndarray  # or one number of numpy, when C calls back

ARGUMENTS = sp.symbols("x:4")
_N, _A, _B, _ = ARGUMENTS  # an order, and what follows it

_MOST_ORDER = 10**6  # a recurrence takes so many steps
_LOW_ORDER = 5  # above it, scipy's hypergeometric series for orders that are not whole cancel
# scipy takes differences of log Γ, which beyond this argument lose more than four digits.
_LARGE_GAMMA = 2000
_FAR_BESSEL = 1e8  # above this, scipy may return 0 for Y
_SMALL_BESSEL = 1e-100  # below this, it may return 0 for I
_LEFT_END = -0.9  # below this, even a low order's series loses digits
_FAR_LAGUERRE = 50  # and so does Laguerre's above this
_LOG_UNDERFLOW = -750
_AIRY_UNDERFLOW = 100, 110  # between these, scipy gives 0 for Ai before floats must
_TINY = 1e-290  # a regularised function may have underflowed
# Closer to a removable singularity than this, a formula loses more than four digits.
_NEAR = 1e-4


class ScipyRoutine(NamedTuple):
    """scipy's function `name` is accurate where `condition` holds of the `ARGUMENTS`."""

    name: str
    condition: sp.Basic = sp.true
    is_whole: bool = False  # whether the order goes as an integer, which selects a recurrence


def _whole(name: str, condition: sp.Basic = sp.true) -> ScipyRoutine:
    is_whole = sp.Eq(_N, sp.floor(_N)) & (_N >= 0) & (_N <= _MOST_ORDER)
    return ScipyRoutine(name, is_whole & condition, is_whole=True)


def _low(name: str, condition: sp.Basic) -> ScipyRoutine:
    return ScipyRoutine(name, (_N > 0) & (_N < _LOW_ORDER) & condition)


def _moderate(name: str, condition: sp.Basic = sp.true) -> ScipyRoutine:
    return ScipyRoutine(name, (abs(_N) < _LARGE_GAMMA) & (abs(_A) < _LARGE_GAMMA) & condition)


# The same in C and in numpy. A value that is not finite is left to `composed`, and then to mpmath.
SCIPY_ROUTINES: dict[str, list[ScipyRoutine]] = {
    **{name: [ScipyRoutine(name)] for name in ("jv", "kv", "ive", "kve", "expi")},
    "yv": [ScipyRoutine("yv", (_A < _FAR_BESSEL) | (abs(_N) < _LOW_ORDER))],
    "iv": [ScipyRoutine("iv", (abs(_A) > _SMALL_BESSEL) | sp.Eq(_A, 0))],
    "beta": [_moderate("beta")],
    "poch": [_moderate("poch")],
    "binom": [_moderate("binom", (abs(_N) > _NEAR) | sp.Eq(_N, 0))],
    **{name: [ScipyRoutine(name, _A <= 1)] for name in ("ellipkinc", "ellipeinc")},
    **{
        name: [_whole(name), _low(name, _A > _LEFT_END)]
        for name in ("eval_legendre", "eval_chebyt", "eval_chebyu")
    },
    "eval_laguerre": [_whole("eval_laguerre"), _low("eval_laguerre", _A < _FAR_LAGUERRE)],
    "eval_genlaguerre": [
        _whole("eval_genlaguerre"),
        _low("eval_genlaguerre", (_A > -1) & (_B < _FAR_LAGUERRE)),
    ],
    "eval_gegenbauer": [
        _whole("eval_gegenbauer", _A > _NEAR),
        _low("eval_gegenbauer", (_A > _NEAR) & (_A <= 2) & (_B > _LEFT_END)),
    ],
    "eval_jacobi": [_whole("eval_jacobi", (_A > -1) & (_B > -1))],
    "hermite": [_whole("eval_hermite")],
    "expint": [_whole("expn", _A > 0)],
}


def _only(is_right: np.ndarray | np.bool_, value: Values) -> Values:
    """`value`, and NaN elsewhere. C calls back for single numbers, on which `where` is slow."""
    return value if is_right is np.True_ else np.where(is_right, value, np.nan)


@cache
def composed() -> dict[str, Callable[..., Values]]:
    """Functions for arrays. They give NaN where they are not real, and where not accurate."""
    from scipy import special

    def real(z: Values) -> Values:
        return _only(z.imag == 0, z.real)

    def airy(k: int, x: Values) -> Values:
        low, high = _AIRY_UNDERFLOW
        return _only((x < low) | (x > high), special.airy(x)[k])

    def lambert_branch(x: Values, k: Values) -> Values:
        # Near the branch point, scipy's iteration for the lower branch stops too early.
        is_safe = ((k == 0) | (k == -1)) & (x > _NEAR - np.exp(-1))
        return _only(is_safe, real(special.lambertw(x, -1 * (k == -1))))

    def polygamma(n: Values, x: Values) -> Values:
        if not n.any():
            return special.psi(x)
        # Below zero, ζ would take |x| steps.
        higher = (-1) ** (n + 1) * special.gamma(n + 1) * special.zeta(n + 1, _only(x > 0, x))
        return _only((n > 0) & (abs(higher) > _TINY), higher)

    def incomplete_gamma(regularised: Callable[..., Values]) -> Callable[..., Values]:
        def evaluate(a: Values, x: Values) -> Values:
            share = regularised(a, x)
            whole = special.gamma(a)
            vanishes = (x == 0) | ((a - 1) * np.log(x) - x < _LOG_UNDERFLOW) & (x > a)
            return _only((a > 0) & ((share > _TINY) | vanishes), share * whole)

        return evaluate

    def incomplete_elliptic(is_first_kind: bool) -> Callable[..., Values]:
        def evaluate(angle: Values, m: Values) -> Values:
            sine = np.where(abs(angle) <= np.pi / 2, np.sin(angle), np.nan)
            carlson = np.cos(angle) ** 2, 1 - m * sine**2, 1
            first = sine * special.elliprf(*carlson)
            return first if is_first_kind else first - m / 3 * sine**3 * special.elliprd(*carlson)

        return evaluate

    def elliptic_pi(n: Values, m: Values) -> Values:
        first = special.ellipk(m)
        value = first + n / 3 * special.elliprj(0, 1 - m, 1, 1 - n)
        return _only((n < 1) & (value > _NEAR * first), value)

    def elliptic_pi_slope(k: Values, n: Values, m: Values) -> Values:
        first = special.ellipk(m)
        second = special.ellipe(m)
        third = elliptic_pi(n, m)
        by_n = (second + (m - n) * first / n + (n * n - m) * third / n) / (n - 1)
        slope = np.where(k == 0, -by_n, second / (m - 1) + third) / (2 * (n - m))
        return np.where((abs(n - m) > _NEAR) & ((k == 1) | (abs(n) > _NEAR)), slope, np.nan)

    def gegenbauer(n: Values, a: Values | float, x: Values) -> Values:
        """By the recurrence in the order, from the two lowest orders of the same fraction."""
        is_safe = (n > 0) & (n < _LARGE_GAMMA) & (a > _NEAR) & (a <= 2) & (x > -1)
        steps = np.where(is_safe, np.floor(n), 0)
        order = n - np.floor(n)
        value, after = (special.eval_gegenbauer(order + k, a, x) for k in (0, 1))
        for k in range(int(steps.max())):
            nu = order + k + 1
            following = (2 * (nu + a) * x * after - (nu + 2 * a - 1) * value) / (nu + 1)
            value = np.where(k < steps, after, value)
            after = following
        return np.where(is_safe, value, np.nan)

    return {
        **{key: partial(airy, k) for k, key in enumerate(["ai", "aip", "bi", "bip"])},
        "si": lambda x: special.sici(x)[0],
        "ci": lambda x: _only(x >= 0, special.sici(x)[1]),
        "fresnels": lambda x: special.fresnel(x)[0],
        "fresnelc": lambda x: special.fresnel(x)[1],
        "polygamma": polygamma,
        "lowergamma": incomplete_gamma(special.gammainc),
        "uppergamma": incomplete_gamma(special.gammaincc),
        "lambertw": lambda x: real(special.lambertw(x)),
        "lambertw_branch": lambert_branch,
        "ellipkinc": incomplete_elliptic(is_first_kind=True),
        "ellipeinc": incomplete_elliptic(is_first_kind=False),
        "ellippi": elliptic_pi,
        "ellippi_slope": elliptic_pi_slope,
        "eval_legendre": lambda n, x: gegenbauer(n, 0.5, x),
        "eval_chebyt": lambda n, x: np.where(n == np.round(n), np.nan, np.cos(n * np.arccos(x))),
        "eval_chebyu": lambda n, x: gegenbauer(n, 1.0, x),
        "eval_gegenbauer": gegenbauer,
    }
