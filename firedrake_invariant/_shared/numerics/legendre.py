"""Polynomials on the unit element.

On an element of length τ the slope is U_t = Σ w_k P_k(s), with P_k the Legendre polynomials on
0 ≤ s ≤ 1. So U = U(t_n) + τ Σ w_k B_k(s), with B_k the integral of P_k, and U ends at
U(t_n) + τ w_0.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..expressions.program import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def radau(count: int) -> tuple[Array, Array]:
    """Radau points on [0, 1], the last of which is 1, and their weights."""
    series = np.concatenate([np.zeros(count - 1), [-1, 1]])  # P_count − P_(count − 1)
    x = legendre.legroots(series).real  # complex, from numpy 2.5 on
    x -= legendre.legval(x, series) / legendre.legval(x, legendre.legder(series))
    x[-1] = 1
    return (x + 1) / 2, (1 + x) / (2 * count**2 * legendre.legvander(x, count - 1)[:, -1] ** 2)


class Quadrature(NamedTuple):
    """A Gauss rule, or a right Radau rule, with this number of points."""

    points: int
    is_radau: bool = False

    def rule(self) -> tuple[Array, Array]:
        return (radau if self.is_radau else gauss)(self.points)


def slope_basis(degree: int, s: Array) -> Array:
    """P_k(s) for k < degree, shaped (degree, len(s))."""
    return np.asarray(legendre.legvander(2 * s - 1, degree - 1).T, dtype=float)


def value_basis(degree: int, s: Array) -> Array:
    """B_k(s) for k < degree, shaped (degree, len(s))."""
    p = slope_basis(degree + 1, s)
    return np.vstack([s, (p[2:] - p[:-2]) / (4 * np.arange(1, degree)[:, None] + 2)])


def test_nodes(degree: int) -> Array:
    """The nodes of the test functions' Lagrange basis: equally spaced, with both ends."""
    return np.linspace(0.0, 1.0, degree)
