"""Where a smooth term of an equation could hold a pulse or a ramp too narrow to be sampled."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from ..._shared.expressions.flow import without_impulses
from ..._shared.numerics.enclosure import HIGH_POWER

# Functions that do all they do while their argument is small. The second kind is singular at zero.
_RAMPS = (
    sp.exp, sp.tanh, sp.erf, sp.erfc, sp.atan, sp.cosh, sp.sech, sp.asinh, sp.sinc, sp.Si,
    sp.besselj, sp.airyai,
)  # fmt: skip
_SPIKES = (sp.acot, sp.coth, sp.csch, sp.besselk)


class Peak(NamedTuple):
    """`middle` is zero in the middle of a pulse, which is sharp where `exponent` varies fast."""

    middle: sp.Expr
    exponent: sp.Expr


@lru_cache(maxsize=256)
def peaks_of(exprs: tuple[sp.Expr, ...], t: sp.Symbol) -> tuple[Peak, ...]:
    """Those of functions of t and of parameters."""
    terms = sorted(sp.Tuple(*exprs).atoms(sp.Pow, sp.Function), key=sp.default_sort_key)
    peaks = (
        Peak(-middle if middle.could_extract_minus_sign() else middle, exponent)
        for term in terms
        if not (term.is_Pow and term.exp.is_Integer and 0 < term.exp < HIGH_POWER)
        for middle, exponent in _peaks(term, t)
        if middle.has(t)
    )
    return tuple(dict.fromkeys(peaks))


def _peaks(term: sp.Expr, t: sp.Symbol) -> Iterator[Peak]:
    if isinstance(term, _RAMPS):
        yield from _zeros_and_extrema(term.args[-1], t)
    elif isinstance(term, _SPIKES):
        yield from _extrema(term.args[-1], term.args[-1], t)
    elif isinstance(term, sp.atan2) and len(varying := [x for x in term.args if x.has(t)]) == 1:
        [fixed] = (x for x in term.args if x not in varying)
        yield from _zeros_and_extrema(varying[0] / fixed, t) if fixed != 0 else ()
    elif isinstance(term, sp.log):
        yield from _extrema(term.args[0], 2 * sp.log(abs(term.args[0])), t)
    elif term.is_Pow and term.exp.has(t):
        yield from _zeros_and_extrema(term.exp * sp.log(abs(term.base)), t)
    elif term.is_Pow:
        yield from _of_power(term.base, term.exp, t)


def _of_power(base: sp.Expr, k: sp.Expr, t: sp.Symbol) -> Iterator[Peak]:
    yield from _extrema(base, (abs(k) + 2) * sp.log(abs(base)), t)
    if k.is_nonnegative or not base.is_Add:
        return
    # 1 / (c + exp u) turns where its two terms are equal, which may be far from u = 0.
    level, rest = base.as_independent(t, as_Add=True)
    for term in sp.Add.make_args(rest) if level != 0 else ():
        factor, power = term.as_independent(t, as_Add=False)
        if isinstance(power, sp.exp):
            yield Peak(power.exp + sp.log(abs(factor / level)), power.exp)
        elif power.is_Pow and _may_be_high(power.exp) and not power.exp.has(t):
            middle = abs(level / factor) ** (1 / power.exp)
            yield Peak(power.base - middle, power.exp * power.base / middle)


def _zeros_and_extrema(argument: sp.Expr, t: sp.Symbol) -> Iterator[Peak]:
    yield Peak(argument, argument)
    yield from _extrema(argument, argument, t)


def _extrema(expr: sp.Expr, sharpness: sp.Expr, t: sp.Symbol) -> Iterator[Peak]:
    slope = without_impulses(expr.diff(t)).as_independent(t, as_Add=False)[1]
    if not slope.has(sp.Derivative, sp.Subs):
        yield Peak(slope, sharpness)


def _may_be_high(power: sp.Expr) -> bool:
    return not power.is_number or bool(abs(power) >= HIGH_POWER)
