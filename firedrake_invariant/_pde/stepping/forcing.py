"""Jumps, kinks and pulses in time, which no step may step over unseen.

Each is a zero of a function that the formula gives, such as the argument of a `Heaviside` or the
slope of a Gaussian's exponent. Steps end on it, and are graded towards a narrow pulse.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..._shared.expressions.program import Array, Program
from ..._shared.stepping.breakpoints import Breakpoint, breakpoints_of, first_breakpoint
from ..equation.jet import GENERIC, FluxDerivative, normals, partials_in
from ..problem.problem import Problem
from .peaks import peaks_of

_RESOLUTION = 1e-14  # of the time: more than the error of a feature's place
_PLACES = (0.03, 0.47, 0.97)  # along the diagonal of the mesh, for terms that hold x too
_HUGE = 1e250
_SHARP = 6  # a pulse can hide only where its exponent varies by more than this
_SAMPLES = 33  # of that exponent
_GRADING = 3.0  # the ratio of a step's two distances from the middle of a pulse


class Stop(NamedTuple):
    """The time by which a step must end. One that only crosses a jump needs no error estimate."""

    time: float
    is_across_jump: bool = False


class Pulse(NamedTuple):
    """A time just before the middle of a pulse, at which it is near its height."""

    flank: float
    width: float


class Forcing:
    """The terms of a problem that have features in time, in a run that starts at `start`."""

    def __init__(self, problem: Problem, origin: float, start: float, rtol: float) -> None:
        self._t = problem.jet.t
        self._symbols = problem.jet.p
        self._p = problem.p
        self._origin = origin
        self._rtol = rtol
        self._passed = start  # the time of the last feature
        self._next = math.nan
        self._terms = [x for x in dict.fromkeys(_terms(problem)) if self._has_features(x)]
        parts = sorted(sp.Tuple(*self._terms).atoms(sp.Function, sp.Pow), key=sp.default_sort_key)
        parts = [x for x in parts if isinstance(x, sp.Function) and self._has_features(x)]
        self._program = Program.build([[self._t], self._symbols], [*self._terms, *parts])

    def stop(self, now: float, proposed: float) -> Stop | None:
        """What bounds a step from `now`, that would otherwise end at `proposed`."""
        reach = 2 * (proposed - now)
        resolution = self._resolution(now, reach)
        if not self._terms or not 8 * abs(resolution) < abs(reach) < math.inf:
            return None
        if abs(self._next - now) < 3 * abs(resolution):
            self._passed = self._next
        if self._jumps(now, 3 * resolution):
            return Stop(now + 3 * resolution, is_across_jump=True)
        self._next = self._first_feature(now + 3 * resolution, now + reach)
        stops = [self._leaving(now, reach), self._approaching(now)]
        ahead = [x for x in stops if (x - now) / resolution > 1]
        return Stop(min(ahead, key=lambda x: abs(x - now))) if ahead else None

    def coming(self, now: float, proposed: float, end: float) -> Pulse | None:
        """The first feature before `end`. The search starts at the scale of one step."""
        for factor in 8.0 ** np.arange(8) if self._terms and proposed != now else ():
            horizon = min(now + factor * (proposed - now), end, key=lambda x: abs(x - now))
            start = now + 3 * self._resolution(now, horizon - now)
            if not math.isnan(middle := self._first_feature(start, horizon)):
                width = self._shape(middle, now - middle)[0]
                return Pulse(middle + math.copysign(width / 3, now - middle), width)
            if horizon == end:
                break
        return None

    def _approaching(self, now: float) -> float:
        if math.isnan(self._next):
            return math.nan
        distance = now - self._next
        width, extent = self._shape(self._next, distance)
        gap = max(width, min(abs(distance) / _GRADING, extent))
        if abs(distance) < 1.5 * gap:
            return self._next + self._resolution(self._next, distance)
        return self._next + math.copysign(gap, distance)

    def _leaving(self, now: float, reach: float) -> float:
        distance = now - self._passed
        width, extent = self._shape(self._passed, distance + reach)
        if abs(distance) >= extent:
            return math.nan
        return self._passed + math.copysign(max(width, _GRADING * abs(distance)), reach)

    def _shape(self, middle: float, reach: float) -> tuple[float, float]:
        """The width of the narrowest pulse on one side of `middle`, and how far any of them counts.

        Of distances that shrink geometrically, the width is where the values change most.
        """
        distances = abs(reach) * _GRADING ** -np.arange(40.0)
        distances = distances[distances > abs(10 * self._resolution(middle, reach))]
        values = self._values(middle + np.copysign(distances, reach))
        width = abs(reach)
        extent = 0.0
        with np.errstate(all="ignore"):
            changes = np.nan_to_num(abs(np.diff(values)), posinf=0)
            changes[changes < 1e-10 * abs(values[:, 1:])] = 0  # round-off
            for change in changes if changes.size else ():
                if steepest := int(change.argmax()):
                    areas = change * distances[:-1]
                    counts = areas >= self._rtol / 100 * areas[steepest]
                    width = min(width, float(distances[steepest + 1]))
                    extent = max(extent, float(distances[counts.argmax()]))
        return width, extent

    def _jumps(self, now: float, length: float) -> bool:
        values = self._values(now + length * np.arange(3))
        with np.errstate(all="ignore"):
            across, beyond = abs(np.diff(values)).T
            is_jump = across > 100 * beyond + 1e-10 * abs(values[:, 0])
        return bool((is_jump & np.isfinite(across)).any())

    def _first_feature(self, start: float, end: float) -> float:
        """The first of these times at which a term has one, or NaN."""
        is_defined = abs(self._values(np.array([start]))[:, 0]) < _HUGE
        terms = tuple(x for x, is_kept in zip(self._terms, is_defined) if is_kept)
        if not terms or abs(end - start) < 8 * abs(self._resolution(start, end - start)):
            return math.nan
        sought = [*breakpoints_of(terms, self._t), *self._middles(terms, start, end)]
        inputs = [self._t, *self._symbols]
        return first_breakpoint(sought, inputs, self._p, start, end, self._origin)

    def _middles(self, terms: tuple[sp.Expr, ...], start: float, end: float) -> list[Breakpoint]:
        """Those of the pulses that are sharp between these times."""
        peaks = peaks_of(terms, self._t)
        program = Program.build([[self._t], self._symbols], [peak.exponent for peak in peaks])
        exponents = program([np.linspace(start, end, _SAMPLES)], self._p)
        with np.errstate(all="ignore"):
            is_broad = np.ptp(exponents, axis=1) < _SHARP
        return [Breakpoint(peak.middle) for peak, broad in zip(peaks, is_broad) if not broad]

    def _has_features(self, expr: sp.Expr) -> bool:
        return bool(breakpoints_of((expr,), self._t) or peaks_of((expr,), self._t))

    def _values(self, times: Array) -> Array:
        return self._program([times], self._p)

    def _resolution(self, time: float, direction: float) -> float:
        return math.copysign(
            _RESOLUTION * (max(abs(time), abs(time - self._origin)) or direction), direction
        )


def _terms(problem: Problem) -> Iterator[sp.Expr]:
    """What holds time in the equations and the boundary values, in t and the parameters alone."""
    jet = problem.jet
    domain = problem.domain
    whole = sp.Tuple(*jet.whole, *problem.boundary.formulas).replace(
        FluxDerivative, lambda flux, variable: flux
    )
    whole = whole.replace(sp.DiracDelta, lambda *_: sp.S.One)
    # A region of space and time, such as a disc, may miss all the places. It is widest somewhere.
    borders = [x.lhs - x.rhs for x in whole.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)]
    borders += [x.args[0] for x in whole.atoms(sp.Heaviside, sp.sign)]
    borders += [x.args[0] - x.args[1] for x in whole.atoms(sp.Min, sp.Max)]
    slopes = [x.diff(jet.t) for x in sorted(borders, key=sp.default_sort_key) if x.has(*jet.x)]
    turns = [sp.Max(0, x) for x in slopes if not x.has(sp.DiracDelta, sp.Derivative)]
    normal = dict.fromkeys(normals(jet.dimension), sp.Float(GENERIC))
    for term in (x for expr in (*whole, *turns) for x in _factors_in_time(expr, jet.t)):
        for share in _PLACES:
            place = map(sp.Float, domain.lower + share * (domain.upper - domain.lower))
            value = jet.at_generic_state(term).xreplace(normal | dict(zip(jet.x, place)))
            if value.has(jet.t) and not value.has(sp.I, sp.zoo, sp.nan):
                yield value
    # A piece that holds on a part of the mesh may hold at none of the places.
    for pieces in sorted(whole.atoms(sp.Piecewise), key=sp.default_sort_key):
        if pieces.has(*jet.x) or partials_in(pieces):
            yield from _parts_in_time(pieces, jet.t, {jet.t, *jet.p})


def _parts_in_time(expr: sp.Basic, t: sp.Symbol, allowed: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """The largest parts in t and the parameters alone. A condition becomes a step."""
    if not expr.has(t):
        return
    if expr.free_symbols <= allowed and isinstance(expr, sp.Expr):
        yield expr
    elif expr.free_symbols <= allowed and expr.is_Relational:
        yield sp.Heaviside(expr.lhs - expr.rhs)
    elif expr.func == sp.exp:
        yield from (x for x in _factors_in_time(expr, t) if x.free_symbols <= allowed)
    else:
        for argument in expr.args:
            yield from _parts_in_time(argument, t, allowed)


def _factors_in_time(expr: sp.Expr, t: sp.Symbol) -> Iterator[sp.Expr]:
    """The terms of `expr` without their constant factors, which could be zero at the places."""

    def bare(factor: sp.Expr) -> sp.Expr:
        if factor.func != sp.exp:
            return factor
        return sp.exp(sp.expand_mul(factor.exp, deep=False).as_independent(t, as_Add=True)[1])

    for term in sp.Add.make_args(expr):
        factor = term.as_independent(t, as_Add=False)[1]
        if factor.is_Add:
            yield from _factors_in_time(factor, t)
        elif factor.has(t):
            yield sp.Mul(*map(bare, sp.Mul.make_args(factor)))
