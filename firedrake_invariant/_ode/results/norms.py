"""Errors against an exact solution or a finer run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program
from ..._shared.inputs.values import expression, listed
from ..._shared.numerics.legendre import gauss
from ..._shared.results.norms import Errors
from ..equation.complex_fields import ComplexFields, as_parts, part_indices
from .result import ODEResult
from .trajectory import Trajectory

# Expressions in t, or a function from times to states, which a `Solution` is too.
ExactSolution: TypeAlias = sp.Expr | Sequence[sp.Expr] | Callable[[Array], ArrayLike]

_BATCH = 4096  # elements


def exact_state(result: ODEResult, exact: ExactSolution) -> Callable[[Array], Array]:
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
        given = [part for pair in pairs for part in pair]
        size = 2 * size
        if len(given) == size:  # one for each entry of the state
            order = np.argsort(np.transpose(part_indices(ode.labels[1:])).ravel())
            given = [given[k] for k in order]
    jet = ode.jet
    exprs = [ode.inward(x, "exact") for x in given]
    if len(exprs) == len(ode.unknowns):
        exprs = [x.diff(jet.z[0], k) for x, order in zip(exprs, jet.orders) for k in range(order)]
    if len(exprs) != size or sp.Tuple(*exprs).has(*jet.z[1:], *jet.v):
        raise InputError(
            f"exact must hold an expression in {ode.t} for each unknown, or for each entry of the "
            "state."
        )
    program = Program.build([jet.z[:1], jet.p], exprs)
    p = ode.values({x: result.settings["parameters"][x.name] for x in ode.parameters})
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
