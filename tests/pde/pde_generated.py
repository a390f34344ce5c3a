"""Seeded PDEs with exact solutions, for the tests and for benchmarks/pde_sweep.py.

Every number is a parameter, so that each family needs only one or two forms. L, T and U are the
units of length, time and the unknown.
"""

import warnings
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import firedrake
import numpy as np
import sympy as sp
from pde_problems import t, u, x

import firedrake_invariant as fi

RIGHT, WRONG = 1e-5, 1e-2
L, T, U, D, w, w2 = sp.symbols("L T U D w w2", positive=True)
a, r, q, B, H, c, c2, m, level = sp.symbols("a r q B H c c2 m level", real=True)
X, S = x / L, t / T
SWELL = 1 + sp.sin(3 * S) / 2


@dataclass
class Case:
    """`features` holds the middle, the speed and the width of each, in units of L and T."""

    pde: fi.PDE
    exact: sp.Expr
    values: dict
    cells: int
    ends: tuple = (0, 1)
    duration: float = 1
    features: list = field(default_factory=list)
    is_periodic: bool = False
    u0: object = None
    options: dict = field(default_factory=dict)
    in_conditions: set = field(default_factory=set)  # the names of parameters that only they hold


class Outcome(NamedTuple):
    """`error` is the larger at half the span and at its end, over the exact solution's range."""

    seed: int
    family: str
    cells: int
    slabs: int
    error: float
    estimate: float
    warnings: list


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def frame(rng):
    return {"symmetry": "auto" if rng.random() < 0.5 else None}


@cache
def _narrow():
    step = sp.tanh((X - c) / w)
    k = D * L**2 / T / (1 + B * (1 - step**2))
    shape = sp.sin(m * (X + B * w * step) + 1) + H * sp.exp(-(((X - c2) / w2) ** 2))
    exact = U * (level + SWELL * shape)

    def residual(f):
        reaction = r * f - q * (f - U * level) ** 3 / U**2
        return f.diff(t) + a * L / T * f.diff(x) - sp.Derivative(k * f.diff(x), x) - reaction / T

    return fi.PDE(residual(u) - residual(exact).doit(), u), exact


def narrow(rng):
    """Advection, diffusion and reaction, with a smooth barrier and a peak that a source makes."""
    pde, exact = _narrow()
    values = {D: between(rng, 0.01, 1), a: rng.uniform(-2, 2), r: rng.uniform(-5, 2)}
    values |= {q: rng.uniform(0, 3), m: rng.uniform(1, 8), level: rng.choice([0, 30])}
    values |= {c: rng.uniform(0.2, 0.8), w: between(rng, 1e-3, 0.3)}
    values |= {c2: rng.uniform(0.2, 0.8), w2: between(rng, 3e-3, 0.3), H: rng.uniform(-1, 1)}
    values[B] = between(rng, 0.01, 0.5) / values[w]
    options = {"boundary": {"on_boundary": exact}}
    features = [(values[c], 0, values[w]), (values[c2], 0, values[w2])]
    cells = round(between(rng, 5, 600))
    return Case(pde, exact, values, cells, features=features, options=options)


@cache
def _layered():
    resistance = sp.Piecewise((1, x < L * c), (B, x < L * c2), (1, True))
    depth = X + (B - 1) * sp.Piecewise((0, x < L * c), (X - c, x < L * c2), (c2 - c, True))
    exact = U * SWELL * sp.sin(m * depth + 1)
    source = exact.diff(t) + D / T * m**2 * resistance * exact
    flux = D * L**2 / T / resistance * u.diff(x)
    return fi.PDE(u.diff(t) - sp.Derivative(flux, x) - source, u), exact


def layered(rng):
    """Diffusion through a layer of another material. Half of the meshes have vertices on it."""
    pde, exact = _layered()
    cells = round(between(rng, 5, 300))
    start, width = rng.uniform(0.2, 0.6), between(rng, 1e-3, 0.3)
    if rng.random() < 0.5:
        start, width = round(start * cells) / cells, np.ceil(width * cells) / cells
    values = {c: start, c2: start + width, B: between(rng, 0.01, 1) / width}
    values |= {D: between(rng, 0.01, 1), m: rng.uniform(1, 6)}
    options = {"boundary": {"on_boundary": exact}, "space_degree": 2}
    return Case(pde, exact, values, cells, features=[(start, 0, width)], options=options)


@cache
def _humps():
    pde = fi.PDE(T * u.diff(t) + a * L * u.diff(x) - L**2 * u.diff(x, 2), u)

    def hump(middle, width):
        spread = width**2 + 4 * S
        return width / sp.sqrt(spread) * sp.exp(-((X - middle - a * S) ** 2) / spread)

    return pde, U * (hump(0, 1) + H * hump(c, w))


def humps(rng):
    """Two humps drift and spread in a window. The second may be narrow, or outside it."""
    pde, exact = _humps()
    options = frame(rng) | {"boundary": "far"}
    duration = between(rng, 0.1, 1e4 if options["symmetry"] else 5)
    values = {a: rng.uniform(-2, 2), H: between(rng, 1e-3, 1)}
    values |= {c: rng.uniform(-4, 4), w: between(rng, 0.03, 1.5)}
    if rng.random() < 0.3:
        values[c] = rng.choice([-1, 1]) * rng.uniform(32, 80)
    features = [(0, values[a], 1), (values[c], values[a], values[w])]
    cells = round(between(rng, 15, 600))
    return Case(pde, exact, values, cells, (-12, 12), duration, features, options=options)


@cache
def _fronts():
    pde = fi.PDE(T * u.diff(t) + L / U * u * u.diff(x) - D * L**2 * u.diff(x, 2), u)
    return pde, U * (a - sp.tanh((X - c - a * S) / (2 * D)))


def fronts(rng):
    """Burgers' front on a stream."""
    pde, exact = _fronts()
    options = frame(rng) | {"boundary": "far"}
    values = {D: between(rng, 0.004, 0.04), a: rng.uniform(-1, 1), c: rng.uniform(-0.1, 0.1)}
    duration = between(rng, 0.1, 100) if options["symmetry"] else rng.uniform(0.05, 0.3)
    features = [(values[c], values[a], 2 * values[D])]
    cells = round(between(rng, 10, 600))
    return Case(pde, exact, values, cells, (-1, 1), duration, features, options=options)


@cache
def _waves():
    pde = fi.PDE(T**2 * u.diff(t, 2) - L**2 * u.diff(x, 2) + r * u, u)
    return pde, U * (sp.sin(X - sp.sqrt(1 + r) * S) + H * sp.cos(m * X + sp.sqrt(m**2 + r) * S))


def waves(rng):
    """Two waves of the Klein–Gordon equation run round a ring, on linear elements."""
    pde, exact = _waves()
    values = {r: rng.uniform(0, 2), m: rng.integers(2, 5), H: between(rng, 0.01, 1)}
    case = Case(pde, exact, values, round(between(rng, 8, 3000)), (0, 2 * np.pi))
    case.duration = between(rng, 0.3, 6)
    case.is_periodic = True
    case.u0 = [exact, exact.diff(t)]
    case.options = {"space_degree": 1}
    return case


@cache
def _pulses():
    pde = fi.PDE(T**2 * u.diff(t, 2) - L**2 * u.diff(x, 2), u)
    return pde, U * sp.exp(-((S - X - 5) ** 2))


def pulses(rng):
    """A wall sends a pulse into a string at rest."""
    pde, exact = _pulses()
    way = between(rng, 2, 10)
    case = Case(pde, exact, {}, round(between(rng, 5, 150)), (0, way + 5), way + 5, [(-5, 1, 1)])
    case.u0 = [0, 0]
    case.options = {"boundary": {1: exact.subs(x, 0) / U, 2: 0}, "rtol": 1e-4}
    case.exact = exact / U  # the equation has no U to give the wall
    return case


@cache
def _solitons():
    pde = fi.PDE(T * u.diff(t) + 6 * L / U * u * u.diff(x) + L**3 * u.diff(x, 3), u)
    turn = sp.pi * (X - c - (4 + 6 * level) * S) / 30
    return pde, U * (level + 2 / sp.cosh(30 / sp.pi * sp.atan(sp.tan(turn))) ** 2)


def solitons(rng):
    """A KdV soliton on a level, on a ring."""
    pde, exact = _solitons()
    options = frame(rng)
    values = {c: rng.uniform(14.9, 15.1), level: rng.uniform(-1, 1)}
    duration = between(rng, 0.1, 30) if options["symmetry"] else between(rng, 0.05, 0.4)
    cells = round(between(rng, 25, 600))
    return Case(pde, exact, values, cells, (0, 30), duration, is_periodic=True, options=options)


FAMILIES = [narrow, layered, humps, fronts, waves, pulses, solitons]


def outcome(seed, families=FAMILIES):
    rng, family = np.random.default_rng(seed), families[seed % len(families)]
    case = family(rng)
    values = case.values | {unit: between(rng, 1e-9, 1e9) for unit in (L, T, U)}
    values = {symbol: float(value) for symbol, value in values.items()}
    low, high = values[L] * np.array(case.ends, dtype=float)
    if case.is_periodic:
        mesh = firedrake.PeriodicIntervalMesh(case.cells, high)
    else:
        mesh = firedrake.IntervalMesh(case.cells, low, high)
    names = {symbol.name for symbol in case.pde.parameters} | case.in_conditions
    known = {symbol: value for symbol, value in values.items() if symbol.name in names}
    others = {symbol: sp.Float(value) for symbol, value in values.items() if symbol not in known}
    u0 = [sp.sympify(entry).xreplace(others) for entry in case.u0 or [case.exact]]
    end = case.duration * values[T]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            solution = fi.solve_pde(
                case.pde, (0, end), u0, domain=mesh, parameters=known, **case.options
            )
        except (fi.StepError, fi.InputError) as error:
            return Outcome(seed, family.__name__, case.cells, 0, np.inf, np.nan, [str(error)])
    error = max(_error(solution, case, values, time) for time in (end / 2, end))
    stats = solution.stats
    return Outcome(
        seed,
        family.__name__,
        case.cells,
        stats["elements"],
        error,
        stats["space_error"],
        solution.warnings,
    )


@cache
def _compiled(exact, symbols):
    return sp.lambdify([t, x, *symbols], exact, "numpy")


def _error(solution, case, values, time):
    """At points that are spread over the window, and crowded on each feature in it."""
    low, high = solution.window(time)
    points = [np.linspace(low, high, 1009)]
    for middle, speed, width in case.features:
        place = middle + speed * time / values[T]
        points.append(values[L] * (place + width * np.linspace(-2, 2, 41)))
    points = np.concatenate(points)
    points = points[(low < points) & (points < high)]
    with np.errstate(over="ignore"):
        exact = _compiled(case.exact, tuple(values))(time, points, *values.values())
    return float(abs(solution(time, points)[0] - exact).max() / np.ptp(exact.real))
