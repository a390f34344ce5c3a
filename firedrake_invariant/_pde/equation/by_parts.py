"""Integration by parts: from u_t = F to u_t = source + div flux, in first derivatives alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial

import sympy as sp

from ..._errors import InputError
from ..._runtime.work_limit import attempt
from .jet import FieldJet, Outer, Partial, carried_out, partials_in, total

_SECONDS = 3


@dataclass(frozen=True)
class Balance:
    """The rate of one entry of the state, as source + Σ D_k flux[k]."""

    source: sp.Expr
    flux: tuple[sp.Expr, ...]

    def moved(self, axis: int, flux: sp.Expr, source: sp.Expr) -> Balance:
        """With `flux` added along that axis, and a new source."""
        return Balance(source, tuple(f + flux * int(k == axis) for k, f in enumerate(self.flux)))


@dataclass(frozen=True)
class Balances:
    """A balance for each entry of the state.

    The second derivatives that remain in them are `auxiliary` fields, and a third derivative is
    the slope of one.
    """

    rows: tuple[Balance, ...]
    auxiliary: tuple[Partial, ...]


@lru_cache(maxsize=128)
def by_parts(jet: FieldJet) -> Balances:
    rows = tuple(_balance(jet, rate) for rate in jet.rates(jet.written))
    left = partials_in(*(x for row in rows for x in (row.source, *row.flux)))
    if any(u.space_order > 3 for u in left):
        raise InputError(
            "The fourth derivatives cannot be integrated by parts. Write them inside a flux, as "
            "Derivative(flux, x)."
        )
    second = {u if u.space_order == 2 else u.shifted(1, -1) for u in left if u.space_order > 1}
    return Balances(rows, tuple(sorted(second)))


def _balance(jet: FieldJet, rate: sp.Expr) -> Balance:
    balance = Balance(rate, (sp.S.Zero,) * jet.dimension)
    for outer in sorted(rate.atoms(Outer), key=sp.default_sort_key):
        balance = _keep_flux(balance, outer)
    balance = Balance(carried_out(balance.source), balance.flux)
    for order in (4, 2):
        for u in partials_in(balance.source):
            if u.space_order == order:
                balance = attempt(_SECONDS, partial(_lower, balance, u), balance)
    return Balance(_tidy(balance.source), tuple(map(_tidy, balance.flux)))


def _keep_flux(balance: Balance, outer: Outer) -> Balance:
    """c D f = D(c f) − f D c, for a flux f that the user wrote."""
    (flux, variable), marker = outer.args, sp.Dummy(real=True)
    source = balance.source.xreplace({outer: marker})
    factor = source.diff(marker)
    if factor.has(marker, Outer) or _has_jumps(factor) or _order(factor):
        return balance
    rest = source.xreplace({marker: sp.S.Zero}) - flux * total(factor, int(variable))
    return balance.moved(int(variable) - 1, factor * flux, rest)


def _lower(balance: Balance, u: Partial) -> Balance:
    """a u_xx = D A − (the rest of D A), with A = ∫ a du_x. This finds a flux that was expanded."""
    factor, axes = balance.source.diff(u.symbol), sorted(set(u.axes))
    below = [u.shifted(1 + axis, -1) for axis in axes]
    steep = [w for w in partials_in(factor) if w.space_order >= u.space_order - 1]
    if factor.has(sp.Piecewise) or (steep and steep != below[:1]) or (steep and len(axes) > 1):
        return balance
    without = {u.symbol: sp.S.Zero}
    result = Balance(balance.source.xreplace(without), balance.flux)
    for axis, w in zip(axes, below):  # u_xy is shared between both axes
        flux = _antiderivative(factor, w.symbol) / len(axes)
        rest = result.source - total(flux, 1 + axis).xreplace(without)
        result = result.moved(axis, flux, carried_out(_tidy(rest)))
    is_new_impulse = result.source.atoms(sp.DiracDelta) - balance.source.atoms(sp.DiracDelta)
    return balance if is_new_impulse else result


def _antiderivative(factor: sp.Expr, slope: sp.Symbol) -> sp.Expr:
    """That which vanishes with the slope, so that no flux means no slope."""
    if not factor.has(slope):
        return factor * slope
    primitive = sp.integrate(factor, slope)
    primitive -= primitive.subs(slope, 0)
    if primitive.has(sp.Integral, sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo, sp.hyper, sp.RootSum):
        raise ValueError("no real antiderivative")
    return primitive


def _tidy(expr: sp.Expr) -> sp.Expr:
    """Multiplied out, if terms then cancel."""
    expanded = sp.expand_mul(expr)
    return expanded if sp.count_ops(expanded) <= sp.count_ops(expr) else expr


def _has_jumps(expr: sp.Expr) -> bool:
    return bool(expr.has(sp.Piecewise, sp.Heaviside, sp.sign))


def _order(expr: sp.Expr) -> int:
    return max((u.space_order for u in partials_in(expr)), default=0)
