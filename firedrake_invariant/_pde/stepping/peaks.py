"""Where a smooth term of an equation could hold a pulse or a ramp too narrow to be sampled."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from ..._ode.equation.jet import Jet
from ..._shared.expressions.enclosure import HIGH_POWER
from ..._shared.expressions.flow import without_impulses

# Functions that do all they do while their argument is small. The second kind is singular at zero.
_RAMPS = (
    sp.exp, sp.tanh, sp.erf, sp.erfc, sp.atan, sp.cosh, sp.sech, sp.asinh, sp.sinc, sp.Si,
    sp.besselj, sp.airyai,
)  # fmt: skip
_SPIKES = (sp.acot, sp.coth, sp.csch, sp.besselk)

Pair = tuple[sp.Expr, sp.Expr]


class Peak(NamedTuple):
    """`middle` is zero in the middle of a pulse, which is sharp where `exponent` varies fast."""

    middle: sp.Expr
    exponent: sp.Expr


@lru_cache(maxsize=256)
def peaks_of(
    exprs: tuple[sp.Expr, ...], x: sp.Symbol, parameters: tuple[sp.Symbol, ...]
) -> tuple[Peak, ...]:
    """Those of functions of the one variable x."""
    jet = Jet((1,), parameters)
    terms = sp.Tuple(*exprs).xreplace({x: jet.z[0]}).atoms(sp.Pow, sp.Function)
    pairs = (
        (-middle if middle.could_extract_minus_sign() else middle, exponent)
        for term in sorted(terms, key=sp.default_sort_key)
        if not (term.is_Pow and term.exp.is_Integer and 0 < term.exp < HIGH_POWER)
        for middle, exponent in peaks(term, jet)
        if middle.has(jet.z[0])
    )
    return tuple(Peak(*sp.Tuple(*pair).xreplace({jet.z[0]: x})) for pair in dict.fromkeys(pairs))


def peaks(term: sp.Expr, jet: Jet) -> Iterator[Pair]:
    """Pairs of a function that is zero in the middle, and one that says how sharp the peak is."""
    if isinstance(term, _RAMPS):
        yield from _zeros_and_extrema(term.args[-1], jet)
    elif isinstance(term, _SPIKES):
        yield from _extrema(term.args[-1], term.args[-1], jet)
    elif (
        isinstance(term, sp.atan2)
        and len(varying := [x for x in term.args if jet.held(x, "z")]) == 1
    ):
        [fixed] = (x for x in term.args if x not in varying)
        yield from _zeros_and_extrema(varying[0] / fixed, jet) if fixed != 0 else ()
    elif isinstance(term, sp.log) and _is_of_time(term, jet):
        yield from _extrema(term.args[0], 2 * sp.log(abs(term.args[0])), jet)
    elif term.is_Pow and jet.held(term.exp, "z"):
        yield from _zeros_and_extrema(term.exp * sp.log(abs(term.base)), jet)
    elif term.is_Pow:
        yield from _of_power(term.base, term.exp, jet)


def _of_power(base: sp.Expr, k: sp.Expr, jet: Jet) -> Iterator[Pair]:
    """A low power of the state is left to the watch on divisors."""
    if _may_be_high(k) or _is_of_time(base, jet):
        yield from _extrema(base, (abs(k) + 2) * sp.log(abs(base)), jet)
    if k.is_nonnegative or not base.is_Add:
        return
    # 1 / (c + exp u) turns where its two terms are equal, which may be far from u = 0.
    variables = [jet.z[i] for i in jet.held(base, "z")]
    level, rest = base.as_independent(*variables, as_Add=True)
    for term in sp.Add.make_args(rest) if level != 0 else ():
        factor, power = term.as_independent(*variables, as_Add=False)
        if isinstance(power, sp.exp):
            yield power.exp + sp.log(abs(factor / level)), power.exp
        elif power.is_Pow and _may_be_high(power.exp) and not jet.held(power.exp, "z"):
            middle = abs(level / factor) ** (1 / power.exp)
            yield power.base - middle, power.exp * power.base / middle


def _zeros_and_extrema(argument: sp.Expr, jet: Jet) -> Iterator[Pair]:
    yield argument, argument
    yield from _extrema(argument, argument, jet)


def _extrema(expr: sp.Expr, sharpness: sp.Expr, jet: Jet) -> Iterator[Pair]:
    variables = [jet.z[k] for k in jet.held(expr, "z")]
    for x in variables:
        slope = without_impulses(expr.diff(x)).as_independent(*variables, as_Add=False)[1]
        if not slope.has(sp.Derivative, sp.Subs):
            yield slope, sharpness


def _may_be_high(power: sp.Expr) -> bool:
    return not power.is_number or bool(abs(power) >= HIGH_POWER)


def _is_of_time(expr: sp.Expr, jet: Jet) -> bool:
    return not any(jet.held(expr, "z"))
