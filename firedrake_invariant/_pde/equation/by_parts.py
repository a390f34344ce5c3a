"""Integration by parts: from c u_t = F to c u_t = source + div flux, in first derivatives alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from scipy.optimize import linear_sum_assignment
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.runtime.work_limit import attempt
from .jet import FieldJet, FluxDerivative, Partial, carried_out, partials_in, total
from .jumps import bare_factors, flux_factors, has_jumps, has_zero_branch, jumping_part
from .storage import cancelled, storage_of

Mass = tuple[tuple[int, sp.Expr], ...]

_SECONDS = 3


@dataclass(frozen=True)
class BalanceLaw:
    """The equation of one entry of the state: Σ factor × rate = source + Σ D_k flux[k].

    `mass` has those factors, by the place in the state and with the entry's own first. `expanded`
    has the fluxes that the user wrote and that had to be differentiated by the chain rule. If the
    left side is the time derivative of a function of the state, that is `storage`. The source and
    the flux may hold the slopes of rates.
    """

    source: sp.Expr
    flux: tuple[sp.Expr, ...]
    mass: Mass
    expanded: tuple[sp.Expr, ...] = ()
    storage: sp.Expr | None = None

    @property
    def capacity(self) -> sp.Expr:
        """The factor of the entry's own rate."""
        return self.mass[0][1]

    def moved(self, axis: int, flux: sp.Expr, source: sp.Expr) -> BalanceLaw:
        """With `flux` added along that axis, and a new source."""
        fluxes = tuple(f + flux * int(k == axis) for k, f in enumerate(self.flux))
        return replace(self, source=source, flux=fluxes)


@dataclass(frozen=True)
class BalanceLaws:
    """A balance for each entry of the state.

    The second derivatives that remain in them are `auxiliary` fields, and a third derivative is
    the slope of one.
    """

    rows: tuple[BalanceLaw, ...]
    auxiliary: tuple[Partial, ...]

    def fluxes(self, dimension: int) -> list[tuple[sp.Expr, ...]]:
        """Of each row, and then of each equation w = D_i u_j for an auxiliary field."""
        slopes = [(u.axes[0], u.shifted(1 + u.axes[0], -1).symbol) for u in self.auxiliary]
        auxiliary = [tuple(slope * int(k == i) for k in range(dimension)) for i, slope in slopes]
        return [*(row.flux for row in self.rows), *auxiliary]


@lru_cache(maxsize=128)
def by_parts(jet: FieldJet, keeps_storage: bool = True) -> BalanceLaws:
    """Without `keeps_storage`, the time derivative of a function follows the chain rule."""
    storages = [storage_of(jet, residual) if keeps_storage else None for residual in jet.residuals]
    given = _as_given(jet, storages)
    rows = []
    for k, rate in enumerate(jet.rates(jet.written)):
        mass, right_side, storage = given.get(k, (((k, sp.S.One),), rate, None))
        scaled = _scaled(mass, right_side) if mass[0][1] != 0 else (mass, right_side)
        row = _balance(jet, *scaled)
        rows.append(
            with_radial_weight(jet, replace(row, storage=storage if scaled[0] == mass else None))
        )
    left = partials_in(*(x for row in rows for x in (row.source, *row.flux)))
    if any(u.space_order > 3 for u in left):
        raise InputError(
            "The fourth derivatives cannot be integrated by parts. Write them inside a flux, as "
            "Derivative(flux, x)."
        )
    if any(jet.is_rate(u) and u.space_order > 1 for u in left):
        raise InputError(
            "The mixed derivatives cannot be integrated by parts. Write them inside a flux, as "
            "Derivative(flux, x)."
        )
    second = {u if u.space_order == 2 else u.shifted(1, -1) for u in left if u.space_order > 1}
    return BalanceLaws(tuple(rows), tuple(sorted(second)))


def _as_given(
    jet: FieldJet, storages: Sequence[sp.Expr | None]
) -> dict[int, tuple[Mass, sp.Expr, sp.Expr | None]]:
    """The equations whose factors on the time derivatives are kept, by place in the state.

    Division by a factor that changes in space would put its derivative into the source, and with
    a jump it would lose the condition on the interface. Other equations are taken as solved.
    """
    places = jet.rows
    leading = [jet.state[k].shifted(0).symbol for k in places]
    fluxes = {f: sp.Dummy(real=True) for f in sp.Tuple(*jet.residuals).atoms(FluxDerivative)}
    masked = sp.Matrix(jet.residuals).xreplace(fluxes)
    matrix = masked.jacobian(leading)
    is_plain = not matrix.has(*leading, *fluxes.values()) and not _order(sp.Tuple(*matrix))
    if not is_plain and not jet.is_implicit:
        return {}
    unmasked = {marker: f for f, marker in fluxes.items()}
    is_zero = np.array(matrix.applyfunc(lambda c: int(c == 0)), dtype=float)
    # Each equation goes with an unknown whose rate it holds, in the user's order if that will do.
    costs = is_zero * len(places) * 2 * (not jet.is_implicit) - np.eye(len(places))
    is_coupled = (1 - is_zero).sum() > len(places)
    given = {}
    for i, own in zip(*linear_sum_assignment(costs)):
        if is_coupled:
            is_kept = has_jumps(matrix) or any(storages)
        else:
            is_kept = (
                has_jumps(matrix[i, own]) or matrix[i, own].has(*jet.x) or any(storages[i : i + 1])
            )
        if is_kept or jet.is_implicit:
            varying = (*jet.x, *(u.symbol for u in jet.state), *fluxes.values())
            unit = matrix[i, own].as_independent(*varying, as_Add=False)[0] or sp.S.One
            if jet.is_implicit and not unit.is_number:  # a parameter there may be zero
                unit = sp.S.One
            order = [own, *(j for j in np.flatnonzero(1 - is_zero[i]) if j != own)]
            mass = tuple(
                (places[j], carried_out(matrix[i, j].xreplace(unmasked)) / unit) for j in order
            )
            rest = masked[i].xreplace(dict.fromkeys(leading, sp.S.Zero)).xreplace(unmasked)
            storage = storages[i]
            given[places[own]] = mass, _divided(rest, -unit), storage and storage / unit
    return given


def with_radial_weight(jet: FieldJet, row: BalanceLaw) -> BalanceLaw:
    """The equation times r^m, if it holds m / r times its flux, as the Laplacian does in polar
    coordinates. The weak form is then regular on the axis, and conserves the right integral."""
    for axis, r in enumerate(jet.x):
        if not (held := partials_in(row.flux[axis])):
            continue
        slope = max(held, key=lambda u: u.space_order).symbol
        conductivity = row.flux[axis].diff(slope)
        ratio = sp.expand_mul(r * row.source.diff(slope))
        if ratio == 0 or not (row.source.has(1 / r) or row.capacity.has(r) or row.capacity == 0):
            continue
        m = attempt(_SECONDS, partial(_on_axis, ratio / conductivity, r), sp.nan)
        regular = attempt(
            _SECONDS, partial(_on_axis, conductivity / (row.capacity or 1), r), sp.nan
        )
        is_constant = m.free_symbols <= set(jet.p) and not m.has(sp.nan, sp.zoo, AppliedUndef)
        if not is_constant or m.is_nonpositive or (regular == 0 and row.capacity != 0):
            continue
        weight = r**m if m.is_even else abs(r) ** m
        source = _tidy(sp.expand_mul(row.source) - sp.expand_mul(m * row.flux[axis] / r))
        row = replace(
            row,
            source=weight * source,
            flux=tuple(weight * flux for flux in row.flux),
            mass=tuple((k, weight * factor) for k, factor in row.mass),
            storage=row.storage and weight * row.storage,
        )
    return row


def _on_axis(expr: sp.Expr, r: sp.Symbol) -> sp.Expr:
    return cancelled(expr).xreplace({r: sp.S.Zero})


def _scaled(mass: Mass, right_side: sp.Expr) -> tuple[Mass, sp.Expr]:
    """The equation divided by a jumping factor that all its fluxes share, as in u_t = f_x / c.

    That of a bare highest derivative is divided out only if it cancels or is a denominator. With
    a Heaviside's impulse beside it, the rest of it belongs to a flux.
    """
    fluxes = [(f.args[0], factor) for f, factor in flux_factors(right_side)]
    jumping = {jumping_part(factor) for flux, factor in fluxes if has_jumps(flux) or _order(flux)}
    if not jumping:
        jumping = set(map(jumping_part, bare_factors(right_side)))
        if right_side.has(sp.DiracDelta) or jumping != {jumping_part(mass[0][1])}:
            jumping = {1 / sp.denom(factor) for factor in jumping}
    if len(jumping) != 1 or (factor := jumping.pop()) == 1 or has_zero_branch(sp.numer(factor)):
        return mass, right_side
    return tuple((k, _divided(c, factor)) for k, c in mass), _divided(right_side, factor)


def _divided(expr: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    """Term by term. sympy would not cancel a `Piecewise`, since it takes the power inside."""
    for factor in sp.Mul.make_args(divisor):
        marker = sp.Dummy(real=True)
        masked = expr.xreplace({factor: marker}) if isinstance(factor, sp.Piecewise) else expr
        stand_in = marker if masked.has(marker) else factor
        terms = (term / stand_in for term in _terms(masked, stand_in))
        expr = sp.Add(*terms).xreplace({marker: factor})
    return expr


def _terms(expr: sp.Expr, factor: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, with brackets that hold that factor multiplied out."""
    if expr.is_Add and expr != factor:
        return [term for part in expr.args for term in _terms(part, factor)]
    if expr.is_Mul and factor not in expr.args:
        for k, part in enumerate(expr.args):
            if part.is_Add and part.has(factor):
                others = sp.Mul(*expr.args[:k], *expr.args[k + 1 :])
                return [others * term for term in _terms(part, factor)]
    return [expr]


def _balance(jet: FieldJet, mass: Mass, right_side: sp.Expr) -> BalanceLaw:
    balance = BalanceLaw(right_side, (sp.S.Zero,) * jet.dimension, mass)
    for outer in sorted(right_side.atoms(FluxDerivative), key=sp.default_sort_key):
        balance = _keep_flux(balance, outer)
    balance = replace(balance, source=carried_out(balance.source))
    for order in (4, 2):
        for u in partials_in(balance.source):
            if u.space_order == order:
                balance = attempt(_SECONDS, partial(_lower, balance, u), balance)
    return replace(balance, source=_tidy(balance.source), flux=tuple(map(_tidy, balance.flux)))


def _keep_flux(balance: BalanceLaw, outer: FluxDerivative) -> BalanceLaw:
    """c D f = D(c f) − f D c, for a flux f that the user wrote."""
    flux, variable = outer.args
    marker = sp.Dummy(real=True)
    source = balance.source.xreplace({outer: marker})
    factor = source.diff(marker)
    if factor.has(marker, FluxDerivative) or has_jumps(factor) or _order(factor):
        return replace(balance, expanded=(*balance.expanded, flux))
    rest = source.xreplace({marker: sp.S.Zero}) - flux * total(factor, int(variable))
    return balance.moved(int(variable) - 1, factor * flux, rest)


def _lower(balance: BalanceLaw, u: Partial) -> BalanceLaw:
    """a u_xx = D A − (the rest of D A), with A = ∫ a du_x. This finds a flux that was expanded."""
    factor = balance.source.diff(u.symbol)
    axes = sorted(set(u.axes))
    below = [u.shifted(1 + axis, -1) for axis in axes]
    steep = [w for w in partials_in(factor) if w.space_order >= u.space_order - 1]
    if factor.has(sp.Piecewise) or (steep and steep != below[:1]) or (steep and len(axes) > 1):
        return balance
    without = {u.symbol: sp.S.Zero}
    result = replace(balance, source=balance.source.xreplace(without))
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


def _order(expr: sp.Expr) -> int:
    return max((u.space_order for u in partials_in(expr)), default=0)
