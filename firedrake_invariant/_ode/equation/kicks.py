"""`DiracDelta(t − a)` in an equation: a jump of the state at a known time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program
from .jet import Jet


@dataclass(frozen=True)
class Kick:
    """At `time`, the equations hold `strengths` times a unit impulse."""

    time: sp.Expr
    strengths: tuple[sp.Expr, ...]


def set_kicks_aside(
    equations: tuple[sp.Expr, ...], jet: Jet
) -> tuple[tuple[sp.Expr, ...], tuple[Kick, ...]]:
    """The equations between their kicks, and the kicks."""
    t = jet.z[0]
    kicks = []
    deltas = sorted(sp.Tuple(*equations).atoms(sp.DiracDelta), key=sp.default_sort_key)
    for delta in deltas:
        argument, *order = delta.args
        rate = argument.diff(t)
        impulse = sp.Dummy(real=True)
        strengths = [
            e.xreplace({delta: impulse}).diff(impulse) if e.has(delta) else sp.S.Zero
            for e in equations
        ]
        is_linear = not sp.Tuple(*strengths).has(impulse, sp.DiracDelta, *jet.v)
        if (
            any(order)
            or rate == 0
            or rate.has(t)
            or argument.has(*jet.z[1:], *jet.v)
            or not is_linear
        ):
            raise InputError(
                "A DiracDelta must be a term c*DiracDelta(t - a), with a constant a, and c free of "
                "the highest derivatives. For a kick that the state sets off, use a terminal event "
                "and solve again from there."
            )
        kicks.append(
            Kick(-argument.xreplace({t: sp.S.Zero}) / rate, tuple(c / abs(rate) for c in strengths))
        )
    between = dict.fromkeys(deltas, sp.S.Zero)
    return tuple(e.xreplace(between) for e in equations), tuple(kicks)


def kick_times(jet: Jet, kicks: tuple[Kick, ...], p: Array) -> Array:
    return Program.build([jet.p], [kick.time for kick in kicks])(p)


def kicked(jet: Jet, kicks: list[Kick], z: Array, p: Array, direction: float) -> Array:
    """z after kicks that come together, as the limit of ever narrower pulses."""
    from scipy.integrate import solve_ivp
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    n = len(jet.v)
    links = [sp.S.Zero] * len(jet.links)
    strengths = [sp.Add(*parts) for parts in zip(*(kick.strengths for kick in kicks))] + links
    forcing = Program.build([jet.z, jet.p], strengths)
    mass, *pattern = Program.sparse_jacobian([jet.z, jet.v, jet.p], jet.residuals, jet.v)
    if 1 in mass.groups:
        raise InputError("An equation with a DiracDelta must be linear in its highest derivatives.")

    def rates(_: float, state: Array) -> Array:
        point = np.append(z[0], state)
        try:
            factors = splu(csc_array((mass(point, (), p), pattern), shape=(n, n)))
        except RuntimeError:  # singular
            return np.full(n, np.nan)
        return np.asarray(factors.solve(-forcing(point, p)))

    scale = abs(z[1:]) + abs(rates(0, z[1:])) + 1e-280
    if not np.isfinite(scale).all():
        return np.append(z[0], scale)
    run = solve_ivp(rates, (0, direction), z[1:], "DOP853", rtol=1e-13, atol=1e-15 * scale)
    return np.append(z[0], run.y[:, -1] if run.success else np.full(n, np.nan))
