"""What `symmetry="auto"` does when its first choice, or its time, runs out."""

import numpy as np
import pytest
from notation import a, b, t, y, y1

import firedrake_invariant as fi
from firedrake_invariant._ode.stepping import budget

EQUIVARIANT = {"symmetry": "auto", "equivariant": True, "engine": "native"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("k", "exact"), [(0, 2 / (1 - 2 * 2)), (-1, 1 / np.tanh(np.log(3) / 2 - 2))]
)
def test_a_pole_is_passed_where_the_general_group_has_no_formula(k, exact, tmp_path):
    options = {"parameters": {a: k, b: 4}, "events": y - b + a, **EQUIVARIANT}
    solution = fi.solve(fi.ODE(y1 - a - y**2, y), (0, 2), 2, **options)
    assert solution.y_end[0] == pytest.approx(exact, rel=1e-7)
    assert solution.y_events[0].ravel() == pytest.approx([4 - k])
    solution.save(tmp_path / "run.npz")
    assert fi.load(tmp_path / "run.npz").parameters == {"a": k, "b": 4}


@pytest.mark.filterwarnings("error")
def test_a_run_is_resumed_just_before_a_pole():
    first = fi.solve(fi.ODE(y1 - 1 - y**2, y), (0, np.pi / 2 - 1e-9), 0, **EQUIVARIANT)
    assert first.resume(3).y_end[0] == pytest.approx(np.tan(3), rel=1e-7)


def test_once_its_time_is_spent_it_takes_what_it_has(monkeypatch):
    monkeypatch.setattr(budget, "SECONDS", 0)
    with pytest.warns(UserWarning, match="standard scheme"):
        solution = fi.solve(fi.ODE(y1 + 7 * y**3, y), (0, 3), 1, **EQUIVARIANT)
    assert solution.y_end[0] == pytest.approx(43**-0.5, rel=1e-7)


@pytest.mark.full
@pytest.mark.filterwarnings("ignore:From t")
def test_a_frame_that_crawls_is_given_up():
    rate = t * (2 * t**4 - 2 * t**2 * y + t**2 - t - 1) / ((t + 1) * (t**2 - y))
    solution = fi.solve(fi.ODE(y1 - rate, y), (0.5, 2), 0.7, **EQUIVARIANT)
    assert solution.y_end[0] == pytest.approx(4.48699353, rel=1e-7)
    assert solution.stats["elements"] < 500
