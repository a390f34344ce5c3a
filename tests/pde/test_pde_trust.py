"""A run is right, or says that it is not: hidden growth, what lies outside, and the mesh."""

import math
import warnings

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_generated import RIGHT, WRONG, outcome
from pde_generated_kinds import KINDS
from pde_problems import (
    HEAT,
    HEAT_2D,
    NAGUMO,
    NAGUMO_FRONT,
    WAVE,
    laplacian,
    line,
    on_window,
    ring,
    square,
    t,
    u,
    u2,
    v,
    x,
    y,
)
from scipy.stats import norm

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

pytestmark = pytest.mark.filterwarnings("error:The (mesh|window|far state|time step|equation)")
full = pytest.mark.full
a, b = sp.symbols("a b")
ZERO_WALLS = {"on_boundary": 0}
REGROWTH = fi.PDE(u.diff(t) - u.diff(x, 2) - (t - a) * (u - b * x), u)
LOGISTIC = fi.PDE(u.diff(t) - u.diff(x, 2) + u * (1 - u), u)


def regrown(end, turn, slope=0, solver=fi.solve_pde, **options):
    """The solution is slope x + exp(t²/2 − (turn + 1) t) sin x."""
    options |= {"parameters": {a: turn, b: slope}, "boundary": {"on_boundary": b * x}}
    mesh = firedrake.IntervalMesh(20, np.pi)
    span = 0 if end is None else (0, end)
    return solver(REGROWTH, span, b * x + sp.sin(x), domain=mesh, **options)


def test_decay_and_regrowth():
    solution = regrown(28, 13, t_eval=[14, 28], dense_output=False)
    assert solution(28, [np.pi / 2]) == pytest.approx(1, abs=1e-4)
    assert solution(14, [np.pi / 2]) == pytest.approx(math.exp(-98), rel=1e-3, abs=0)


def test_regrowth_after_a_file_is_resumed(tmp_path):
    regrown(8, 7).save(tmp_path / "run.h5")
    assert fi.load(tmp_path / "run.h5").resume(16)(16, [np.pi / 2]) == pytest.approx(1, abs=1e-4)


@full
def test_regrowth_in_a_stepper():
    stepper = regrown(None, 7, solver=fi.PDEStepper)
    while stepper.t < 16:
        stepper.advance()
    assert stepper.solution(16, [np.pi / 2]) == pytest.approx(1, abs=1e-4)


def test_regrowth_beside_a_steady_state():
    assert regrown(12, 5, slope=1)(12, [np.pi / 2]) == pytest.approx(np.pi / 2 + 1, abs=1e-3)


@full
def test_regrowth_from_below_round_off_draws_a_warning():
    with pytest.warns(UserWarning, match="amplifies small errors"):
        regrown(28, 13, slope=1)


@full
def test_regrowth_that_another_unknown_causes():
    pde = fi.PDE([u.diff(t) - u.diff(x, 2) - v * u, v.diff(t) - v.diff(x, 2) - 1], [u, v])
    options = {"domain": firedrake.IntervalMesh(20, np.pi), "boundary": {"on_boundary": [0, None]}}
    solution = fi.solve_pde(pde, (0, 18), [sp.sin(x), -8], **options)
    assert solution(18, [np.pi / 2])[0] == pytest.approx(1, abs=1e-4)


@full
def test_regrowth_in_a_plane():
    pde = fi.PDE(u2.diff(t) - laplacian(u2) - (t - 6) * u2, u2)
    mesh = square(8, np.pi / 2)
    solution = fi.solve_pde(pde, (0, 16), sp.cos(x) * sp.cos(y), domain=mesh, boundary=ZERO_WALLS)
    assert solution(16, [[0, 0]]) == pytest.approx(1, abs=1e-3)


def seeded(seed, **options):
    u0 = 1 - seed * (1 + sp.cos(sp.pi * x) / 2)
    return fi.solve_pde(LOGISTIC, (0, 1e5), u0, domain=firedrake.UnitIntervalMesh(20), **options)


@pytest.mark.parametrize("scheme", [None, pytest.param("LobattoIIIC", marks=full)])
def test_long_slabs_do_not_damp_an_instability(scheme):
    solution = seeded(1e-9, scheme=scheme and getattr(irksome(), scheme)(3))
    assert solution(1e5, [0.3]) == pytest.approx(0, abs=1e-8)
    assert solution(math.log(1e9), [0.3]) == pytest.approx(0.5, abs=1e-3)


def test_an_unstable_equilibrium_stays():
    solution = seeded(0)
    assert solution(1e5, [0.3]) == pytest.approx(1) and solution.stats["elements"] < 20


def test_a_fixed_step_that_damps_an_instability_draws_a_warning():
    with pytest.warns(UserWarning, match="too long"):
        seeded(1e-9, step=2e4)


@full
def test_a_long_fixed_step_on_a_stable_front_draws_none():
    solution = on_window(NAGUMO, (0, 200), NAGUMO_FRONT, line(150, 30), step=50)
    assert solution.errors(NAGUMO_FRONT).nodal < 1e-5


@full
def test_an_oscillation_grows_from_a_faint_seed():
    gain = sp.Rational(1, 2) - (u - 1) ** 2 - v**2
    rates = [gain * (u - 1) - 3 * v, gain * v + 3 * (u - 1)]
    pde = fi.PDE([w.diff(t) - w.diff(x, 2) - rate for w, rate in zip((u, v), rates)], [u, v])
    solution = fi.solve_pde(pde, (0, 60), [1 + 1e-10, 0], domain=line(10, 1))
    expected = np.array([1 + math.cos(180) / 2**0.5, math.sin(180) / 2**0.5])
    assert solution(60, [0])[:, 0] == pytest.approx(expected, abs=1e-2)


@full
def test_a_narrow_band_of_waves_grows_from_a_faint_seed():
    w = u - 1
    pde = fi.PDE(u.diff(t) - w / 50 + w + 2 * u.diff(x, 2) + u.diff(x, 4) + w**3, u)
    solution = fi.solve_pde(pde, (0, 1e5), 1 + 1e-10 * sp.cos(x), domain=ring(24, 2 * np.pi))
    assert solution(1e5, [0]) == pytest.approx(1 + math.sqrt(4 / 150), abs=1e-3)


def second_hump(end, height=1, place=15, width=1):
    u0 = sp.exp(-(x**2)) + height * sp.exp(-(((x - place) / width) ** 2))
    return on_window(HEAT, (0, end), u0, line(100, 10))


@pytest.mark.parametrize(
    ("end", "hump"), [(1000, (1, 15, 1)), (1e6, (5e-4, 0, 1000)), (1e6, (10, -333, 0.01))]
)
def test_data_outside_the_window_draws_a_warning(end, hump):
    with pytest.warns(UserWarning, match="leaves out the data"):
        second_hump(end, *hump)


@pytest.mark.parametrize(("end", "hump"), [(1, (1, 50, 1)), (1e6, (1e-5, 15, 1))])
def test_data_outside_that_is_too_far_or_too_faint_draws_none(end, hump):
    assert second_hump(end, *hump)(end, [0]) == pytest.approx((1 + 4 * end) ** -0.5, rel=1e-4)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_data_with_stairs_is_searched_too():
    stairs = sp.exp(-(sp.floor(x - 30) ** 2))
    with pytest.warns(UserWarning, match="leaves out the data"):
        on_window(HEAT, (0, 1000), sp.exp(-(x**2)) + stairs, line(100, 10))


def test_data_outside_is_remembered_in_a_file(tmp_path):
    second_hump(1, place=50).save(tmp_path / "run.h5")
    with pytest.warns(UserWarning, match="leaves out the data near x = (49|50)"):
        fi.load(tmp_path / "run.h5").resume(1000)


@full
def test_a_wave_from_outside_draws_a_warning_when_it_arrives():
    u0 = [sp.exp(-(x**2)) + sp.exp(-((x - 17) ** 2) * 4), 0]
    solution = on_window(WAVE, (0, 3), u0, line(100, 10), symmetry=None)
    with pytest.warns(UserWarning) as caught:
        solution.resume(7)
    assert any("leaves out the data" in str(w.message) for w in caught)


@full
def test_a_box_outside_a_window_in_a_plane():
    box = sp.Piecewise((100, (abs(x - 23) < 0.1) & (abs(y + 11) < 0.1)), (0, True))
    with pytest.warns(UserWarning, match="leaves out the data near x = 2.*, y = -1"):
        on_window(HEAT_2D, (0, 1e3), sp.exp(-(x**2 + y**2) / 3) + box, square(24, 8))


def test_a_source_outside_the_window_matters_only_upstream():
    pde = fi.PDE(u.diff(t) + u.diff(x) - u.diff(x, 2) / 10 - sp.exp(-((x - a) ** 2)), u)
    options = {"domain": firedrake.IntervalMesh(150, -10, 50), "boundary": "far"}
    with pytest.warns(UserWarning) as caught:
        fi.solve_pde(pde, (0, 30), 0, parameters={a: -20}, **options)
    assert any("leaves out a source near x = -" in str(w.message) for w in caught)
    fi.solve_pde(pde, (0, 30), sp.exp(-(x**2) / 4), parameters={a: 70}, **options)


def test_a_wave_driven_from_rest_has_an_estimate_of_its_drift():
    pulse = sp.exp(-(((t - 12) / 3) ** 2))
    options = {"boundary": {1: pulse, 2: 0}, "space_degree": 1, "rtol": 1e-4}
    with pytest.warns(UserWarning, match="too coarse"):
        mesh = firedrake.IntervalMesh(1000, 160)
        solution = fi.solve_pde(WAVE, (0, 150), [0, 0], domain=mesh, **options)
    error = solution.errors(pulse.subs(t, t - x)).nodal
    assert error / 3 < solution.stats["space_error"] < 5 * error


@pytest.mark.parametrize(("cells", "width"), [(50, 1000), (500, 1e4), (100, 1000), (1000, 1000)])
def test_an_error_is_judged_by_the_solution_near_it(cells, width):
    pde = fi.PDE(u.diff(t) - 0.045 * x**2 * u.diff(x, 2) - 0.05 * x * u.diff(x) + 0.05 * u, u)
    options = {"boundary": {1: 0, 2: x - 10 * sp.exp(-0.05 * t)}}
    exact = 10 * norm.cdf(0.095 / 0.3) - 10 * math.exp(-0.05) * norm.cdf(0.005 / 0.3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mesh = firedrake.IntervalMesh(cells, width)
        solution = fi.solve_pde(pde, (0, 1), sp.Max(x - 10, 0), domain=mesh, **options)
    is_right = solution(1, [10]) == pytest.approx(exact, rel=1e-3)
    assert is_right == (cells == width) == (not solution.warnings)


@pytest.mark.parametrize(("degree", "cells"), [(3, 20), pytest.param(2, 100, marks=full)])
def test_a_kink_on_a_vertex_is_no_sign_of_a_coarse_mesh(degree, cells):
    conductivity = sp.Piecewise((1, x < a), (10, True))
    pde = fi.PDE(u.diff(t) - sp.Derivative(conductivity * u.diff(x), x), u)
    steady = sp.Min(20 * x, 9 + 2 * x) / 11
    options = {"boundary": {1: 0, 2: 1}, "parameters": {a: 0.5}, "space_degree": degree}
    solution = fi.solve_pde(pde, (0, 10), steady, domain=firedrake.UnitIntervalMesh(20), **options)
    assert solution(10, [0.5]) == pytest.approx(10 / 11) and solution.stats["space_error"] < 1e-9
    solution = fi.solve_pde(pde, (0, 10), x, domain=firedrake.UnitIntervalMesh(cells), **options)
    assert solution(10, [0.5]) == pytest.approx(10 / 11)
    with pytest.warns(UserWarning, match="too coarse"):
        fi.solve_pde(pde, (0, 10), x, domain=firedrake.UnitIntervalMesh(21), **options)


@pytest.mark.parametrize(
    "seed", [4, 25, 53, *(pytest.param(seed, marks=full) for seed in range(14, 25))]
)
def test_a_seeded_problem_is_right_or_warns(seed):
    run = outcome(seed)
    assert run.slabs and (run.error > RIGHT if run.warnings else run.error < WRONG)


@full
@pytest.mark.parametrize("seed", range(14))
def test_a_seeded_problem_of_another_kind_is_right_or_warns(seed):
    run = outcome(seed, KINDS)
    assert run.slabs and (run.error > RIGHT if run.warnings else run.error < WRONG)
