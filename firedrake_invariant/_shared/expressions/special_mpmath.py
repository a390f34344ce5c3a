"""Special functions by mpmath: about a millisecond a value, for where nothing quicker is right."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import lru_cache, partial, reduce

import mpmath
from mpmath import MPContext, mpf

_DIGITS = 30  # mpmath adds more by itself where a series cancels
_local = threading.local()  # a context changes its precision as it works, so none is shared


def _is_whole(x: mpf) -> bool:
    return bool(x == int(x))


def _reflected(name: str) -> Callable[..., mpf]:
    """J or I, which below zero are real for whole orders only."""

    def bessel(mp: MPContext, n: mpf, x: mpf) -> mpf:
        return getattr(mp, name)(n, x) if x >= 0 or _is_whole(n) else mp.nan

    return bessel


def _polygamma(mp: MPContext, n: mpf, x: mpf) -> mpf:
    if n < 0 or not _is_whole(n):
        return mp.nan
    if x > 0:
        return mp.psi(int(n), x)
    # By reflection, since mpmath's recurrence takes |x| steps.
    part = x - mp.floor(x)
    order = int(n)
    return (-1) ** order * (mp.psi(order, 1 - x) - mp.psi(order, 1 - part)) + mp.psi(order, part)


def _lower_gamma(mp: MPContext, a: mpf, x: mpf) -> mpf:
    if (x < 0 and not _is_whole(a)) or (a <= 0 and _is_whole(a)):
        return mp.nan
    return x**a / a * mp.hyp1f1(a, a + 1, -x)


def _upper_gamma(mp: MPContext, a: mpf, x: mpf) -> mpf:
    if x < 0:
        return mp.re(mp.gammainc(a, x)) if a > 0 and _is_whole(a) else mp.nan
    if a <= 0 and x > 1:  # there `gammainc` may cancel all its digits for a whole order
        return mp.exp(-x) * mp.hyperu(1 - a, 1 - a, x)
    return mp.gammainc(a, x)


def _expint(mp: MPContext, n: mpf, x: mpf) -> mpf:
    if x == 0:
        return 1 / (n - 1) if n > 1 else mp.inf
    return x ** (n - 1) * _upper_gamma(mp, 1 - n, x)


def _gamma_product(mp: MPContext, above: list[list[mpf]], below: list[list[mpf]]) -> mpf:
    """Each argument comes as its terms, which are added without rounding."""
    exact_sum = partial(reduce, partial(mp.fadd, exact=True))
    return mp.gammaprod(list(map(exact_sum, above)), list(map(exact_sum, below)))


def _lambert(mp: MPContext, x: mpf, k: mpf = 0) -> mpf:
    if k not in (0, -1):
        return mp.nan
    # The float nearest to the branch point lies just outside the domain.
    return -mp.one if x == -math.exp(-1) else mp.lambertw(x, int(k))


def _elliptic_pi_slope(mp: MPContext, k: mpf, n: mpf, m: mpf) -> mpf:
    if max(n, m) >= 1:
        return mp.nan
    return mp.diff(mp.ellippi, (n, m), (0, 1) if k else (1, 0))


def _series(name: str) -> Callable[..., mpf]:
    """A polynomial, whose series would never settle on a relative error at one of its zeros."""
    return lambda mp, *x: getattr(mp, name)(*x, zeroprec=2000)


def _gegenbauer(mp: MPContext, n: mpf, a: mpf, x: mpf) -> mpf:
    if n >= 0 and _is_whole(n):  # mpmath's formula is singular for some a ≤ 0
        before = mp.zero
        value = mp.one
        for k in range(int(n)):
            after = (2 * (k + a) * x * value - (k + 2 * a - 1) * before) / (k + 1)
            before = value
            value = after
        return value
    return _series("gegenbauer")(mp, n, a, x)


def _laguerre(mp: MPContext, n: mpf, x: mpf) -> mpf:
    return mp.hyp1f1(-n, 1, x, zeroprec=2000)


PRECISE: dict[str, Callable[..., mpf]] = {
    "jv": _reflected("besselj"),
    "iv": _reflected("besseli"),
    "yv": lambda mp, n, x: mp.bessely(n, x) if x > 0 else mp.nan,
    "kv": lambda mp, n, x: mp.besselk(n, x) if x > 0 else mp.nan,
    "ive": lambda mp, n, x: _reflected("besseli")(mp, n, x) * mp.exp(-abs(x)),
    "kve": lambda mp, n, x: mp.besselk(n, x) * mp.exp(x) if x > 0 else mp.nan,
    "ai": lambda mp, x: mp.airyai(x),
    "aip": lambda mp, x: mp.airyai(x, 1),
    "bi": lambda mp, x: mp.airybi(x),
    "bip": lambda mp, x: mp.airybi(x, 1),
    "expi": lambda mp, x: mp.ei(x),
    "lambertw": _lambert,
    "lambertw_branch": _lambert,
    "polygamma": _polygamma,
    "lowergamma": _lower_gamma,
    "uppergamma": _upper_gamma,
    "expint": _expint,
    "beta": lambda mp, a, b: _gamma_product(mp, [[a], [b]], [[a, b]]),
    "binom": lambda mp, n, k: _gamma_product(mp, [[n, 1]], [[k, 1], [n, -k, 1]]),
    "poch": lambda mp, x, k: _gamma_product(mp, [[x, k]], [[x]]),
    "ellippi": lambda mp, n, m: mp.ellippi(n, m) if max(n, m) <= 1 else mp.nan,
    "ellippi_slope": _elliptic_pi_slope,
    "eval_legendre": _series("legendre"),
    "eval_chebyt": _series("chebyt"),
    "eval_chebyu": _series("chebyu"),
    "hermite": _series("hermite"),
    "eval_laguerre": _laguerre,
    "eval_genlaguerre": _series("laguerre"),
    "eval_gegenbauer": _gegenbauer,
    "eval_jacobi": _series("jacobi"),
}


@lru_cache(maxsize=4096)  # Newton's method asks for a function of time again in each iteration
def precise_value(name: str, *arguments: float) -> float:
    """NaN where the value is complex, and where mpmath finds none."""
    if not all(map(math.isfinite, arguments)):
        return math.nan
    if not hasattr(_local, "context"):
        _local.context = mpmath.MPContext()
    mp = _local.context
    mp.dps = _DIGITS
    try:
        value = PRECISE[name](mp, *map(mp.mpf, arguments))
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return math.nan
    return float(mp.re(value)) if mp.im(value) == 0 else math.nan
