"""More families for `pde_generated.outcome`: conditions as equations, and other kinds of PDE."""

from functools import cache

import sympy as sp
from pde_generated import SWELL, B, Case, D, H, L, S, T, U, X, a, between, c, frame, m, q, r, w
from pde_problems import forced, t, true_of, u, v, x
from sympy import Derivative

import firedrake_invariant as fi

WAVY = U * SWELL * (2 + sp.sin(m * X + 1) + H * sp.exp(-(((X - c) / w) ** 2)))


def wavy(rng, pde, values, **options):
    """A case whose solution is `WAVY`."""
    values |= {m: rng.uniform(1, 12), H: rng.uniform(-0.5, 1), D: between(rng, 0.01, 1)}
    values |= {c: rng.uniform(0.1, 0.9), w: between(rng, 0.01, 0.3)}
    cells = round(between(rng, 4, 200))
    return Case(pde, WAVY, values, cells, features=[(values[c], 0, values[w])], options=options)


@cache
def _fluxes():
    slope = L * u.diff(x)
    pde = forced([T * u.diff(t) + a * slope - D * L**2 * u.diff(x, 2)], {u: WAVY})
    right = slope + q * u**4 / U**3 + r * T * u.diff(t)
    return pde, {"left": true_of(WAVY, u - B * slope), "right": true_of(WAVY, right)}


def fluxes(rng):
    """A Robin condition, from nearly Dirichlet to nearly Neumann, and a radiating reservoir."""
    pde, boundary = _fluxes()
    values = {a: rng.uniform(0, 1), B: between(rng, 1e-6, 1e3)}
    values |= {q: between(rng, 1e-3, 10), r: between(rng, 1e-3, 10)}
    case = wavy(rng, pde, values, boundary=boundary)
    case.in_conditions = {"B", "q", "r"}
    return case


@cache
def _beams():
    exact = U * sp.cos(m**2 * S) * (sp.sin(m * X + 1) + H * sp.exp(-m * X))
    left = true_of(exact, u, u.diff(x, 2))
    right = true_of(exact, u.diff(x, 2), u.diff(x, 3))
    return fi.PDE(T**2 * u.diff(t, 2) + L**4 * u.diff(x, 4), u), exact, {1: left, 2: right}


def beams(rng):
    """A beam that is driven at a hinge and at a free end."""
    pde, exact, boundary = _beams()
    values = {m: rng.uniform(2, 16), H: rng.uniform(-1, 1)}
    case = Case(pde, exact, values, round(between(rng, 3, 40)), u0=[exact, 0])
    case.duration = rng.uniform(0.3, 1.2) / values[m] ** 2
    case.options = {"boundary": boundary}
    case.in_conditions = {"m", "H", "U"}
    return case


@cache
def _spheres():
    pde = fi.PDE(T * u.diff(t) - L**2 * (u.diff(x, 2) + m * u.diff(x) / x), u)
    return pde, U * (1 + 4 * S) ** (-(m + 1) / 2) * sp.exp(-(X**2) / (1 + 4 * S))


def spheres(rng):
    """Heat spreads from an axis or a centre into the whole space."""
    pde, exact = _spheres()
    options = frame(rng) | {"boundary": {"right": "far"}}
    duration = between(rng, 0.01, 1e4 if options["symmetry"] else 5)
    cells = round(between(rng, 4, 300))
    return Case(pde, exact, {m: rng.integers(1, 3)}, cells, (0, 12), duration, options=options)


@cache
def _envelopes():
    pde = fi.PDE(sp.I * T * u.diff(t) + L**2 * u.diff(x, 2) + 2 * abs(u) ** 2 * u / U**2, u)
    return pde, U * sp.exp(sp.I * (a * X + (1 - a**2) * S)) / sp.cosh(X - 2 * a * S)


def envelopes(rng):
    """A soliton of the complex Schrödinger equation."""
    pde, exact = _envelopes()
    options = frame(rng) | {"boundary": "far"}
    duration = between(rng, 0.1, 30 if options["symmetry"] else 1)
    cells = round(between(rng, 15, 400))
    return Case(pde, exact, {a: rng.uniform(-2, 2)}, cells, (-20, 20), duration, options=options)


@cache
def _potentials():
    potential = SWELL * sp.cos(3 * X)
    drift = T * u.diff(t) - D * L**2 * Derivative(u.diff(x) + a * u * v.diff(x), x)
    pde = forced([drift, L**2 * v.diff(x, 2) + B * u / U], {u: WAVY, v: potential})
    return pde, {"on_boundary": [WAVY, potential]}


def potentials(rng):
    """Drift and diffusion in a potential that a Poisson equation gives."""
    pde, boundary = _potentials()
    values = {a: rng.uniform(0, 2), B: between(rng, 0.1, 100)}
    return wavy(rng, pde, values, boundary=boundary)


@cache
def _mixed():
    advection = L * (1 + u / U) * u.diff(x)
    pde = fi.PDE(T * (u.diff(t) - L**2 * u.diff(t, x, x)) + advection, u)
    return pde, U * 3 * a / sp.cosh(sp.sqrt(a / (1 + a)) * (X - (1 + a) * S) / 2) ** 2


def mixed(rng):
    """A solitary wave of the BBM equation."""
    pde, exact = _mixed()
    options = frame(rng) | {"boundary": "far"}
    duration = between(rng, 0.3, 100 if options["symmetry"] else 5)
    cells = round(between(rng, 10, 400))
    return Case(pde, exact, {a: rng.uniform(0.4, 2)}, cells, (-40, 40), duration, options=options)


@cache
def _stores():
    kinked = U * SWELL * (sp.sin(m * X + 1) - H * abs(X - c))
    rate = T * U * Derivative(sp.exp(u / U), t)
    total = sp.Integral(u, (x, 0, L)) / L
    exact_total = U * SWELL * ((sp.cos(1) - sp.cos(m + 1)) / m - H * (c**2 + (1 - c) ** 2) / 2)
    source = D * U * SWELL * (m**2 * sp.sin(m * X + 1) + 2 * H * L * sp.DiracDelta(x - c * L))
    source += rate.subs(u, kinked).doit() + r * exact_total
    return fi.PDE(rate - D * L**2 * u.diff(x, 2) + r * total - source, u), kinked


def stores(rng):
    """The rate of a function, an integral, and a point source that is on a vertex or is not."""
    pde, exact = _stores()
    cells = round(between(rng, 4, 200))
    place = rng.uniform(0.25, 0.75)
    values = {c: round(place * cells) / cells if rng.random() < 0.5 else place}
    values |= {m: rng.uniform(1, 10), H: rng.uniform(-2, 2), r: between(rng, 0.1, 100)}
    values[D] = between(rng, 0.03, 1)
    options = {"boundary": {"on_boundary": exact}}
    return Case(pde, exact, values, cells, features=[(values[c], 0, 0.01)], options=options)


KINDS = [fluxes, beams, spheres, envelopes, potentials, mixed, stores]
