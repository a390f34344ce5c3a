"""Events beside the edge of the equation's domain, and beside poles of their own."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from notation import a, floats, t, y, y1, y2

import firedrake_invariant as fi


def test_a_terminal_event_ends_a_tank_that_drains(engine):
    surface = fi.Event(y, terminal=True)
    solution = fi.solve(fi.ODE(y1 + y**0.6, y), (0, 100), 14, events=surface, engine=engine)
    assert solution.t_end == pytest.approx(14**0.4 / 0.4, rel=1e-7)


def test_every_polytrope_ends_at_its_surface():
    solver = fi.Solver(fi.ODE(y2 + 2 * y1 / t + y**a, y), events=fi.Event(y, terminal=True))
    for index in np.linspace(0.1, 4.4, 60):
        star = solver((1e-6, 100), [1, -1e-6 / 3], {a: index})
        assert list(star.t_events[0]) == [star.t_end]
        assert abs(star.y_end[0]) < 1e-7


BESIDE_POLES = {
    1 / sp.sqrt(y) - 20: [1.9975],
    1 / y - 400: [1.9975],
    sp.log(y) + 9: [2 - np.exp(-9)],
    y**-2 - 1e6: [1.999, 2.001],
    sp.tan(y + 1) - 1e4: 3 - np.arctan(1e4) + np.pi * np.arange(5),
}


def check_events_beside_poles(end, engine):
    solution = fi.solve(fi.ODE(y1 + 1, y), (0, end), 2, events=list(BESIDE_POLES), engine=engine)
    for found, expected in zip(solution.t_events, BESIDE_POLES.values()):
        assert found == pytest.approx([time for time in expected if time < end], abs=1e-9)


def test_a_pole_in_the_very_middle_of_a_cell(engine):
    check_events_beside_poles(9, engine)


@given(floats(2.1, 14))
def test_a_pole_anywhere(end):
    check_events_beside_poles(end, "native")


def test_a_zero_just_after_the_event_comes_into_being():
    solution = fi.solve(fi.ODE(y1 - 1, y), (0, 9), -2, events=1 / sp.sqrt(y) - 20, engine="native")
    assert solution.t_events[0] == pytest.approx([2.0025])


def test_a_kick_that_ended_the_run_is_not_repeated_on_resuming():
    ode, event = fi.ODE(y1 - sp.DiracDelta(t - 1), y), fi.Event(y - 0.5, terminal=True)
    first = fi.solve(ode, (0, 2), 0, events=event, engine="native")
    assert first.t_end == 1
    assert first.resume(2, events=[]).y_end == pytest.approx([1])


def test_an_event_that_decays_into_underflow_never_occurs():
    solution = fi.solve(fi.ODE(y1 + y, y), (0, 1000), 1, events=y, engine="native")
    assert solution.t_end == 1000 and not solution.t_events[0].size
