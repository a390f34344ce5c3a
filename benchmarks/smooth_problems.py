"""Smooth problems that are not stiff: oscillators, orbits and tops."""

import sympy as sp
from problems import Problem, t

import firedrake_invariant as fi

x, y, z, a, b, c = (sp.Function(name)(t) for name in "xyzabc")
x1, y1, z1, a1, b1, c1 = (u.diff(t) for u in (x, y, z, a, b, c))
x2, y2 = x.diff(t, 2), y.diff(t, 2)
r3 = (x**2 + y**2) ** sp.Rational(3, 2)


def problem(equations, unknowns, y0):
    return Problem(fi.ODE(equations, unknowns), (0, 2000), y0)


SMOOTH = {
    "Two linear springs": problem([x2 + 2 * x - y, y2 + 2 * y - x], [x, y], [1, 0, 0, 0.5]),
    "Duffing": problem(x2 + x + x**3, x, [1, 0]),
    "Hénon–Heiles": problem([x2 + x + 2 * x * y, y2 + y + x**2 - y**2], [x, y], [0.1, 0.2, 0.1, 0]),
    "Kepler, e = 0.5": problem([x2 + x / r3, y2 + y / r3], [x, y], [0.5, 0, 0, 3**0.5]),
    "Pendulum": problem(x2 + sp.sin(x), x, [2, 0]),
    "Forced pendulum": problem(x2 + x1 / 10 + sp.sin(x) - sp.cos(0.7 * t) / 5, x, [0.5, 0]),
    "Mathieu": problem(x2 + (2 + sp.cos(t) / 2) * x, x, [1, 0]),
    "Euler's top": problem([x1 - y * z, y1 + x * z, z1 + 0.51 * x * y], [x, y, z], [0, 1, 1]),
    "Lagrange's top": problem(
        [
            x1 - y * z / 2 - b,
            y1 + x * z / 2 + a,
            z1,
            a1 - z * b + y * c,
            b1 - x * c + z * a,
            c1 - y * a + x * b,
        ],
        [x, y, z, a, b, c],
        [0.2, 0, 2, 0, 0.6, 0.8],
    ),
    "Kepler, first order": problem(
        [x1 - a / 2, y1 - b / 2, a1 + 2 * x / r3, b1 + 2 * y / r3], [x, y, a, b], [0.9, 0, 0, 2.2]
    ),
    "Lotka–Volterra": problem([x1 - x * (1 - y), y1 - y * (x - 1)], [x, y], [2, 1]),
    "Van der Pol, μ = 1": problem(x2 - (1 - x**2) * x1 + x, x, [2, 0]),
    "Morse": problem(x2 + sp.exp(-x) - sp.exp(-2 * x), x, [0.5, 0.2]),
}
