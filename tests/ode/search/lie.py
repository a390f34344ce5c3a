"""Checks of generators that use sympy and mpmath alone."""

from functools import cache

import mpmath as mp
import numpy as np
import sympy as sp
from notation import R, t


def _values(ode, shift=0):
    entries = [t, *ode.state, *ode.parameters]
    return {x: R(31 + 7 * k + shift * (k + 2) ** 2 % 23, 100) for k, x in enumerate(entries)}


@cache
def _near_a_solution(ode):
    """Taylor polynomials of one solution, and the equations' multipliers of each derivative."""
    highest = [rate for entry in ode.state if (rate := entry.diff(t)) not in ode.state]
    plain = {x: sp.Dummy(real=True) for x in (*ode.state, *highest)}
    equations = [equation.xreplace(plain) for equation in ode.equations]
    slopes = sp.solve(equations, [plain[rate] for rate in highest], dict=True, simplify=False)[0]
    rates = {t: 1} | {plain[x]: plain[x.diff(t)].xreplace(slopes) for x in ode.state}
    at = {plain.get(x, x): value for x, value in _values(ode).items()}
    curves = []
    for u in ode.unknowns:
        derivative, curve = plain[u], 0
        for k in range(len(ode.state) + 2):
            curve += derivative.xreplace(at).evalf(60) * (t - at[t]) ** k / sp.factorial(k)
            derivative = sum(derivative.diff(x) * rate for x, rate in rates.items())
        curves.append(curve)
    multipliers = [
        {x: e.diff(plain[x]).xreplace(slopes).xreplace(at).evalf(60) for x in plain}
        for e in equations
    ]
    return curves, multipliers


@mp.workdps(60)
def is_symmetry(ode, generator):
    """Lie's condition at one point, to 30 digits: Q = η − ξ y' obeys the linearised equation."""
    curves, multipliers = _near_a_solution(ode)
    at, changes = _values(ode), {}
    inputs = [*ode.unknowns, *ode.parameters]
    for u, curve in zip(ode.unknowns, curves):
        slope = sp.Dummy()
        q = sp.lambdify([t, slope, *inputs], generator[u] - generator[t] * slope, "mpmath")
        along = sp.lambdify(t, [t, curve.diff(t), *curves, *map(at.get, ode.parameters)], "mpmath")
        order = sum(entry.has(u) for entry in ode.state)
        values = mp.diffs(lambda s, q=q, along=along: q(*along(s)), mp.mpmathify(at[t]), order)
        changes |= {u.diff(t, k): value for k, value in enumerate(values)}
    sums = ([m * changes[x] for x, m in row.items()] for row in multipliers)
    return all(abs(sum(terms)) < 1e-30 * (1 + sum(map(abs, terms))) for terms in sums)


def rank(ode, generators):
    """The dimension of their span, from their values."""
    inputs = [t, *ode.state, *ode.parameters]
    values = sp.lambdify(inputs, [list(g.values()) for g in generators], "mpmath")
    points = [map(float, _values(ode, k).values()) for k in range(len(generators) + 2)]
    rows = np.hstack([np.array(values(*point), dtype=complex) for point in points])
    return np.linalg.matrix_rank(rows / abs(rows).max(axis=1, keepdims=True), tol=1e-12)


def are_a_basis(ode, generators, dimension):
    return (
        len(generators) == dimension
        and all(is_symmetry(ode, generator) for generator in generators)
        and (not generators or rank(ode, generators) == dimension)
    )
