"""The constants of an element with eight Gauss points.

They are found in extended precision, since their rounding errors would recur on every element.
"""

from __future__ import annotations

from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .._expressions.program import Array

DEGREE = 8
_HIGHEST = np.eye(DEGREE + 1, dtype=np.longdouble)[-1]  # P₈ as a Legendre series


def tables(depth: int) -> dict[str, Array]:
    """A matrix acts on values at the Gauss points, and is stored by columns. INTEGRAL holds those
    that integrate 1 to `depth` times. The Lobatto points leave out the left end."""
    gauss, lobatto = _zeros(_HIGHEST), np.append(_zeros(legendre.legder(_HIGHEST)), 1)
    weights = 1 / ((1 - gauss**2) * legendre.legval(gauss, legendre.legder(_HIGHEST)) ** 2)
    to_legendre = _slopes(gauss).T * weights[:, None] * (2 * np.arange(DEGREE) + 1)
    integral, highest = to_legendre @ _values(gauss), legendre.legval(lobatto, _HIGHEST)
    taylor = [[comb(k, j) * comb(k + j, j) for j in range(DEGREE)] for k in range(DEGREE)]  # at 1
    exact = {
        "GAUSS": (1 + gauss) / 2,
        "GAUSS_WEIGHT": weights,
        "INTEGRAL": [np.linalg.matrix_power(integral, k + 1) for k in range(depth)],
        "TO_LEGENDRE": to_legendre,
        "TO_TAYLOR": to_legendre @ taylor,
        "LOBATTO": (1 + lobatto) / 2,
        "LOBATTO_WEIGHT": 1 / (DEGREE * (DEGREE + 1) * highest**2),
        "OVER_LEGENDRE": 1 / abs(highest),
        "VALUE_AT_LOBATTO": to_legendre @ _values(lobatto),
        "SLOPE_AT_LOBATTO": to_legendre @ _slopes(lobatto),
        "SLOPE_AT_LEFT": to_legendre @ (-1) ** np.arange(DEGREE),
        "PEAK": abs(legendre.legval(gauss, legendre.legint(_HIGHEST, lbnd=-1))).max() / 2,  # ∫ P₈
    }
    return {name: np.array(table, dtype=float) for name, table in exact.items()}


def _zeros(series: Any) -> Any:
    x = legendre.legroots(series.astype(float)).astype(np.longdouble)
    return x - legendre.legval(x, series) / legendre.legval(x, legendre.legder(series))


def _slopes(x: Any) -> Any:
    """The bases of `legendre.py`, at x = 2s − 1."""
    return legendre.legvander(x, DEGREE - 1).T


def _values(x: Any) -> Any:
    return legendre.legval(x, legendre.legint(np.eye(DEGREE, dtype=np.longdouble), lbnd=-1)) / 2
