"""Formulas at points where they are 0/0, as sin r / r is on the axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..._shared.expressions.program import Array
from .problem import Problem

_OFFSET = 1e-4  # of the mesh. Extrapolation errs by its fourth power, and cancellation by 1e-8.
_AGREEMENT = 1e-5  # between the cubic and the quadratic extrapolation, if there is a limit


def with_limits(problem: Problem, exprs: Sequence[sp.Expr], t: float, x: Array) -> Array:
    """As `Problem.evaluated`, with the limit from inside the mesh where a value is NaN."""
    values = problem.evaluated(exprs, t, x)
    rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(rows):
        domain = problem.domain
        inward = np.where(2 * x[rows] > domain.lower + domain.upper, -1, 1)
        step = _OFFSET * inward * (domain.upper - domain.lower)
        near = np.array([problem.evaluated(exprs, t, x[rows] + k * step) for k in (1, 2, 3, 4)])
        with np.errstate(all="ignore"):
            cubic = np.tensordot([4, -6, 4, -1], near, 1)
            quadratic = np.tensordot([3, -3, 1, 0], near, 1)
            height = abs(np.nan_to_num(values, posinf=0, neginf=0)).max(axis=0) + abs(near[0])
            has_limit = abs(cubic - quadratic) <= _AGREEMENT * height
        values[rows] = np.where(~np.isfinite(values[rows]) & has_limit, cubic, values[rows])
    return values
