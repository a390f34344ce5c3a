"""Jumps, kinks and pulses in time, which no slab may step over unseen.

The terms that hold time are taken as the right sides of an ODE, with no bound on its error. Its
time loop then ends an element only on a jump or a kink, and finds a pulse's middle as an event.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..._errors import StepError
from ..._ode.api.solve import solve
from ..._ode.equation.jet import Jet
from ..._ode.equation.ode import ODE
from ..._ode.equation.switches import find_switches
from ..._ode.stepping.time_loop.events import Event
from ..._shared.expressions.program import Array, Program
from ..equation.jet import Outer, partials_in
from ..space.problem import Problem
from .peaks import peaks_of

_MOMENT = 1e-14  # of the time: more than the error of a feature's place
_PLACES = (0.03, 0.47, 0.97)  # along the diagonal of the mesh, for terms that hold x too
_STATE = 0.618  # for the unknowns and their derivatives, in terms that hold those
_HUGE = 1e250
_SHARP = 6  # a pulse can hide only where its exponent varies by more than this
_SAMPLES = 33  # of that exponent
_GRADING = 3.0  # the ratio of a slab's two distances from the middle of a pulse


class Stop(NamedTuple):
    """The time by which a slab must end. One that only crosses a jump needs no error estimate."""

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
        self._passed, self._next = start, math.nan  # the features behind and ahead
        self._terms = [x for x in dict.fromkeys(_terms(problem)) if self._has_features(x)]
        parts = sorted(sp.Tuple(*self._terms).atoms(sp.Function, sp.Pow), key=sp.default_sort_key)
        parts = [x for x in parts if isinstance(x, sp.Function) and self._has_features(x)]
        self._program = Program.build([[self._t], self._symbols], [*self._terms, *parts])

    def stop(self, now: float, wished: float) -> Stop | None:
        """What bounds a slab from `now`, that would otherwise end at `wished`."""
        reach = 2 * (wished - now)
        moment = self._moment(now, reach)
        if not self._terms or not 8 * abs(moment) < abs(reach) < math.inf:
            return None
        if abs(self._next - now) < 3 * abs(moment):
            self._passed = self._next
        if self._jumps(now, 3 * moment):
            return Stop(now + 3 * moment, is_across_jump=True)
        self._next = self._first_feature(now + 3 * moment, now + reach)
        stops = [self._leaving(now, reach), self._approaching(now)]
        ahead = [x for x in stops if (x - now) / moment > 1]
        return Stop(min(ahead, key=lambda x: abs(x - now))) if ahead else None

    def coming(self, now: float, wished: float, end: float) -> Pulse | None:
        """The first feature before `end`. The search starts at the scale of one slab."""
        for factor in 8.0 ** np.arange(8) if self._terms and wished != now else ():
            horizon = min(now + factor * (wished - now), end, key=lambda x: abs(x - now))
            start = now + 3 * self._moment(now, horizon - now)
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
            return self._next + self._moment(self._next, distance)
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
        distances = distances[distances > abs(10 * self._moment(middle, reach))]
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
        if not terms or abs(end - start) < 8 * abs(self._moment(start, end - start)):
            return math.nan
        ode = _integrals(terms, self._t)
        middles, is_sharp = self._middles(terms, start, end)
        try:
            solution = solve(
                ode,
                (start, end),
                np.zeros(len(terms)),
                parameters={k: x for k, x in zip(self._symbols, self._p) if k in ode.parameters}
                | is_sharp,
                events=middles,
                degree=2,
                atol=1e50 * _HUGE,
                first_step=abs(end - start),
                engine="native",
                progress=False,
            )
        except StepError as error:
            solution = error.solution
        first = float(solution.t[1]) if len(solution.t) > 1 else end
        return first if first != end else math.nan

    def _middles(
        self, terms: tuple[sp.Expr, ...], start: float, end: float
    ) -> tuple[list[Event], dict[sp.Symbol, float]]:
        """An event for the middle of each pulse, and the parameters that say which count."""
        found = peaks_of(terms, self._t, self._symbols)
        program = Program.build([[self._t], self._symbols], [peak.exponent for peak in found])
        exponents = program([np.linspace(start, end, _SAMPLES)], self._p)
        with np.errstate(all="ignore"):
            is_sharp = ~(np.ptp(exponents, axis=1) < _SHARP)
        flags = sp.symbols(f"_is_sharp:{len(found)}", real=True)
        events = [
            Event(sp.Piecewise((peak.middle, flag > 0), (1, True)), terminal=True)
            for peak, flag in zip(found, flags)
        ]
        return events, dict(zip(flags, is_sharp.astype(float)))

    def _has_features(self, expr: sp.Expr) -> bool:
        jet = Jet((1,), self._symbols)
        equations = (jet.v[0] - expr.xreplace({self._t: jet.z[0]}),)
        switches = find_switches(Jet((1,), self._symbols, equations), equations)
        return bool(switches.found or peaks_of((expr,), self._t, self._symbols))

    def _values(self, times: Array) -> Array:
        return self._program([times], self._p)

    def _moment(self, time: float, way: float) -> float:
        return math.copysign(_MOMENT * (max(abs(time), abs(time - self._origin)) or way), way)


@lru_cache(maxsize=64)
def _integrals(terms: tuple[sp.Expr, ...], t: sp.Symbol) -> ODE:
    unknowns = [sp.Function(f"integral{k}")(t) for k in range(len(terms))]
    return ODE([w.diff(t) - term for w, term in zip(unknowns, terms)], unknowns)


def _terms(problem: Problem) -> Iterator[sp.Expr]:
    """What holds time in the equations and on the walls, as functions of t and the parameters."""
    jet = problem.jet
    domain = problem.domain
    walls = [g for wall in problem.boundary.walls for g in wall.values if g is not None]
    whole = sp.Tuple(*jet.written, *walls).replace(Outer, lambda flux, variable: flux)
    # A region of space and time, such as a disc, may miss all the places. It is widest somewhere.
    borders = [x.lhs - x.rhs for x in whole.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)]
    borders += [x.args[0] for x in whole.atoms(sp.Heaviside, sp.sign)]
    borders += [x.args[0] - x.args[1] for x in whole.atoms(sp.Min, sp.Max)]
    slopes = [x.diff(jet.t) for x in sorted(borders, key=sp.default_sort_key) if x.has(*jet.x)]
    turns = [sp.Max(0, x) for x in slopes if not x.has(sp.DiracDelta, sp.Derivative)]
    state = {u.symbol: sp.Float(_STATE) for u in partials_in(*whole)}
    for term in (x for expr in (*whole, *turns) for x in _factors_in_time(expr, jet.t)):
        for share in _PLACES:
            place = map(sp.Float, domain.lower + share * (domain.upper - domain.lower))
            value = term.xreplace(state | dict(zip(jet.x, place)))
            if value.has(jet.t) and not value.has(sp.I, sp.zoo, sp.nan):
                yield value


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
