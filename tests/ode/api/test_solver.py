"""`Solver`, for one run and for many."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from notation import a, b, floats, t, y, y1, y2

import firedrake_invariant as fi

SPRING = fi.ODE(y2 + a**2 * y, y)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"t_eval": [1, 2]},
        {"dense_output": False},
        {"step": 0.5},
        {"events": t - 1, "degree": 4},
    ],
    ids=str,
)
@pytest.mark.parametrize("y0", [[1, 0], np.float32([1, 0]), {y: 1, y1: 0}, [1j, sp.Rational(1, 2)]])
def test_a_call_is_solve(keywords, y0):
    solver = fi.Solver(SPRING, **keywords)
    for span, parameters in (((0, 3), {a: 2}), (np.array([0.5, 4]), {"a": sp.pi})):
        ours = solver(span, y0, parameters)
        theirs = fi.solve(SPRING, span, y0, parameters=parameters, engine="native", **keywords)
        assert np.array_equal(ours.y, theirs.y) and np.array_equal(ours.t, theirs.t)
        assert (ours.stats, ours.settings) == (theirs.stats, theirs.settings)


def test_parameters_of_the_solver_are_defaults_and_its_arrays_its_own():
    values, times = {a: 1, b: 2}, np.array([1.0])
    solver = fi.Solver(fi.ODE(y1 - a * b, y), parameters=values, t_eval=times)
    values[a] = times[0] = 7
    assert [solver((0, 1), 0, x).y[0, 0] for x in (None, {"b": 3})] == pytest.approx([2, 3])
    assert solver.many((0, 1), [0], [{b: 4}, {a: 3}]).y_end[:, 0] == pytest.approx([4, 6])
    assert pickle.loads(pickle.dumps(solver))((0, 1), 0).y_end == pytest.approx([2])


def test_a_frame_is_chosen_once_and_left_where_it_does_not_serve():
    scaling = fi.GroupAction({y: sp.exp(b) * y}, identity={b: 0})
    solver = fi.Solver(fi.ODE(y2 + y, y), symmetry=scaling, equivariant=True)
    first, second = solver((0, 1), [1, 0]), solver((0, 1), [2, 0.1])
    assert first.frame == second.frame
    for y0 in ([0, 1], [-1, 0]):
        assert solver((0, 1), y0).y_end[0] == pytest.approx(np.dot(y0, [np.cos(1), np.sin(1)]))


@pytest.mark.firedrake
def test_the_firedrake_engine_on_request():
    solver = fi.Solver(fi.examples.working().form, engine="firedrake", step=0.5)
    y0 = fi.examples.working().y0
    assert solver((0, 1), y0).engine == "firedrake"
    assert np.array_equal(solver.many((0, 1), [y0]).y_end[0], solver((0, 1), y0).y_end)


@pytest.mark.parametrize(
    ("span", "y0", "parameters", "message"),
    [
        ((0, np.nan), [1, 0], {"k": 1}, "finite"),
        ((0, np.inf), [1, 0], {"k": 1}, "terminal event"),
        ((0, 1, 2), [1, 0], {"k": 1}, "pair"),
        ((0, 1), [1, np.inf], {"k": 1}, "finite"),
        ((0, 1), [1], {"k": 1}, "2 number"),
        ((0, 1), ["1", 0], {"k": 1}, "numbers only"),
        ((0, 1), [1, 0], None, "No value"),
        ((0, 1), [1, 0], {"k": 1, "c": 1}, "not among"),
        ((0, 1), [1, 0], {"k": -1}, "assumptions"),
        ((0, 1), [1, 0], {"k": np.nan}, "finite"),
    ],
)
def test_bad_input(span, y0, parameters, message):
    solver = fi.Solver(fi.ODE(y2 + sp.Symbol("k", positive=True) ** 2 * y, y))
    with pytest.raises(fi.InputError, match=message):
        solver(span, y0, parameters)
    with pytest.raises(fi.InputError, match=message):
        solver.many(span, [y0] * 2, parameters)


def test_bad_keywords_are_refused_at_once():
    with pytest.raises(TypeError, match="rtol"):
        fi.Solver(SPRING, rtoll=1e-6)
    with pytest.raises(fi.InputError, match="cannot be combined"):
        fi.Solver(SPRING, rtol=1e-6, step=1)


def test_threads_share_a_solver():
    solver, rates = fi.Solver(SPRING), np.linspace(1, 9, 200)
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda k: solver((0, 30), [1, 0], {a: k}).y_end[0], rates))
    assert ends == pytest.approx(np.cos(30 * rates), abs=1e-10)


@pytest.mark.parametrize("count", [0, 1, 13, 300])
@pytest.mark.parametrize("times", [None, [0, 0.1, 5, 20]], ids=str)
def test_many_against_the_exact_solution(count, times):
    rates, heights = np.linspace(0.1, 9, count), np.geomspace(1e-9, 1e9, count)
    y0s = np.column_stack([heights, 0 * heights])
    members = fi.Solver(SPRING, t_eval=times).many((0, 20), y0s, {a: rates})
    assert members.y_end.shape == (count, 2) and members.y.shape == (count, 2, len(times or ()))
    assert members.y_end[:, 0] / heights == pytest.approx(np.cos(20 * rates), abs=1e-8)
    exact = np.cos(np.outer(rates, members.t))
    assert members.y[:, 0] / heights[:, None] == pytest.approx(exact, abs=1e-8)
    assert (members.t_end == 20).all() and not members.failed.any() and not members.errors


@given(st.lists(st.tuples(floats(-3, 3), floats(0.1, 9)), min_size=1, max_size=20), st.randoms())
def test_a_member_does_not_depend_on_the_others(members, random):
    solver, members = fi.Solver(fi.ODE(y2 + a * sp.sin(y), y), rtol=1e-5), np.array(members)
    order = random.choices(range(len(members)), k=70)

    def ends(rows):
        return solver.many((0, 9), rows[:, [0, 0]], {a: rows[:, 1]}).y_end

    assert np.array_equal(ends(members[order]), ends(members)[order])


def test_members_that_fail_or_are_stiff():
    solver = fi.Solver(fi.ODE(y1 - y**2 + a * y, y), t_eval=[0.25, 1])
    with pytest.warns(UserWarning, match="2 of 4 members failed.*Member 1") as caught:
        members = solver.many((0, 1), [0.5, 2, np.nan, 1], {a: [0, 0, 0, 1e9]})
    assert caught[0].filename == __file__ and members.failed.tolist() == [False, True, True, False]
    assert list(map(type, members.errors.values())) == [fi.StepError, fi.InputError]
    expected = [[4 / 7, 1], [4, np.nan], [np.nan, np.nan], [0, 0]]
    assert members.y[:, 0] == pytest.approx(np.array(expected), nan_ok=True, abs=1e-7)
    assert members.y_end[:, 0] == pytest.approx([1, np.nan, np.nan, 0], nan_ok=True, abs=1e-7)
    assert members.t_end == pytest.approx([1, 0.5, 0, 1])


def test_many_with_a_terminal_event_and_with_complex_states():
    falling = fi.Solver(fi.ODE(y2 + 2, y), events=fi.Event(y, terminal=True), t_eval=[1.5])
    members = falling.many((0, np.inf), [[1, 0], [4, 0]])
    assert members.t_end == pytest.approx([1, 2]) and not members.errors
    assert members.y[:, 0, 0] == pytest.approx([np.nan, 1.75], nan_ok=True)
    members = fi.Solver(fi.ODE(sp.I * y1 - y, y), t_eval=[np.pi / 2]).many((0, np.pi), [1, 2j])
    assert members.y_end[:, 0] == pytest.approx([-1, -2j])
    assert members.y[:, 0, 0] == pytest.approx([-1j, 2])


def test_an_ensemble_takes_the_lanes_and_still_gives_solutions():
    rates = [*np.linspace(1, 2, 99), "none"]
    options = {"t_eval": [1, 3], "dense_output": False, "engine": "native"}
    with pytest.warns(UserWarning, match="1 of 100"):
        *solutions, error = fi.solve_ensemble(
            SPRING, (0, 3), [[1, 0]], parameters=[{a: k} for k in rates], **options
        )
    members = fi.Solver(SPRING, **options).many((0, 3), [[1, 0]], {a: rates[:-1]})
    assert np.array_equal([s.y for s in solutions], members.y) and isinstance(error, fi.InputError)
    assert solutions[-1].resume(5).y_end[0] == pytest.approx(np.cos(10), abs=1e-8)
