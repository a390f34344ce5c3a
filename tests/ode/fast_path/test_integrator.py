"""Whole runs by fixed-point iteration, and the problems that they leave to the time loop."""

import numpy as np
import pytest
import sympy as sp
from generated import FAMILIES, verdict
from hypothesis import given
from hypothesis import strategies as st
from notation import a, floats, t, x, x1, x2, y, y1, y2
from scipy.integrate import solve_ivp
from scipy.special import ellipj

import firedrake_invariant as fi
from firedrake_invariant._ode.fast_path import integrator

PENDULUM = fi.ODE(y2 + a * sp.sin(y), y)
OSCILLATOR = fi.ODE(y2 + y, y)


def raced(problem, span, y0, **options):
    solution = fi.solve(problem, span, y0, engine="native", **options)
    assert solution.stats["jacobians"] == 0 and solution.degree == 8
    return solution


def swing(times, k=0.8):
    """The pendulum from y = 0 with speed 2k."""
    sn, cn, _, _ = ellipj(times, k**2)
    return np.array([2 * np.arcsin(k * sn), 2 * k * cn])


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("end", [30, -30])
def test_rtol_holds_between_the_nodes(rtol, end):
    solution = raced(PENDULUM, (0, end), [0, 1.6], rtol=rtol, parameters={a: 1})
    times = np.linspace(0, end, 500)
    assert abs(solution(times) - swing(times)).max() < 2 * rtol


@given(floats(0.1, 3), floats(0.1, 5), st.sampled_from([1e-4, 1e-8, 1e-12]))
def test_it_is_gauss_collocation_on_its_own_mesh(speed, gravity, rtol):
    options = {"parameters": {a: gravity}}
    fast = raced(PENDULUM, (0, 5), [0, speed], rtol=rtol, **options)
    options |= {"mesh": fast.mesh, "degree": 8, "quadrature": 8, "engine": "native"}
    newton = fi.solve(PENDULUM, (0, 5), [0, speed], **options)
    times = np.linspace(0, 5, 23)
    assert newton.stats["jacobians"] > 0
    assert fast(times) == pytest.approx(newton(times), abs=1e-12 + 300 * rtol**2)


def test_nodes_alone_take_fewer_elements_and_keep_to_rtol():
    given = PENDULUM, (0, 100), [0, 1.6]
    dense = raced(*given, rtol=1e-10, parameters={a: 1})
    nodes = raced(*given, rtol=1e-10, parameters={a: 1}, dense_output=False)
    assert nodes.stats["elements"] < 0.75 * dense.stats["elements"]
    assert abs(nodes.y - swing(nodes.t)).max() < 1e-10


@pytest.mark.parametrize("amplitude", [1e-4, 1e-7])
def test_nodes_alone_do_not_miss_a_faint_fast_forcing(amplitude):
    ode = fi.ODE(y1 - sp.cos(t) - a * 300 * sp.cos(300 * t), y)
    options = {"rtol": 1e-10, "parameters": {a: amplitude}, "dense_output": False}
    solution = fi.solve(ode, (0, 10), 2, engine="native", **options)
    exact = 2 + np.sin(solution.t) + amplitude * np.sin(300 * solution.t)
    assert abs(solution.y[0] - exact).max() < 2e-9


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_generated_problems_at_their_nodes(family):
    assert {verdict(family, seed, dense_output=False)[0] for seed in range(4)} == {"right"}


@pytest.mark.parametrize("way", [1, -1])
def test_t_eval_is_the_finite_element_function(way):
    times = way * np.array([0, 0, 1e-9, 0.3, 2, 2, 7.7, 10, 10 * (1 + 5e-16)])
    given = OSCILLATOR, (0, 10 * way), [0, 1]
    whole, sampled = raced(*given), raced(*given, t_eval=times, dense_output=False)
    assert np.array_equal(sampled.t, times) and np.array_equal(sampled.y[:, 0], [0, 1])
    assert sampled.y == pytest.approx(whole(times), abs=1e-15)
    assert np.array_equal(sampled.y[:, -1], sampled.y_end)


def test_first_step_and_max_step():
    steps = np.diff(raced(OSCILLATOR, (0, 3.0001), [0, 1], first_step=1e-3, max_step=0.5).mesh)
    assert steps[0] == 1e-3 and 0.49 < steps.max() <= 0.5 + 1e-15


@pytest.mark.parametrize(("size", "unit"), [(1e-200, 1), (1e200, 1), (1, 1e-40), (1e-30, 1e40)])
def test_units_do_not_matter(size, unit):
    ode, times = fi.ODE(y2 + a * y, y), unit * np.linspace(0, 50, 9)
    solution = raced(ode, (0, 50 * unit), [size, 0], parameters={a: unit**-2}, t_eval=times)
    assert solution.y[0] / size == pytest.approx(np.cos(times / unit), abs=1e-8)


def test_an_entry_that_stays_zero_hides_no_error_on_huge_steps():
    ode, unit = fi.ODE([x2 + a * x, y2 + a * y], [x, y]), 1e20
    for y0, row in (([1, 0, 0, 0], 0), ([0, 0, 1, 0], 2)):
        solution = raced(ode, (0, 50 * unit), y0, parameters={a: unit**-2})
        assert solution.y_end[row] == pytest.approx(np.cos(50), abs=1e-11)


@pytest.mark.parametrize(
    ("equations", "y0"),
    [
        (
            [x2 + sp.besselj(1, x) + sp.sinc(t) * y1, y2 + sp.tanh(y) ** 3 - sp.atan2(x, 2)],
            [1, 0, 0, 1],
        ),
        ([2 * x2 + y2 * sp.cos(x - y) + 2 * sp.sin(x), y2 + x2 * sp.cos(x - y) + y], [1, 0, 0, 0]),
        (
            [x.diff(t, 6) + x, y1 - (1 + y**2) ** sp.Rational(1, 3) * sp.log(2 + t) / 9],
            [1] + [0] * 6,
        ),
        ([x1 - y, y1 - x], [1, 2]),
    ],
    ids=["functions", "mass matrix", "long chain", "circle of links"],
)
def test_kinds_of_equation_against_scipy(equations, y0):
    ode = fi.ODE(equations, [x, y])
    rates = [entry.diff(t) for entry in ode.state]
    highest, state = [r for r in rates if r not in ode.state], sp.symbols(f"u:{len(y0)}")
    matrix, right = sp.linear_eq_to_matrix(equations, highest)
    solved = dict(zip(highest, matrix.LUsolve(right)))
    plain = [solved.get(r, r).xreplace(dict(zip(ode.state, state))) for r in rates]
    field = sp.lambdify([t, state], plain, "scipy")
    expected = solve_ivp(field, (0.5, 6), y0, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert raced(ode, (0.5, 6), y0).y_end == pytest.approx(expected, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize(
    ("equation", "end", "y0", "exact"),
    [
        (y1 + 1e6 * (y - sp.cos(t)) + sp.sin(t), 100, 1, np.cos(100)),
        (y2 + y1 / 2 + y - 3, 1e7, [0, 0], 3),
        (y1 + sp.sqrt(y), 3, 1, 0),
        (t * y2 + 2 * y1 + t * y, 3, [1, 0], np.sin(3) / 3),
    ],
    ids=["stiff", "at rest but for round-off", "edge of the domain", "singular start"],
)
def test_what_it_leaves_to_the_time_loop(equation, end, y0, exact):
    solution = fi.solve(fi.ODE(equation, y), (0, end), y0, engine="native")
    assert solution.stats["jacobians"] > 0 and solution.stats["elements"] < 1000
    assert solution.y_end[0] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4])
def test_a_loose_tolerance_is_not_taken_for_stiffness(rtol):
    solution = raced(fi.ODE(y2 - (1 - y**2) * y1 + y, y), (0, 2000), [2, 0], rtol=rtol)
    assert solution(np.linspace(1990, 2000, 2000))[0].max() == pytest.approx(2.00862, abs=2 * rtol)


def test_a_table_that_fills_the_memory_is_kept(monkeypatch):
    monkeypatch.setattr(integrator, "memory_limit", lambda: 1e5)
    with pytest.raises(fi.StepError, match="all that fit") as caught:
        fi.solve(OSCILLATOR, (0, 1e6), [0, 1], engine="native")
    assert caught.value.t > 100 and caught.value.solution.errors(sp.sin(t)).nodal < 1e-10


def test_a_run_goes_on_from_its_file_also_into_stiffness(tmp_path):
    ode = fi.ODE(y1 + t**6 * (y - sp.cos(t)) + sp.sin(t), y)
    for dense in (True, False):
        raced(ode, (0, 1), 1, dense_output=dense).save(tmp_path / "run.npz")
        more = fi.load(tmp_path / "run.npz").resume(20)
        assert more.stats["radau_elements"] > 0
        assert more.y[0] == pytest.approx(np.cos(more.t), abs=1e-8)


NARROWER = """
import numpy as np, sympy as sp, firedrake_invariant as fi
t = sp.Symbol("t"); y = sp.Function("y")(t)
solver = fi.Solver(fi.ODE(y.diff(t, 2) + sp.sin(y), y), t_eval=[0.5, 9])
print(*solver((0, 9), [0, 1.6]).y.ravel(), *solver.many((0, 9), [[0, 1.6]] * 5).y[4].ravel())
"""


def test_machines_with_narrower_vectors(run, narrower_compiler):
    values = np.array(run("python", "-c", NARROWER, CC=narrower_compiler).split(), dtype=float)
    assert values == pytest.approx(np.tile(swing(np.array([0.5, 9])).ravel(), 2), abs=2e-8)
