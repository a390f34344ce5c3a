"""The slope at the initial data, where the equation does not simply state it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program, split
from ..._shared.numerics.newton import Mask, newton
from ..._shared.numerics.sampling import random_points
from ..equation.equation import Equation
from ..equation.jet import Jet

_MOST_LISTED = 24  # slopes, in the message
_ROUND_OFF_DEFECT = 1e-9  # below this, the equation counts as satisfied


@lru_cache(maxsize=64)
def only_slope(
    ode: Equation, point: tuple[float, ...], values: tuple[float, ...]
) -> tuple[float, ...]:
    """The slope of an implicit equation at the data. It is an error if there are several."""
    jet = ode.jet
    size = len(ode.state)
    p = np.array(values)
    scattered = random_points(size, 32)
    guesses = np.hstack([np.zeros((size, 1)), scattered, -scattered, _roots(jet, point, p)])
    z = np.tile(np.array(point)[:, None], guesses.shape[1])
    slopes, found = jet.slopes(z, p, guesses)
    slopes = slopes[:, found]
    distinct = []
    while slopes.size:
        # Two roots differ by more than round-off if the equation fails between them.
        between = 0.37 * slopes + 0.63 * slopes[:, :1]
        is_other = ~(jet.defect(z[:, : slopes.shape[1]], between, p) < _ROUND_OFF_DEFECT)
        is_other &= ~_is_nearly_linear(jet, z[:, : slopes.shape[1]], slopes, between, p)
        distinct.append(slopes[:, 0])
        slopes = slopes[:, 1:][:, is_other[1:]]
    if len(distinct) > 1:
        nearest = sorted(distinct, key=lambda v: abs(v).max())[:_MOST_LISTED]
        listed = sorted([float(f"{x:.9g}") + 0 for x in v] for v in nearest)
        raise InputError(
            "The equation is implicit, and the initial data fit more than one solution: the "
            f"state's derivative can be {' or '.join(map(str, listed))}"
            f"{', or more' if len(distinct) > _MOST_LISTED else ''}. "
            "Choose with initial_slope=[...]."
        )
    return tuple(distinct[0]) if distinct else (0.0,) * size


def _is_nearly_linear(jet: Jet, z: Array, slopes: Array, between: Array, p: Array) -> Mask:
    """Whether ∂r/∂v stays the same on the way from the first of the slopes to each. Then there is
    one root, however its round-off compares with terms that are themselves zero."""
    n = len(slopes)
    ends, middles = (split(jet.linearised(z, v, p), n)[1][:, 1 + n :] for v in (slopes, between))
    first = ends[..., :1]
    change = np.maximum(abs(ends - first), abs(middles - first)).max(axis=1)
    return np.asarray((change <= 1e-6 * abs(first).max(axis=1)).all(axis=0))


def _roots(jet: Jet, point: tuple[float, ...], p: Array) -> Array:
    """Guesses at every root, if the equation is one polynomial in its highest derivative."""
    polynomial = None
    if len(jet.equations) == 1:
        polynomial = sp.together(jet.equations[0]).as_numer_denom()[0].as_poly(jet.v[-1])
    if polynomial is None:
        return np.empty((len(jet.v), 0))
    coefficients = Program.build([jet.z, jet.p], polynomial.all_coeffs())(point, p)
    roots = np.roots(np.nan_to_num(coefficients)).real
    return np.vstack([np.tile(np.array(point[2:])[:, None], len(roots)), roots])


def slope_at_singular_point(jet: Jet, z: Array, p: Array, span: float) -> Array | None:
    """The slope of the one regular solution from z, or None if there is no such solution.

    It is the limit of the slopes of ever shorter implicit Euler steps.
    """
    n = len(jet.v)
    length = np.copysign(min(abs(span), max(1, abs(z[0]))), span)
    steps = (z[0] + length * np.array([1e-3, 1e-5, 1e-7])) - z[0]

    def linearised(v: Array) -> tuple[Array, Array]:
        return split(jet.linearised(z[:, None] + steps * np.vstack([np.ones(3), v]), v, p), n)

    def euler(v: Array) -> tuple[Array, Array]:
        values, jacobian = linearised(v)
        return values, jacobian[:, 1 + n :] + steps * jacobian[:, 1 : 1 + n]

    slopes, found = newton(euler, np.zeros((n, 3)), floor=abs(z[1:]).max() / abs(length))
    coarse, fine = abs(np.diff(slopes)).max(axis=0)
    if not found.all() or fine > 0.5 * coarse + 1e-6 * abs(z[1:]).max() / abs(length):
        return None
    # Perturbations go like (t − t₀)^r, with r the eigenvalues below. One that vanishes together
    # with all the state's derivatives can be added to the solution unseen.
    jacobian = linearised(slopes)[1][..., 1]
    orders = np.concatenate(list(map(np.arange, jet.orders)))
    rates = -np.linalg.lstsq(jacobian[:, 1 + n :], jacobian[:, 1 : 1 + n], rcond=0)[0]
    scaled = steps[1] ** (1.0 + orders[:, None] - orders) * rates + np.diag(orders)
    if np.linalg.eigvals(scaled).real.max() > orders.max() + 0.01:
        raise InputError(
            "The first time is a singular point of the equation, and many solutions share these "
            "data there. Start a little later, with data from the series of the one you want."
        )
    return np.asarray(slopes[:, 2])
