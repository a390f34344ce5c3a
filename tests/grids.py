"""Partial differential equations by the method of lines, each written once for numpy and sympy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from notation import t
from scipy.integrate import solve_ivp

import firedrake_invariant as fi


def unknowns(n, letter="u"):
    return np.array([sp.Function(f"{letter}{i}")(t) for i in range(n)])


@dataclass
class Lines:
    """u' = rates(t, u) from `start` until `end`. The Jacobian has `band` diagonals on each side."""

    rates: Callable
    start: np.ndarray
    end: float
    band: int

    @cached_property
    def u(self):
        return unknowns(len(self.start))

    @cached_property
    def equations(self):
        return [sp.Derivative(y, t) - rate for y, rate in zip(self.u, self.rates(t, self.u))]

    @cached_property
    def ode(self):
        return fi.ODE(self.equations, list(self.u))

    def solve(self, **options):
        return fi.solve(self.ode, (0, self.end), self.start, engine="native", **options)

    def lsoda(self, rtol, atol, **options):
        options |= {"rtol": rtol, "atol": atol, "lband": self.band, "uband": self.band}
        return solve_ivp(self.rates, (0, self.end), self.start, "LSODA", **options)

    @cached_property
    def reference(self):
        return self.lsoda(1e-13, 1e-15, dense_output=True).sol


def second_difference(u, left, right):
    padded = np.concatenate([[left], u, [right]])
    return padded[2:] + padded[:-2] - 2 * u


def fisher(n):
    """A front that runs into zero data."""
    x, c = np.linspace(0, 50, n), (n / 50) ** 2
    start = np.where(x < 10, np.cos(np.pi * x / 20) ** 4, 0)
    return Lines(lambda t, u: c * second_difference(u, u[0], 0) + u * (1 - u), start, 10, 1)


def allen_cahn(n):
    x, c = np.linspace(-1, 1, n + 2)[1:-1], 0.01 * (n / 2) ** 2
    start = 0.53 * x + 0.47 * np.sin(-1.5 * np.pi * x)
    return Lines(lambda t, u: c * second_difference(u, -1, 1) + u - u * u * u, start, 10, 1)


def nagumo(n):
    """With a threshold that differs from point to point."""
    x, c = np.linspace(0, 1, n), 1e-3 * n**2
    threshold = 0.25 + 0.1 * np.sin(7 * x)

    def rates(t, u):
        return c * second_difference(u, u[0], u[-1]) + 10 * u * (1 - u) * (u - threshold)

    return Lines(rates, np.exp(-100 * (x - 0.3) ** 2), 4, 1)


def brusselator(n):
    """Two species, interleaved, on n / 2 points."""
    x, c = np.linspace(0, 1, n // 2 + 2)[1:-1], 0.02 * (n // 2 + 1) ** 2

    def rates(t, y):
        u, v, out = y[::2], y[1::2], np.empty_like(y)
        reaction = u * u * v
        out[::2] = 1 + reaction - 4 * u + c * second_difference(u, 1, 1)
        out[1::2] = 3 * u - reaction + c * second_difference(v, 3, 3)
        return out

    return Lines(rates, np.column_stack([1 + np.sin(2 * np.pi * x), 3 + 0 * x]).ravel(), 10, 2)


def heated_rod(n):
    """Nearly linear and smooth, so that LSODA needs few steps."""
    x, c = np.linspace(0, 1, n + 2)[1:-1], float((n + 1) ** 2)
    return Lines(lambda t, u: c * second_difference(u, 0, 0) + u * u, np.sin(np.pi * x), 0.2, 1)


def plate(n, diffusion=0.002):
    """Allen and Cahn's equation on a square of about n points."""
    side = round(math.sqrt(n))
    x, c = np.linspace(0, 1, side), diffusion * side**2

    def rates(t, y):
        u = np.zeros((side + 2, side + 2), dtype=y.dtype)
        u[1:-1, 1:-1] = y.reshape(side, side)
        around = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]
        return c * (around.ravel() - 4 * y) + y - y * y * y

    return Lines(rates, np.outer(np.sin(2 * np.pi * x), np.sin(3 * np.pi * x)).ravel() / 2, 5, side)
