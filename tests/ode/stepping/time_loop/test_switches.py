"""Jumps, kinks, narrow pulses and the edge of the equation's domain."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from notation import R, a, b, floats, t, x, x1, y, y1, y2
from sympy import Heaviside as H

import firedrake_invariant as fi


def during(start, end, of=t):
    return sp.Piecewise((1, (of > start) & (of < end)), (0, True))


ROOT_PI = np.pi**0.5
SHARP = 1000 * (t - R(6137, 100))
SOFT = sp.sqrt(1 + SHARP**2)
RAMP = SHARP / SOFT
LOGARITHMS = 1 + (2 * np.pi - 3 / 61370 - 3 / 38630) / 1000
SPIKE = 1 + np.pi / np.sqrt(2) / np.e / 1000
PROBLEMS = {
    "two doses": (y1 + y / 10 - during(0, 1) - during(24, 25), 48, [0], 0.1040642049),
    "short pulse": (y1 + y - 20 * during(1, 1.05), 2, [1], 0.5125669289),
    "pulse train": (y1 - H(sp.sin(2 * sp.pi * t) - 0.9), 100, [0], 14.3566293129),
    "wall": (y2 + 1000 * during(50, 51, y), 100, [0, 1], -1),
    "step": (y1 + y - H(t - 10), 15, [1e-4], 0.993262053),
    "late step": (y1 + y - H(t - 10**6), 10**6 + 5, [1e-4], 0.993262053),
    "tent": (y1 - sp.Max(0, 1 - 100 * abs(t - 77)), 1000, [0], 0.01),
    "rectified": (y1 - abs(sp.sin(t)), 100 * np.pi, [0], 200),
    "saturated": (y1 - sp.Min(y, 1), 10, [np.exp(-2)], 9),
    "relay": (y2 + sp.sign(y), 4 * np.sqrt(2) * 10.25, [1, 0], -np.sqrt(2)),
    "nested": (y1 - H(H(t - 3) * (5 - t) - 1), 50, [0], 1),
    "fractional onset": (y1 - sp.sqrt(sp.Max(t - 1, 0)), 5, [0], 16 / 3),
    "guarded root": (y1 + sp.Piecewise((sp.sqrt(y), y > 0), (1, True)), 5, [1], -3),
    "gaussian": (y1 - sp.exp(-(((t - 63) * 100) ** 2)), 100, [0], ROOT_PI / 100),
    "box of sigmoids": (
        y1 - 1 / (1 + sp.exp(-100.0 * (t - 3))) + 1 / (1 + sp.exp(-100.0 * (t - 3.25))),
        1000,
        [1],
        1.25,
    ),
    "sigmoid beyond the floats": (y1 - 1 / (1 + sp.exp(10.0 * (t - 100))), 300, [1], 101),
    "pulse in the mass": ((1 + 1e12 * (t - 5) ** 2) * y1 - 1e6, 100, [0], np.pi - 4e-6 / 19),
    "tanh pulse": (y1 - sp.tanh(1e3 * (t - 40)) + sp.tanh(1e3 * (t - 40.1)), 100, [1], 1.2),
    "power of two": (y1 - 2 ** -(SHARP**2), 100, [1], 1 + ROOT_PI / np.sqrt(np.log(2)) / 1000),
    "algebraic ramps": (y1 - RAMP.subs(t, t + 0.01) + RAMP, 100, [1], 1.02),
    "soft kinks": (y1 - SOFT.subs(t, t + 0.1) - SOFT.subs(t, t - 0.1) + 2 * SOFT, 100, [1], 21),
    "logarithms": (y1 - sp.log(4 + SHARP**2) + sp.log(1 + SHARP**2), 100, [1], LOGARITHMS),
    "sinc": (y1 - sp.sinc(SHARP) ** 4, 100, [1], 1 + np.pi / 1500),
    "sinc as a quotient": (y1 - (sp.sin(SHARP) / SHARP) ** 4, 100, [1], 1 + np.pi / 1500),
    "Bessel spike": (
        y1 - sp.besselk(R(1, 2), 1 + SHARP**2) * sp.sqrt(1 + SHARP**2),
        100,
        [1],
        SPIKE,
    ),
    "barrier": (y2 - 2 * y * sp.exp(-(y**2)), 2000, [-1000, 1], -1),
    "drained": (y1 + sp.sqrt(y), 5, [1], 0),
    "refilled": (y1 + sp.sqrt(y) - H(t - 5), 100, [1], 1),
}
ON_FIREDRAKE = ["two doses", "wall", "drained"]


@pytest.mark.parametrize(
    ("name", "engine"),
    [*((name, "native") for name in PROBLEMS), *((name, "firedrake") for name in ON_FIREDRAKE)],
)
def test_nothing_is_stepped_over(name, engine):
    equation, end, y0, expected = PROBLEMS[name]
    solution = fi.solve(fi.ODE(equation, y), (0, end), y0, engine=engine)
    assert solution.y_end[-1] == pytest.approx(expected, rel=1e-7, abs=1e-10)


@pytest.mark.filterwarnings("ignore:From t")
@pytest.mark.parametrize("name", ["two doses", "late step", "wall"])
def test_nor_by_the_equivariant_scheme(name):
    equation, end, y0, expected = PROBLEMS[name]
    options = {"symmetry": "auto", "equivariant": True, "engine": "native"}
    solution = fi.solve(fi.ODE(equation, y), (0, end), y0, **options)
    assert solution.y_end[-1] == pytest.approx(expected, rel=1e-7)


@given(floats(-40, 40), floats(-9, 0))
def test_a_pulse_of_any_width_counts_in_both_directions(start, digits):
    width, ode = 10**digits, fi.ODE(y1 - during(a, b), y)
    for sign in (1, -1):
        values = {a: start, b: start + width}
        solution = fi.solve(ode, (-50 * sign, 50 * sign), 0, parameters=values, engine="native")
        assert solution.y_end[0] == pytest.approx(sign * width, rel=1e-4)
        assert all(abs(solution.t - edge).min() < 1e-12 for edge in values.values())


@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
@pytest.mark.parametrize(
    ("pulse", "power", "area"),
    [
        (sp.cos((t - 60) / 40) ** a, 5e7, 40 * np.sqrt(2 * np.pi / 5e7)),
        (1 / (1 + (t / 60) ** a) - 1 / (1 + (t / 59.95) ** a), 1000, 0.05),
    ],
    ids=["cosine", "Hill"],
)
def test_a_pulse_whose_sharpness_is_a_parameter(pulse, power, area, rtol):
    ode = fi.ODE(y1 - pulse, y)
    solution = fi.solve(ode, (1, 100), 1, parameters={a: power}, rtol=rtol, engine="native")
    assert solution.y_end[0] == pytest.approx(1 + area, abs=1e-5)


def test_a_jump_in_time_is_a_node():
    solution = fi.solve(fi.ODE(PROBLEMS["two doses"][0], y), (0, 48), 0, engine="native")
    assert {1, 24, 25} <= set(solution.t)


def test_sticking_is_named(engine):
    with pytest.raises(fi.StepError, match="sticking where Derivative") as caught:
        fi.solve(fi.ODE(y2 + y + 0.3 * sp.sign(y1), y), (0, 20), [2, 0], engine=engine)
    assert caught.value.t == pytest.approx(3 * np.pi, abs=1e-7)
    assert caught.value.solution.y_end == pytest.approx([-0.2, 0], abs=1e-7)


def test_a_terminal_event_on_the_edge_of_the_domain(engine):
    options = {"events": fi.Event(y, terminal=True), "engine": engine}
    assert fi.solve(fi.ODE(y1 + sp.sqrt(y), y), (0, 5), 1, **options).t_end == pytest.approx(2)


def test_the_surface_of_a_polytrope():
    star, start = fi.ODE(y2 + 2 * y1 / t + y ** R(3, 2), y), 1e-4
    problem = star, (start, 10), [1 - start**2 / 6, -start / 3]
    solution = fi.solve(*problem, events=fi.Event(y, terminal=True), engine="native")
    assert solution.t_events[0] == pytest.approx([3.65375373622], abs=1e-8)
    with pytest.raises(fi.StepError, match=r"domain, which ends where y\(t\) = 0") as caught:
        fi.solve(*problem, engine="native")
    assert caught.value.t == pytest.approx(3.65375373622, abs=1e-8)


@pytest.mark.parametrize("end", [200, 2000])
@pytest.mark.parametrize("atol", [None, 1e-14])
def test_an_entry_that_decays_towards_the_edge(end, atol):
    ode = fi.ODE([x1 + x, y1 - sp.sqrt(x) + y / 100], [x, y])
    solution = fi.solve(ode, (0, end), [1, 0], atol=atol, engine="native")
    assert solution.y_end[1] == pytest.approx(np.exp(-end / 100) / 0.49, abs=1e-7)


@pytest.mark.parametrize("rtol", [3e-2, 1e-3])
@pytest.mark.parametrize(
    ("equation", "y0", "pole"),
    [(y1 - 1 / (t - 1), 1, 1), (y1 - sp.tan(t), 1, np.pi / 2), ((t - 1) ** 2 * y1 - 1, 1e9, 1)],
    ids=["quotient", "tangent", "coefficient"],
)
def test_no_tolerance_steps_over_a_pole(equation, y0, pole, rtol):
    with pytest.raises(fi.StepError) as caught:
        fi.solve(fi.ODE(equation, y), (0, 3), y0, rtol=rtol, engine="native")
    assert caught.value.t == pytest.approx(pole, abs=1e-6)


def test_a_zero_of_a_divisor_that_cancels_is_no_pole():
    solution = fi.solve(fi.ODE(y1 - sp.sin(t) / t, y), (-1, 2.2), 0, engine="native")
    assert solution.y_end[0] == pytest.approx(float(sp.Si(1) + sp.Si(2.2)), rel=1e-9)
