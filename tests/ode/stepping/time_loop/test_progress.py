"""Runs whose steps shrink: those that must go on, and those that must stop soon."""

import numpy as np
import pytest
import sympy as sp
from notation import a, t, y, y1, y2
from scipy.linalg import null_space
from scipy.special import ive

import firedrake_invariant as fi
from firedrake_invariant._ode.stepping import stagnation


@pytest.mark.parametrize("span", [(0, 1), (1, 2), (2020, 2021), (-1, 0)])
def test_a_start_that_is_quicker_than_time_can_tell(span, engine):
    solution = fi.solve(fi.ODE(y1 - 1e50 / y, y), span, 1, engine=engine)
    assert solution.y_end[0] == pytest.approx(np.sqrt(2e50), rel=1e-7)


@pytest.mark.parametrize("way", [1, -1])
def test_such_a_layer_after_a_jump(way):
    ode = fi.ODE(y1 + way * 1e20 * (y - 1 - sp.Heaviside(way * t - 1000)), y)
    events = [y - 1.5, fi.Event(y - 2.5, terminal=True)]
    solution = fi.solve(ode, (0, way * 2000), 1, events=events, engine="native")
    assert solution.y_end[0] == pytest.approx(2, rel=1e-8)
    assert [list(times) for times in solution.t_events] == [[pytest.approx(way * 1000)], []]


def test_a_run_across_a_layer_is_saved_and_loaded(tmp_path):
    solution = fi.solve(fi.ODE(y1 - 1e50 / y, y), (1, 2), 1, engine="native")
    solution.save(tmp_path / "layer.npz")
    assert fi.load(tmp_path / "layer.npz")(1.5)[0] == pytest.approx(1e25, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("atol", [None, 0])
def test_a_master_equation_comes_to_rest(atol):
    n, rng = 200, np.random.default_rng(0)
    rates = np.where(rng.random((n, n)) < 0.02, 10 ** rng.uniform(-3, 6, (n, n)), 0)
    np.fill_diagonal(rates, 0)
    matrix = rates - np.diag(rates.sum(axis=0))
    u = [sp.Function(f"u{i}")(t) for i in range(n)]
    flows = [sp.Add(*(row[j] * u[j] for j in np.flatnonzero(row))) for row in matrix]
    ode = fi.ODE([entry.diff(t) - flow for entry, flow in zip(u, flows)], u)
    solution = fi.solve(ode, (0, 1e9), np.eye(n)[0], atol=atol)
    # The rest state is the one that has the data's conserved quantities.
    right, left = null_space(matrix, 1e-13), null_space(matrix.T, 1e-13).T
    assert solution.y_end == pytest.approx(
        right @ np.linalg.solve(left @ right, left[:, 0]), abs=1e-5
    )
    assert solution.stats["elements"] < 5000


def first_complaint(steps, monkeypatch):
    """When a run to 1e9 is found to creep, if each batch of 100 of these steps takes 0.1 s."""
    seconds, now = 0.0, 0.0
    monkeypatch.setattr(stagnation.time, "thread_time", lambda: seconds)
    check = stagnation.StagnationCheck(0)
    for batch, step in enumerate(steps, 1):
        seconds, now = seconds + 0.1, now + 100 * step
        if check.reason_to_stop(100 * batch, now, 1e9):
            return seconds
    return None


def test_costly_steps_that_collapse_are_noticed_in_seconds(monkeypatch):
    assert first_complaint([100] * 10 + [1e-5] * 100, monkeypatch) < 5


@pytest.mark.parametrize(
    "steps",
    [[100] * 10 + list(np.geomspace(1e-9, 1e-3, 150)), [1e-5] * 150, [1e4] * 10 + [0.5] * 500],
    ids=["recovering", "not yet grown", "short enough"],
)
def test_others_are_given_time(steps, monkeypatch):
    assert first_complaint(steps, monkeypatch) is None


@pytest.mark.filterwarnings("error")
def test_a_rejected_step_does_not_make_a_pendulum_stiff():
    ode = fi.ODE(y2 + a * sp.sin(y), y)
    solution = fi.solve(
        ode, (0, 31900), [0, 2.5], parameters={a: 1}, quadrature=11, engine="native"
    )
    angle, speed = solution.y_end
    assert speed**2 / 2 - np.cos(angle) == pytest.approx(2.5**2 / 2 - 1, rel=1e-8)


@pytest.mark.parametrize("degree", [None, 5])
def test_a_divisor_that_overflows_under_a_large_numerator_stops_the_run(degree):
    ode = fi.ODE(y1 - sp.sinh(t) / sp.sqrt(1 + sp.sinh(t) ** 2), y)
    with pytest.raises(fi.StepError, match="overflows") as caught:
        fi.solve(ode, (0, 500), 0, degree=degree, engine="native")
    assert caught.value.solution.y_end[0] == pytest.approx(caught.value.t - np.log(2))


def test_a_ratio_of_bessel_functions_does_not_overflow():
    ode = fi.ODE(y1 - sp.besseli(1, t) / sp.besseli(0, t), y)
    solution = fi.solve(ode, (0, 2000), 0, engine="native")
    assert solution.y_end[0] == pytest.approx(2000 + np.log(ive(0, 2000)))
