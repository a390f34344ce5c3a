"""The constants of a Gauss collocation element.

They are found in extended precision, since their rounding errors would recur on every element.
"""

from __future__ import annotations

from math import comb

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from ..._shared.expressions.program import Array

DEGREE = 8

Extended = NDArray[np.floating]  # of np.longdouble


def element_tables(degree: int, depth: int) -> dict[str, Array]:
    """A matrix acts on values at the Gauss points, and is stored by columns. INTEGRAL holds those
    that integrate 1 to `depth` times. A lower degree repeats its last point, with weight zero."""
    gauss, _, to_legendre = _gauss(degree)
    gauss = np.pad(gauss, (0, DEGREE - degree), mode="edge")
    to_legendre = np.pad(to_legendre, (0, DEGREE - degree))
    integral = to_legendre @ _values(gauss)
    return _rounded(
        GAUSS=(1 + gauss) / 2,
        INTEGRAL=[np.linalg.matrix_power(integral, k + 1) for k in range(depth)],
        TO_LEGENDRE=to_legendre,
        FROM_LEGENDRE=_slopes(gauss),
    )


def integrator_tables() -> dict[str, Array]:
    """For the error estimate and the next guess. The Lobatto points leave out the left end."""
    gauss, weights, to_legendre = _gauss(DEGREE)
    series = _legendre(DEGREE)
    lobatto = np.append(_zeros(legendre.legder(series)), 1)
    highest = legendre.legval(lobatto, series)
    about_end = [[comb(k, j) * comb(k + j, j) for j in range(DEGREE)] for k in range(DEGREE)]
    return _rounded(
        GAUSS_WEIGHT=weights,
        TO_TAYLOR=to_legendre @ about_end,
        LOBATTO=(1 + lobatto) / 2,
        LOBATTO_WEIGHT=1 / (DEGREE * (DEGREE + 1) * highest**2),
        OVER_LEGENDRE=1 / abs(highest),
        VALUE_AT_LOBATTO=to_legendre @ _values(lobatto),
        SLOPE_AT_LOBATTO=to_legendre @ _slopes(lobatto),
        SLOPE_AT_LEFT=to_legendre @ (-1) ** np.arange(DEGREE),
        PEAK=abs(legendre.legval(gauss, legendre.legint(series, lbnd=-1))).max() / 2,  # of ∫ P₈
    )


def _rounded(**tables: ArrayLike) -> dict[str, Array]:
    return {name: np.array(table, dtype=float) for name, table in tables.items()}


def _legendre(degree: int) -> Extended:
    return np.eye(degree + 1, dtype=np.longdouble)[-1]


def _gauss(count: int) -> tuple[Extended, Extended, Extended]:
    """The points x = 2s − 1, their weights in s, and the matrix to Legendre coefficients."""
    x = _zeros(_legendre(count))
    weights = 1 / ((1 - x**2) * legendre.legval(x, legendre.legder(_legendre(count))) ** 2)
    return x, weights, _slopes(x)[:count].T * weights[:, None] * (2 * np.arange(count) + 1)


def _zeros(series: Extended) -> Extended:
    x = legendre.legroots(series.astype(float)).real.astype(np.longdouble)
    return x - legendre.legval(x, series) / legendre.legval(x, legendre.legder(series))


def _slopes(x: Extended) -> Extended:
    """The bases of `legendre.py`."""
    return legendre.legvander(x, DEGREE - 1).T


def _values(x: Extended) -> Extended:
    return legendre.legval(x, legendre.legint(np.eye(DEGREE, dtype=np.longdouble), lbnd=-1)) / 2
