"""Entries that are tiny beside others, or beside what they were."""

import numpy as np
import pytest
import sympy as sp
from notation import a, t, x, x1, y, y1, y2

import firedrake_invariant as fi

EQUIVARIANT = {"symmetry": "auto", "equivariant": True}
LOTKA_VOLTERRA = fi.ODE([x1 - x * (1 - y), y1 - y * (x - 1)], [x, y])


def test_the_equivariant_scheme_follows_an_entry_down_and_up_again(engine):
    ode = fi.ODE([x1 - 1, y1 - (x - 10) * y], [x, y])
    solution = fi.solve(ode, (0, 20), [0, 1], engine=engine, **EQUIVARIANT)
    assert solution.y_end == pytest.approx([20, 1], rel=1e-6)


@pytest.mark.parametrize("options", [{}, EQUIVARIANT], ids=["standard", "equivariant"])
def test_prey_that_nearly_dies_out(options):
    solution = fi.solve(LOTKA_VOLTERRA, (0, 150), [100, 1], engine="native", **options)
    assert solution.y_end == pytest.approx([2.109838e-25, 6.486468e-18], rel=1e-5, abs=0)


@pytest.mark.parametrize("y0", [[0, 1], [1, 0]])
def test_a_huge_entry_lends_no_tolerance_to_the_equivariant_scheme(y0):
    ode = fi.ODE([x1, y2 + y + y**3], [x, y])
    alone = fi.solve(fi.ODE(y2 + y + y**3, y), (0, 30), y0, rtol=1e-12, engine="native")
    solution = fi.solve(ode, (0, 30), [1e20, *y0], engine="native", **EQUIVARIANT)
    assert solution.y_end[1:] == pytest.approx(alone.y_end, abs=1e-6)


def test_nor_to_an_entry_that_fails_step_after_step():
    ode = fi.ODE([x1, y1 - sp.cos(t)], [x, y])
    solution = fi.solve(
        ode, (0, 1e3), [1e20, 0], first_step=1e3, degree=2, rtol=1e-7, engine="native"
    )
    assert solution.y_end[1] == pytest.approx(np.sin(1e3), abs=1e-5)


@pytest.mark.parametrize("degree", [None, 5])
@pytest.mark.parametrize("middle", [40, 60])
def test_growth_from_below_the_floating_point_numbers_is_a_warning(middle, degree):
    options = {"parameters": {a: middle}, "degree": degree, "engine": "native"}
    with pytest.warns(UserWarning, match="lost its digits to underflow.*logarithm"):
        fi.solve(fi.ODE(y1 - (t - a) * y, y), (0, 2 * middle), 1, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("degree", [None, 5])
def test_an_entry_that_stays_there_is_none(degree):
    solution = fi.solve(fi.ODE(y1 + t * y, y), (0, 200), 1, degree=degree, engine="native")
    assert abs(solution.y_end[0]) < 1e-11


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"degree": 5}, {"rtol": 1e-12}], ids=str)
def test_rising_from_zero_through_a_tail_that_is_all_round_off(options):
    ode = fi.ODE(y2 - sp.erf(10 * (t - 40)) + sp.erf(10 * (t - 40.1)), y)
    solution = fi.solve(ode, (0, 100), [0, 0], engine="native", **options)
    assert solution.y_end == pytest.approx([11.99, 0.2], rel=1e-8)


def test_a_solution_that_is_all_round_off_says_so():
    ode = fi.ODE(y1 - sp.exp(t) * (sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1), y)
    with pytest.warns(UserWarning, match="slope of y cancel"):
        solution = fi.solve(ode, (1, 50), 0, engine="native")
    assert abs(solution.y_end[0]) < 1e-15 * np.exp(50)


def test_two_fields_of_a_large_system_keep_their_own_units():
    def pair(x, y):
        return [x.diff(t, 2) + x.diff(t) + x, y.diff(t, 2) + 1000 * (y.diff(t) + y) - x / 1e20]

    copies = [[sp.Function(f"{name}{k}")(t) for name in "xy"] for k in range(9)]
    large = fi.ODE([e for two in copies for e in pair(*two)], [u for two in copies for u in two])
    alone = fi.solve(fi.ODE(pair(x, y), [x, y]), (0, 0.5), [1e20, 0, 0, 1], engine="native")
    assert fi.solve(large, (0, 0.5), [1e20, 0, 0, 1] * 9).y_end[:4] == pytest.approx(alone.y_end)


@pytest.mark.parametrize(
    ("equation", "y0", "step"), [(y2 + 10 * sp.sin(y), [3, 0], 1), (y1 + y**3, [10], 0.25)]
)
def test_newton_converges_in_an_entry_beside_a_huge_one(equation, y0, step, engine):
    ode = fi.ODE([x1, equation], [x, y])
    plain, huge = (fi.solve(ode, (0, 5), [x0, *y0], step=step, engine=engine) for x0 in (1, 1e20))
    assert huge.y[1:] == pytest.approx(plain.y[1:], rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("start", "event", "time"),
    [(6e23, y - 1, np.log(6e23)), (1, y - 1e-30, np.log(1e30)), (1, sp.log(y) + 100, 100)],
)
def test_an_event_far_below_the_first_size(start, event, time):
    solution = fi.solve(fi.ODE(y1 + y, y), (0, 800), start, events=event, engine="native")
    assert solution.t_events[0] == pytest.approx([time])


def test_an_event_between_two_entries_that_decay():
    ode = fi.ODE([x1 + 2 * x, y1 + y], [x, y])
    solution = fi.solve(ode, (0, 100), [1e20, 1], events=y - x, engine="native")
    assert solution.t_events[0] == pytest.approx([np.log(1e20)])


def test_a_switch_far_below_the_first_size(engine):
    ode = fi.ODE([x1 - sp.Heaviside(y - 1), y1 + y], [x, y])
    assert fi.solve(ode, (0, 100), [0, 1e15], engine=engine).y_end[0] == pytest.approx(np.log(1e15))


def test_an_event_that_magnifies_the_error_is_a_warning():
    ode = fi.ODE(y1 + 1e9 * (y - sp.cos(t)), y)
    with pytest.warns(UserWarning, match="times may be wrong"):
        fi.solve(ode, (0, 10), 1, events=y1 + 0.5, engine="native")


def test_a_kick_that_multiplies_an_entry_after_its_decay():
    ode = fi.ODE(y1 + y - 50 * y * sp.DiracDelta(t - 50), y)
    assert fi.solve(ode, (0, 50.5), 1, engine="native").y_end == pytest.approx([np.exp(-0.5)])


@pytest.mark.parametrize("through_file", [False, True])
def test_growth_after_resume_of_what_had_no_digits_left_is_a_warning(through_file, tmp_path):
    first = fi.solve(fi.ODE(y1 - (t - 10) * y, y), (0, 10), 1, degree=4, engine="native")
    first.save(tmp_path / "first.npz")
    with pytest.warns(UserWarning, match="may be wrong.*from the very start"):
        (fi.load(tmp_path / "first.npz") if through_file else first).resume(11).resume(20)


@pytest.mark.filterwarnings("error")
def test_further_decay_after_resume_is_none():
    first = fi.solve(fi.ODE(y1 + y, y), (0, 50), 1, degree=4, engine="native")
    assert abs(first.resume(1e6).y_end[0]) < 1e-11
