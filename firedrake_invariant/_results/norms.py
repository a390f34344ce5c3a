"""Errors against an exact solution or a finer run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .._equation.complex_fields import ComplexFields, as_parts, places
from .._errors import InputError
from .._expressions.program import Array, Program
from .._inputs.values import expression, listed
from .._numerics.legendre import gauss
from .result import Result
from .trajectory import Trajectory

_BATCH = 4096  # elements


class Errors(NamedTuple):
    """`l2` is (Σ_i ∫ (U_i − u_i)² dt)^½. `nodal` is the largest |U_i − u_i| at any node."""

    l2: float
    nodal: float


class Measure(NamedTuple):
    """One run of a convergence study: what was refined, its errors, and the round-off in them."""

    degree: int
    elements: int
    step: float
    l2: float
    nodal: float
    l2_noise: float
    nodal_noise: float


def exact_state(result: Result, exact: Any) -> Callable[[Array], Array]:
    """A function from times to states, out of whatever the user gave as `exact`."""
    size = len(result.y) // (2 if result.is_complex else 1)
    if callable(exact) and not isinstance(exact, sp.Expr):

        def checked(times: Array) -> Array:
            try:
                values = np.atleast_2d(
                    np.asarray(exact(times), dtype=complex if result.is_complex else float)
                )
            except TypeError as error:
                raise InputError(
                    "exact must take an array of times. Write it with numpy's functions."
                ) from error
            if values.shape != (size, len(times)):
                raise InputError(
                    f"exact(times) must give the whole state, shaped {(size, len(times))}, not "
                    f"{values.shape}."
                )
            return as_parts(result.labels[1:], values) if result.is_complex else values

        return checked

    ode = result.form.ode
    given = [x.rhs if isinstance(x, sp.Eq) else x for x in listed(exact)]  # as dsolve returns it
    if isinstance(ode, ComplexFields):
        pairs = [ode.parts(expression(x, "exact")) for x in given]
        given, size = [part for pair in pairs for part in pair], 2 * size
        if len(given) == size:  # one for each entry of the state
            order = np.argsort(np.transpose(places(ode.labels[1:])).ravel())
            given = [given[k] for k in order]
    jet, exprs = ode.jet, [ode.inward(x, "exact") for x in given]
    if len(exprs) == len(ode.unknowns):
        exprs = [x.diff(jet.z[0], k) for x, order in zip(exprs, jet.orders) for k in range(order)]
    if len(exprs) != size or sp.Tuple(*exprs).has(*jet.z[1:], *jet.v):
        raise InputError(
            f"exact must hold an expression in {ode.t} for each unknown, or for each entry of the "
            "state."
        )
    program, p = (
        Program.build([jet.z[:1], jet.p], exprs),
        ode.values({x: result.settings["parameters"][x.name] for x in ode.parameters}),
    )
    return lambda times: program([times], p)


def errors(trajectory: Trajectory, exact: Callable[[Array], Array], points: int) -> Errors:
    s, weights = gauss(points)
    nodal = abs(trajectory.y - exact(trajectory.t)).max()
    norms = [0.0]
    for first in range(0, len(trajectory.t) - 1, _BATCH):
        times = trajectory.between_nodes(s, first, first + _BATCH).ravel()
        lengths = abs(np.diff(trajectory.t[first : first + _BATCH + 1]))
        weighted = (trajectory(times) - exact(times)) * np.sqrt(np.outer(lengths, weights).ravel())
        norms.append(float(np.linalg.norm(weighted)))
    return Errors(float(np.linalg.norm(norms)), float(nodal))
