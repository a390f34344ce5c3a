"""Symbols and random numbers for all the tests. y2 is the second derivative of y."""

import sympy as sp
from hypothesis import strategies

R = sp.Rational
t, a, b, c, p, q, r, mu = sp.symbols("t a b c p q r mu")
x, y = sp.Function("x")(t), sp.Function("y")(t)
x1, x2 = x.diff(t), x.diff(t, 2)
y1, y2, y3, y4 = (y.diff(t, k) for k in range(1, 5))


def floats(low, high):
    # Loading a Firedrake kernel makes the process flush subnormal numbers to zero.
    return strategies.floats(low, high, allow_subnormal=False)
