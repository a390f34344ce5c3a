"""Stiff problems, and entries that fall below their absolute tolerance."""

import numpy as np
import pytest
import sympy as sp
from cases import CASES
from notation import mu, t, x, x1, y, y1, y2
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

U = [sp.Function(f"u{k}")(t) for k in range(8)]


def system(rates):
    return fi.ODE([u.diff(t) - rate for u, rate in zip(U, rates)], U[: len(rates)])


def robertson(a, b, c, *_):
    return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]


def oregonator(a, b, c, *_):
    return [77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, 0.161 * (a - c)]


def hires(a, b, c, d, e, f, g, h):
    return [
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        280 * f * h - 1.81 * g,
        -280 * f * h + 1.81 * g,
    ]


def van_der_pol(a, b, *_):
    return [b, 1e6 * ((1 - a**2) * b - a)]


ROBERTSON = system(robertson(*U))


@pytest.mark.parametrize("rtol", [10.0**-k for k in range(2, 11)])
def test_robertson(rtol):
    for atol in (None, rtol / 1e3, 1e-4 * rtol, 1e-12):
        solution = fi.solve(ROBERTSON, (0, 1e11), [1, 0, 0], rtol=rtol, atol=atol, engine="native")
        assert abs(solution.y_end - [2.08334015e-8, 8.33336e-14, 1 - 2.083348e-8]).max() < 10 * rtol
        assert 0 < solution.stats["radau_elements"] < solution.stats["elements"] < 3000


def test_robertsons_first_species(engine):
    solution = fi.solve(ROBERTSON, (0, 1e11), [1, 0, 0], rtol=1e-6, atol=1e-10, engine=engine)
    assert solution.y_end[0] == pytest.approx(2.08334015e-8, rel=1e-4)
    solution = fi.solve(ROBERTSON, (0, 1e8), [1, 0, 0], rtol=1e-3, atol=1e-6, engine="native")
    assert solution.y_end[0] == pytest.approx(2.08241751e-5, rel=1e-3)


def test_a_run_that_turns_stiff_after_it_is_resumed():
    first = fi.solve(ROBERTSON, (0, 1e-4), [1, 0, 0], rtol=1e-6, atol=1e-10, engine="native")
    assert first.stats["radau_elements"] == 0
    assert first.resume(1e11).y_end[0] == pytest.approx(2.08334015e-8, rel=1e-4)


@pytest.mark.parametrize(
    ("rates", "end", "y0"),
    [
        (hires, 321.8122, [1, 0, 0, 0, 0, 0, 0, 0.0057]),
        (oregonator, 360, [1, 2, 3]),
        (van_der_pol, 2, [2, 0]),
    ],
)
def test_stiff_classics_agree_with_scipy(rates, end, y0):
    expected = solve_ivp(lambda _, u: rates(*u), (0, end), y0, "Radau", rtol=1e-8, atol=1e-11)
    solution = fi.solve(system(rates(*U)), (0, end), y0, engine="native")
    assert solution.y_end == pytest.approx(expected.y[:, -1], rel=1e-6)


def test_radau_points_give_the_stability_function_of_radau_iia(engine):
    for z in (-0.5, -1e6):
        options = {"step": 1, "degree": 2, "quadrature": "radau", "engine": engine}
        solution = fi.solve(fi.ODE(y1 - mu * y, y), (0, 1), 1, parameters={mu: z}, **options)
        assert solution.y_end[0] == pytest.approx((6 + 2 * z) / (6 - 4 * z + z**2), rel=1e-9)


def test_radau_points_with_a_numerical_frame(engine):
    case = CASES["riccati"]
    options = {"degree": 2, "step": 0.1, "quadrature": "radau"}
    solution = case.solve(engine, symmetry=case.frame(numerical=True), **options)
    assert solution.y == pytest.approx(case.solve(**options).y, rel=1e-10)  # both are collocation


def test_a_smooth_problem_keeps_to_gauss_points():
    assert CASES["kepler"].solve().stats["radau_elements"] == 0


def test_gauss_points_on_a_stiff_problem_get_a_warning():
    with pytest.warns(UserWarning, match="stiff.*quadrature='radau'"):
        fi.solve(ROBERTSON, (0, 100), [1, 0, 0], quadrature=12, engine="native")


@pytest.mark.parametrize("atol", [None, 1e-9])
@pytest.mark.parametrize("middle", [7, 10, 25])
def test_an_entry_that_decays_and_grows_again(middle, atol):
    options = {"parameters": {mu: middle}, "atol": atol, "engine": "native"}
    solution = fi.solve(fi.ODE(y1 - (t - mu) * y, y), (0, 2 * middle), 1, **options)
    assert solution.y_end == pytest.approx([1], rel=1e-6)


def test_an_oscillation_that_decays_and_grows_again():
    ode = fi.ODE([x1 - (t - 10) * x + 5 * y, y1 - (t - 10) * y - 5 * x], [x, y])
    solution = fi.solve(ode, (0, 20), [1, 0], engine="native")
    assert solution.y_end == pytest.approx([np.cos(100), np.sin(100)], abs=1e-6)


def test_a_small_entry_from_zero_beside_a_huge_one():
    solution = fi.solve(fi.ODE([x1, y2 + y - 1], [x, y]), (0, 100), [1e20, 0, 0], engine="native")
    assert solution.y_end[1] == pytest.approx(1 - np.cos(100), abs=1e-7)


@pytest.mark.parametrize("copies", [1, 2, 40])
@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_long_steps_do_not_hold_an_unstable_equilibrium(copies, rtol):
    u = [sp.Function(f"u{k}")(t) for k in range(copies)]
    ode = fi.ODE([entry.diff(t) - 1e6 * (entry - 1) * (2 - entry) for entry in u], u)
    solution = fi.solve(ode, (0, 100), [1 + 1e-12] * copies, rtol=rtol, engine="native")
    assert solution.y_end == pytest.approx([2] * copies)


def test_an_unstable_mode_that_is_exactly_absent_does_not_shorten_them():
    ode = fi.ODE([x1 + 1e6 * (x - 1), y1 - 1e6 * x * y], [x, y])
    solution = fi.solve(ode, (0, 1e6), [2, 0], engine="native")
    assert solution.y_end == pytest.approx([1, 0]) and solution.stats["elements"] < 200


def test_an_entry_below_its_tolerance_that_comes_to_feed_another():
    ode = fi.ODE([x1 - 1e22 * y * sp.Heaviside(t - 50), y1 + y], [x, y])
    solution = fi.solve(ode, (0, 100), [1, 1], engine="native")
    assert solution.y_end[0] == pytest.approx(1 + 1e22 * np.exp(-50))


def test_nor_one_of_a_field_that_diffuses():
    u = [sp.Function(f"u{k}")(t) for k in range(40)]
    rates = [
        u[k - 1] - 2 * u[k] + u[(k + 1) % 40] + u[k] * (1 - u[k]) * (u[k] - 0.5) for k in range(40)
    ]
    ode = fi.ODE([entry.diff(t) - rate for entry, rate in zip(u, rates)], u)
    data = 0.5 + 1e-7 * (2 + np.cos(np.arange(40)))
    assert fi.solve(ode, (0, 1e4), data, rtol=1e-4).y_end == pytest.approx(np.ones(40), abs=1e-3)
