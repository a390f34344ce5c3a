"""Damped Newton iteration on many small systems at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..expressions.program import Array

Mask = NDArray[np.bool_]
TINY = 1e-300  # added to a divisor that may be zero

# Relative lengths of a Newton step, as in newton.h.
_CONVERGED = 1e-10
_ROUND_OFF = 1e-7  # a step this short that fails the test of linearity does so by round-off
_LEAST_SIZE = 1e-6  # an entry of x counts as at least this fraction of the largest
_LEAST_DAMPING = 1e-100


def invertible_stack(matrices: Array) -> tuple[Array, Mask]:
    """Matrices shaped (n, n, count) as numpy stacks them, and which are singular or not finite.

    Those are replaced by the identity, since numpy refuses a whole stack for one of them.
    """
    stack = np.moveaxis(matrices, -1, 0).copy()
    with np.errstate(all="ignore"):
        singular = ~np.isfinite(np.linalg.slogdet(stack)[1])
    stack[singular] = np.eye(len(matrices))
    return stack, singular


def solve_linear(matrix: Array, right: Array) -> Array:
    """Solve a stack of systems shaped (n, n, count) and (n, count). Singular ones give NaN."""
    stack, singular = invertible_stack(matrix)
    with np.errstate(all="ignore"):
        result = np.linalg.solve(stack, right.T[..., None])[..., 0].T
    return np.where(singular, np.nan, result)


def newton(
    system: Callable[[Array], tuple[Array, Array]],
    start: Array,
    floor: float = 0.0,
    iterations: int = 150,
) -> tuple[Array, Mask]:
    """Roots of `system`, one for each column of `start`, and which of them were found.

    `system(x)` gives values and Jacobians. A step counts only if the system is nearly linear
    along it, so the iteration is a continuation: it keeps to the branch on which it starts.
    Entries of x smaller than `floor` are measured absolutely. `newton.h` is its twin in C.
    """
    x = np.array(start, dtype=float)
    values, jacobian = system(x)
    damping = np.ones(x.shape[1])
    found = np.zeros(x.shape[1], dtype=bool)
    active = np.ones(x.shape[1], dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            step = np.where(np.all(values == 0, axis=0), 0.0, -solve_linear(jacobian, values))
            size = abs(x) + _LEAST_SIZE * abs(x).max(axis=0) + floor + TINY
            length = (abs(step) / size).max(axis=0)
            converged = active & (length <= _CONVERGED)
            x = np.where(converged, x + step, x)
            found |= converged
            active &= ~converged & np.isfinite(step).all(axis=0) & (damping > _LEAST_DAMPING)
            if not active.any():
                break
            trial = np.where(active, x + damping * step, np.nan)  # a numerical flow skips NaN
            trial_values, trial_jacobian = system(trial)
            nonlinearity = solve_linear(jacobian, trial_values) + (1 - damping) * step
            size += damping * abs(step)
            allowed = 0.5 * damping * (abs(step) / size).max(axis=0)
            nearly_linear = (abs(nonlinearity) / size).max(axis=0) <= allowed
            found |= active & ~nearly_linear & (length <= _ROUND_OFF)
            active &= ~found
            accepted = active & nearly_linear
            x = np.where(accepted, trial, x)
            values = np.where(accepted, trial_values, values)
            jacobian = np.where(accepted, trial_jacobian, jacobian)
            shorter = np.minimum(damping / 3, 10 / length if floor else 1.0)
            damping = np.where(accepted, np.minimum(1.0, 3 * damping), shorter)
    return x, found
