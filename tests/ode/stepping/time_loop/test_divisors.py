"""Barriers and close encounters that are negligible wherever a long element samples them."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from notation import R, a, floats, x, x1, x2, y, y1, y2
from scipy.integrate import quad

import firedrake_invariant as fi

SCHEMES = {
    "default": {},
    "loose": {"rtol": 1e-3},
    "degree 3": {"rtol": 1e-4, "degree": 3},
    "equivariant": {"rtol": 1e-4, "symmetry": "auto", "equivariant": True},
}
# The equation, the span's end, the data, and the last entry of the state at the end.
PROBLEMS = {
    "barrier": (y2 - 1e-8 / y**3, 200, [100, -1], 1),
    "barrier as a mass": (y**3 * y2 - 1e-8, 200, [100, -1], 1),
    "steep wall": (y2 - 1e-12 / y**13, 2000, [1000, -1], 1),
    "tangent": (y2 + 1e-8 * sp.tan(y) / sp.cos(y) ** 2, 3, [0, 1], -1),
    "bottleneck": (y1 - 1 / (1 + 1e-5 / (y**2 + 1e-10)), 200, -100, 100 - np.pi),
    "Michaelis–Menten": (y1 + y / (y + 1e-10) - 1e-3, 3, 1, 0),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_element_passes_through(name, scheme):
    equation, end, y0, expected = PROBLEMS[name]
    solution = fi.solve(fi.ODE(equation, y), (0, end), y0, engine="native", **SCHEMES[scheme])
    tolerance = 10 * SCHEMES[scheme].get("rtol", 1e-8)
    assert solution.y_end[-1] == pytest.approx(expected, rel=tolerance, abs=1e-9)


@pytest.mark.parametrize(("power", "slope"), [(-3, 1), (0, -1 + 2e-6)])
def test_a_parameter_decides_whether_a_power_divides(power, slope):
    ode = fi.ODE(y2 - 1e-8 * y**a, y)
    solution = fi.solve(ode, (0, 200), [100, -1], parameters={a: power}, engine="native")
    assert solution.y_end[1] == pytest.approx(slope, rel=1e-7)


def test_a_substrate_runs_out(engine):
    uptake = y * x / (x + 1e-4)
    ode = fi.ODE([x1 + uptake, y1 - uptake / 2], [x, y])
    solution = fi.solve(ode, (0, 30), [10, 0.1], rtol=1e-3, engine=engine)
    assert solution.y_end == pytest.approx([0, 5.1], abs=1e-5)


@given(floats(-7, -2), floats(-3, 0), floats(-9, -3), st.sampled_from([None, 4]))
def test_rutherfords_angle(aim, strength, digits, degree):
    cube = (x**2 + y**2) ** R(3, 2)
    ode, b = fi.ODE([x2 + a * x / cube, y2 + a * y / cube], [x, y]), 10**aim
    options = {"parameters": {a: b * 10**strength}, "rtol": 10**digits, "degree": degree}
    _, u, _, v = fi.solve(ode, (0, 2e4), [-1e4, 1, b, 0], engine="native", **options).y_end
    assert np.arctan2(-v, u) == pytest.approx(
        2 * np.arctan(10**strength), rel=1e-4 + 30 * 10**digits
    )


def test_members_across_lanes_bounce_too():
    solver = fi.Solver(fi.ODE(y2 + y - y**-3, y), rtol=1e-6)
    least = np.geomspace(1e-4, 1, 16)
    members = solver.many((0, 5), [[r, 0] for r in least])
    exact = np.hypot(least * np.cos(5), np.sin(5) / least)
    assert members.y_end[:, 0] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-11])
@pytest.mark.parametrize("rate", [sp.sin(y) / y, (1 - sp.cos(y)) / y**2, y / (sp.exp(y) - 1)])
def test_a_zero_that_cancels_is_passed(rate, rtol):
    pace = sp.lambdify(y, 1 / (1 + rate), "mpmath")
    end, _ = quad(pace, -3, 2, points=[0], epsabs=1e-12)
    solution = fi.solve(fi.ODE(y1 - 1 - rate, y), (0, end), -3, rtol=rtol, engine="native")
    assert solution.y_end[0] == pytest.approx(2, rel=10 * rtol)
