import numpy as np
import pytest
import sympy as sp
from cases import CASES, SOLVABLE
from notation import mu, t, x, x1, y, y1, y2
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

OSCILLATOR = fi.ODE(y2 + y, y)


@pytest.mark.parametrize("name", SOLVABLE)
@pytest.mark.parametrize("scheme", ["standard", "invariant", "equivariant"])
def test_the_error_follows_rtol_at_and_between_the_nodes(name, scheme):
    case = CASES[name]
    reference, times = case.solve(degree=3, step=case.step(4000)), np.linspace(*case.span, 501)
    assert reference.y_end == pytest.approx(case.y_end, abs=1e-11)
    frame = None if scheme == "standard" else case.frame()
    for rtol, degree in [(1e-4, 1), (1e-6, 2), (1e-8, 3), (1e-10, None), (1e-11, None)]:
        solution = case.solve(
            symmetry=frame, equivariant=scheme == "equivariant", rtol=rtol, degree=degree
        )
        at = np.concatenate([times, solution.t])
        assert abs(solution(at) - reference(at)).max() < 10 * rtol * abs(reference.y).max()


def test_an_eccentric_orbit_closes(engine):
    y0 = [0.1, 0, 0, np.sqrt(19)]
    solution = fi.solve(CASES["kepler"].ode, (0, 2 * np.pi), y0, engine=engine)
    assert solution.y_end == pytest.approx(y0, abs=1e-7)
    assert solution.stats["elements"] < 100


def test_van_der_pol_at_mu_1000(engine):
    ode = fi.ODE(y2 - mu * (1 - y**2) * y1 + y, y)
    solution = fi.solve(ode, (0, 2000), [2, 0], parameters={mu: 1000}, rtol=1e-6, engine=engine)
    reference = solve_ivp(
        lambda _, u: [u[1], 1000 * (1 - u[0] ** 2) * u[1] - u[0]],
        (0, 2000),
        [2, 0],
        "LSODA",
        rtol=1e-11,
        atol=1e-13,
    )
    assert solution.y_end == pytest.approx(reference.y[:, -1], rel=1e-5)
    assert solution.stats["elements"] < 1000


def test_blow_up_stops_promptly_with_the_solution_so_far(engine):
    with pytest.raises(fi.StepError, match="shrank to nothing") as caught:
        fi.solve(fi.ODE(y1 - y**2, y), (0, 2), 1, engine=engine)
    partial = caught.value.solution
    assert caught.value.t == pytest.approx(1, abs=1e-6) and partial.stats["elements"] < 1000
    assert partial(0.9) == pytest.approx([10], rel=1e-7)


def test_sliding_along_a_jump_stops():
    with pytest.raises(fi.StepError) as caught:
        fi.solve(fi.ODE(y1 + sp.sign(y) - sp.sin(t) / 2, y), (0, 100), 1, engine="native")
    assert abs(caught.value.solution.y_end[0]) < 1e-6


def test_first_step_and_max_step():
    solution = fi.solve(OSCILLATOR, (0, 3), [1, 0], first_step=1e-3, max_step=0.1, engine="native")
    assert solution.t[1] == 1e-3 and np.diff(solution.t).max() <= 0.1 + 1e-15
    assert np.diff(solution.t).min() >= 1e-3
    spiral = CASES["spiral"]
    moved = spiral.solve(symmetry=spiral.frame(), equivariant=True, first_step=1e-3, max_step=0.1)
    assert (
        np.diff(moved.t)[0] == pytest.approx(1e-3, rel=0.01)
        and np.diff(moved.t).max() <= 0.1 + 1e-14
    )


def test_atol_sets_the_floor_for_each_entry():
    decay = fi.ODE(y1 + y, y)
    loose, tight = (fi.solve(decay, (0, 60), 1, atol=[atol], engine="native") for atol in (1e-6, 0))
    assert tight.y_end[0] == pytest.approx(np.exp(-60), rel=1e-7)
    assert loose.stats["elements"] < tight.stats["elements"] / 3


@pytest.mark.parametrize(
    ("equations", "y0", "exact"),
    [
        ([x1, y1 - t**12], [0, 0], [0, t**13 / 13]),
        ([x1, y1], [0, 0], [0, 0]),
        ([x1 + x, y1 - (sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1)], [1, 0], [sp.exp(-t), 0]),
        ([x1, y1 - sp.Heaviside(t - 1)], [0, 0], [0, sp.Max(t - 1, 0)]),
        (
            [x1 + x / 1000, y1 + 10 * y],
            [1e20, 1e-20],
            [1e20 * sp.exp(-t / 1000), 1e-20 * sp.exp(-10 * t)],
        ),
    ],
    ids=["flat start", "nothing", "round-off", "late start", "unlike sizes"],
)
def test_entries_that_give_no_scale(equations, y0, exact):
    solution = fi.solve(fi.ODE(equations, [x, y]), (0, 2), y0, engine="native")
    times = np.linspace(0, 2, 41)
    for values, expr, start in zip(solution(times), exact, y0):
        expected = np.array([float(sp.sympify(expr).subs(t, time)) for time in times])
        assert abs(values - expected).max() <= 1e-7 * abs(expected).max() + (0 if start else 1e-14)
    assert solution.stats["elements"] < 300


def test_a_failed_newton_solve_is_retried_with_a_shorter_step(engine):
    solution = fi.solve(fi.ODE(y1 - y**2, y), (0, 0.999), 1, first_step=0.999, engine=engine)
    assert solution.stats["rejected"] > 0 and solution.y_end == pytest.approx([1000], rel=1e-7)
