"""Pulses that no sample of a long element meets, and phases that outgrow their period."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from notation import a, b, floats, t, x, x1, y, y1, y2
from scipy.integrate import quad
from scipy.special import rgamma
from sympy import Heaviside as H

import firedrake_invariant as fi

ROOT_PI = np.pi**0.5
U = 1000 * (t - 61)
# The equation, the span, the data, and the last entry of the state at the end.
PROBLEMS = {
    "zero at its centre": (y1 - t**2 * sp.exp(-(t**2)), (-3000, 3000), [1], 1 + ROOT_PI / 2),
    "at the start": (y1 - t**2 * sp.exp(-(t**2)), (0, 1e9), [1], 1 + ROOT_PI / 4),
    "after a jump": (y1 - H(t - 10) * (t - 10) * sp.exp(10 - t), (0, 1e5), [1], 2),
    "barrier": (y2 - 2 * y * sp.exp(-(y**2)), (0, 1e4), [-1000, 1], -1),
    "multiplied out": (y1 - sp.exp(-(t**2) + 40 * t - 400), (0, 1e5), [1], 1 + ROOT_PI),
    "hyperbolic": (y1 - 1000 * (sp.tanh(U) / sp.cosh(U)) ** 2, (0, 100), [1], 1 + 2 / 3),
    "rational": (y1 - 1000 * U**2 / (1 + U**6), (0, 100), [1], 1 + np.pi / 3),
    "Airy": (y1 - 1000 * U**2 * sp.airyai(U**2), (0, 100), [1], 1.265147093),
}
SCHEMES = {
    "fast path": {},
    "time loop": {"degree": 5},
    "loose": {"rtol": 1e-3},
    "equivariant": {"symmetry": "auto", "equivariant": True},
}
EQUIVARIANT = ["after a jump", "barrier"]


@pytest.mark.filterwarnings("ignore:From t")
@pytest.mark.parametrize(
    ("name", "scheme"),
    [(n, s) for n in PROBLEMS for s in SCHEMES if s != "equivariant" or n in EQUIVARIANT],
)
def test_a_pulse_is_found(name, scheme):
    equation, span, y0, expected = PROBLEMS[name]
    solution = fi.solve(fi.ODE(equation, y), span, y0, engine="native", **SCHEMES[scheme])
    tolerance = 10 * SCHEMES[scheme].get("rtol", 1e-8)
    assert solution.y_end[-1] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("name", ["zero at its centre", "barrier"])
@pytest.mark.firedrake
def test_also_on_firedrake(name):
    equation, span, y0, expected = PROBLEMS[name]
    solution = fi.solve(fi.ODE(equation, y), span, y0, engine="firedrake")
    assert solution.y_end[-1] == pytest.approx(expected, rel=1e-7)


@given(floats(-900, 900), floats(-6, 1), floats(-10, -3), st.sampled_from([None, 3]))
def test_an_odd_pulse_anywhere_and_of_any_width(middle, width_digits, digits, degree):
    width, u = 10**width_digits, (t - a) / b
    ode = fi.ODE(y1 - 2 * u * sp.exp(-(u**2)) / b, y)
    options = {"parameters": {a: middle, b: width}, "rtol": 10**digits, "degree": degree}
    solution = fi.solve(ode, (-1000, 1000), 3, engine="native", **options)
    assert solution(middle)[0] == pytest.approx(2, rel=20 * 10**digits + 1e-12 / width)


def test_each_member_in_the_lanes_meets_its_own_pulse():
    solver = fi.Solver(fi.ODE(y2 + y - 1e4 * (t - a) ** 2 * sp.exp(-1e4 * (t - a) ** 2), y))
    middles = np.linspace(1, 9, 16)
    members = solver.many((0, 10), [[1, 0]], {a: middles})
    impulse = ROOT_PI / 200 * (1 - 0.5e-4) * np.exp(-0.25e-4)
    assert members.y_end[:, 0] == pytest.approx(
        np.cos(10) + impulse * np.sin(10 - middles), abs=1e-7
    )


def test_a_divisor_that_overflows_on_either_side_of_its_pulse():
    ode = fi.ODE(y1 - 1 / sp.gamma(1 + 1e4 * (t - 3.7) ** 2), y)
    area = 2 * quad(lambda u: rgamma(1 + u**2), 0, 10)[0] / 100
    assert fi.solve(ode, (0, 10), 1, engine="native").y_end == pytest.approx([1 + area])


def test_a_divisor_that_was_multiplied_out_costs_few_elements():
    ode = fi.ODE(y1 - 1 / sp.expand(1 + (30 * (t - 2)) ** 4), y)
    solution = fi.solve(ode, (0, 1000), 1, rtol=1e-6, degree=5, engine="native")
    assert solution.y_end == pytest.approx([1 + np.pi / np.sqrt(2) / 30], rel=1e-6)
    assert solution.stats["elements"] < 100


def test_a_pulse_in_one_entry_of_a_large_system():
    u = [sp.Function(f"u{k}")(t) for k in range(40)]
    equations = [entry.diff(t) + entry / 1e4 for entry in u[1:]]
    equations.insert(0, u[0].diff(t) - t**2 * sp.exp(-(t**2)))
    solution = fi.solve(fi.ODE(equations, u), (-3000, 3000), np.ones(40))
    assert solution.y_end[0] == pytest.approx(1 + ROOT_PI / 2, rel=1e-7)


@pytest.mark.parametrize("scheme", ["fast path", "time loop", "equivariant"])
def test_a_phase_keeps_its_mean_rate_however_large_it_gets(scheme):
    options = {"rtol": 1e-4, "engine": "native", **SCHEMES[scheme]}
    solution = fi.solve(fi.ODE(y1 - 1.01 + sp.sin(y), y), (0, 1e6), 0, **options)
    assert solution.y_end[0] == pytest.approx(1e6 * np.sqrt(1.01**2 - 1), rel=1e-4)


def test_a_phase_that_starts_large(engine):
    start, period = 2e5 * np.pi, 2 * np.pi / np.sqrt(1.01**2 - 1)
    ode = fi.ODE(y1 - 1.01 + sp.sin(y), y)
    solution = fi.solve(ode, (0, 3 * period), start, rtol=1e-4, engine=engine)
    assert solution.y_end[0] - start == pytest.approx(6 * np.pi, abs=0.1)


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_phases_that_lock_take_long_steps(rtol):
    ode = fi.ODE([x1 - 1 - sp.sin(y - x), y1 - 1.1 - sp.sin(x - y)], [x, y])
    solution = fi.solve(ode, (0, 1e7), [0, 0], rtol=rtol, engine="native")
    assert np.diff(solution.y_end) == pytest.approx([np.arcsin(0.05)], abs=1e-4)
    assert solution.stats["elements"] < 100
