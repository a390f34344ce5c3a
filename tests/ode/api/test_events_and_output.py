import tracemalloc

import numpy as np
import pytest
import sympy as sp
from notation import mu, t, y, y1, y2

import firedrake_invariant as fi

OSCILLATOR = fi.ODE(y2 + y, y)


def sine(span, engine="native", **options):
    return fi.solve(OSCILLATOR, span, [np.sin(span[0]), np.cos(span[0])], engine=engine, **options)


def test_events_with_directions(engine):
    events = [y, fi.Event(y, direction=1), fi.Event(sp.Eq(y1, 0), direction=-1), y - 2, y2 - 0.5]
    solution = sine((0, 10), engine, events=events)
    expected = [[1, 2, 3], [2], [0.5, 2.5], [], [7 / 6, 11 / 6, 19 / 6]]
    for times, states, multiples in zip(solution.t_events, solution.y_events, expected):
        assert times / np.pi == pytest.approx(multiples, abs=1e-8)
        assert states.shape == (len(multiples), 2)
    assert solution.y_events[0][:, 1] == pytest.approx([-1, 1, -1])


@pytest.mark.parametrize("steps", [{}, {"step": 0.001}], ids=str)
def test_a_terminal_event_ends_the_run_and_all_its_output(steps):
    events = [fi.Event(y, terminal=2), t - 6.28, t - 6.2832]
    solution = sine((0, 1000), events=events, **steps)
    assert solution.t[-1] == solution.t_events[0][-1] == pytest.approx(2 * np.pi, abs=1e-8)
    assert [len(times) for times in solution.t_events] == [2, 1, 0]
    assert solution(6.28)[0] == pytest.approx(np.sin(6.28), abs=1e-8)
    assert sine((0, 1000), events=events, t_eval=[1, 6.28, 6.2832], **steps).t.tolist() == [1, 6.28]
    later = solution.resume(1000, events=[fi.Event(y, terminal=True), t, t])
    assert later.t_events[0] / np.pi == pytest.approx([1, 2, 3], abs=1e-8)


def test_a_backward_span_with_t_eval_events_and_dense_output(engine):
    for steps in ({}, {"step": 0.05}, {"step": -0.05}):
        solution = sine(
            (7, 1), engine, t_eval=[7, 5.5, 1], events=fi.Event(y, direction=1), degree=6, **steps
        )
        assert solution.t.tolist() == [7, 5.5, 1]
        assert solution.y[0] == pytest.approx(np.sin(solution.t), abs=1e-7)
        assert solution.t_events[0] == pytest.approx([np.pi], abs=1e-7)
        assert solution([2.2, 6.1])[1] == pytest.approx(np.cos([2.2, 6.1]), abs=1e-7)


def test_an_event_on_a_node_is_found_once():
    solution = sine((0, 1), step=0.25, events=[t - 0.5, t - 1, t])
    assert [times.tolist() for times in solution.t_events] == [[0.5], [1], []]


def test_two_crossings_within_one_element():
    solution = fi.solve(
        fi.ODE(y2 + mu, y),
        (0, 2),
        [0, 1],
        step=2,
        events=y - mu * 0.48,
        parameters={mu: 1},
        engine="native",
    )
    assert solution.t_events[0] == pytest.approx([0.8, 1.2])


def test_a_pole_is_not_a_zero():
    form = fi.examples.schwarzian(2).invariant_form
    for slope in 1 + np.arange(40) / 16:  # for some, round-off puts a sample right on the pole
        solution = fi.solve(
            form, (0, 10), [0, slope, 0], equivariant=True, events=y, engine="native"
        )
        assert solution.t_events[0] / np.pi == pytest.approx([1, 2, 3], abs=1e-8)


def test_an_exact_equivariant_element_hides_no_crossings():
    solution = sine((0, 300), symmetry="auto", equivariant=True, events=y)
    assert solution.stats["elements"] < 20
    assert solution.t_events[0] / np.pi == pytest.approx(np.arange(1, 96), abs=1e-9)


def test_an_event_before_a_failure_ends_the_run_cleanly():
    solution = fi.solve(
        fi.ODE(y1 - y**2, y), (0, 2), 1, events=fi.Event(y - 1e6, terminal=True), engine="native"
    )
    assert solution.t_end == pytest.approx(1 - 1e-6, abs=1e-9)


def test_dense_output_keeps_the_shape_of_times_and_stays_in_the_span():
    solution = sine((0, 1))
    assert solution(0.5).shape == (2,) and solution([[0, 1]] * 3).shape == (2, 3, 2)
    assert solution([]).shape == (2, 0)
    assert (solution(solution.t) == solution.y).all()
    with pytest.raises(fi.InputError, match="known from 0 to 1"):
        solution(1.001)


@pytest.mark.parametrize("steps", [{"step": 0.01}, {"rtol": 1e-8, "degree": 3}], ids=str)
@pytest.mark.parametrize("t_eval", [None, np.linspace(0, 200, 1234)], ids=["nodes", "t_eval"])
def test_without_dense_output_the_values_are_the_same(steps, t_eval):
    whole, lean = (
        sine((0, 200), t_eval=t_eval, events=y, dense_output=dense, **steps)
        for dense in (True, False)
    )
    assert (lean.t == whole.t).all() and (lean.y == whole.y).all()
    assert lean.t_events[0] == pytest.approx(whole.t_events[0], abs=1e-12)
    with pytest.raises(fi.InputError, match="dense_output=True"):
        lean(1)


def test_with_t_eval_and_no_dense_output_nothing_is_kept_for_each_element():
    sine((0, 1), step=0.1)
    tracemalloc.start()
    sine((0, 1000), step=0.002, t_eval=[1000], dense_output=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000 * 8 / 2  # less than half a number for each element


@pytest.mark.parametrize("dense", [True, False])
def test_a_failure_before_the_first_t_eval_point_leaves_a_usable_solution(engine, dense):
    with pytest.raises(fi.StepError) as caught:
        fi.solve(
            fi.ODE(y1 - y**2, y),
            (0, 2),
            1,
            t_eval=[1.5, 2],
            degree=1,
            step=0.1,
            dense_output=dense,
            engine=engine,
        )
    partial = caught.value.solution
    assert partial.t.tolist() == [0, caught.value.t] and partial.y.shape == (1, 2)
    assert partial.y[0, -1] == partial.y_end[0] > 3
    assert not dense or partial(0.5) == pytest.approx([2], rel=0.02)


@pytest.mark.parametrize("steps", [{}, {"step": 100}], ids=str)
@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (sp.Max(30 - y, 0), [30]),
        ((y - 50) ** 2 - 1, [49, 51]),
        (sp.expand((y - 50) ** 2 - 1e-4), [49.99, 50.01]),
        (abs(y - 41), [41]),
        (sp.exp(-1e6 * (y - 77) ** 2) - sp.exp(-1), [76.999, 77.001]),
        (sp.sqrt(60 - y) - 0.1, [59.99]),
        (sp.tan(y / 20), [20 * np.pi]),
        (sp.sin(100 * y), np.arange(1, 3184) * np.pi / 100),
    ],
    ids=["plateau", "pair", "expanded", "touch", "narrow", "undefined", "poles", "many"],
)
def test_every_zero_inside_an_element_is_found(event, expected, steps):
    solution = fi.solve(fi.ODE(y1 - 1, y), (0, 100), 0, events=event, engine="native", **steps)
    assert solution.t_events[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("start", [0, 1])
def test_a_very_short_flight(engine, start):
    ball = fi.ODE(y2 + 10, y)
    solution = fi.solve(ball, (start, 10), [0, 1e-6], events=y, engine=engine)
    assert solution.t_events[0] - start == pytest.approx([2e-7], rel=1e-6)


def test_a_start_from_rest_is_no_event_and_nor_is_a_decay():
    options = {"events": y, "rtol": 1e-4, "engine": "native"}
    assert not fi.solve(fi.ODE(y2 - sp.sin(t) ** 3, y), (0, 3), [0, 0], **options).t_events[0].size
    assert not fi.solve(fi.ODE(y1 + y, y), (0, 2000), 1, **options).t_events[0].size


def test_an_event_that_is_always_zero_does_not_stall_the_run():
    assert sine((0, 100), events=y**2 + y1**2 - 1).t_end == 100


def test_an_event_with_a_parameter_of_its_own(engine):
    solution = sine((0, 1), engine, events=y - mu, parameters={mu: 0.5})
    assert solution.t_events[0] == pytest.approx([np.pi / 6])
    assert solution.resume(2, events=[]).errors(sp.sin(t)).nodal < 1e-8
    later = solution.resume(4, events=y - mu, parameters={mu: 0})
    assert later.t_events[0] == pytest.approx([np.pi / 6, np.pi])
