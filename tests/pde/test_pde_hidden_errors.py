"""Errors that no single step and no single cell shows."""

import math

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import HEAT, HEAT_2D, WAVE, line, on_unit, on_window, ring, t, u, x, y
from scipy.special import erfc

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

pytestmark = pytest.mark.filterwarnings("error:(The|A factor|From t) ")
full = pytest.mark.full
a, b = sp.symbols("a b")
SINE = sp.sin(sp.pi * x)
REACTING = fi.PDE(u.diff(t) - u.diff(x, 2) - a * u, u)


def held(*arguments, **options):
    return on_unit(*arguments, boundary={"on_boundary": 0}, **options)


def error_and_warnings(solve, exact):
    with pytest.warns(UserWarning) as caught:
        solution = solve()
    return abs(solution(solution.t_end, [0.5])[0, 0] / exact - 1), str(caught[0].message)


@pytest.mark.parametrize(
    ("pde", "end", "u0", "exact", "options"),
    [
        (HEAT, 0.3, SINE, math.exp(-0.3 * math.pi**2), {"degree": 1, "step": 0.02}),
        (WAVE, 10.25, [SINE, 0], 0.5**0.5, {"degree": 1, "step": 0.05}),
        pytest.param(WAVE, 200.25, [SINE, 0], 0.5**0.5, {"rtol": 1e-3}, marks=full),
        pytest.param(HEAT, 0.3, SINE, math.exp(-0.3 * math.pi**2), {"step": 0.05}, marks=full),
    ],
)
def test_errors_in_time_that_add_up_draw_a_warning(pde, end, u0, exact, options):
    if options == {"step": 0.05}:
        options = options | {"scheme": irksome().LobattoIIIA(2)}
    error, text = error_and_warnings(lambda: held(pde, end, u0, **options), exact)
    assert error > 0.01 and "have built up" in text


def test_errors_in_time_that_diffusion_forgets_draw_none():
    pde = fi.PDE(u.diff(t) - u.diff(x, 2) - SINE * (sp.cos(t) + sp.pi**2 * sp.sin(t) + 20), u)
    solution = held(pde, 50, 20 / sp.pi**2 * SINE, degree=1, step=0.05)
    assert solution(50, [0.5]) == pytest.approx(20 / math.pi**2 + math.sin(50), rel=3e-3)


def test_a_rate_of_growth_that_nearly_cancels_needs_a_finer_mesh():
    exact = math.exp((9.87 - math.pi**2) * 1e4)
    error, text = error_and_warnings(
        lambda: held(REACTING, 1e4, SINE, 5, parameters={a: 9.87}), exact
    )
    assert error > 0.01 and "refine the mesh" in text
    finer = held(REACTING, 1e4, SINE, 40, parameters={a: 9.87})
    assert finer(1e4, [0.5]) == pytest.approx(exact, rel=1e-4)


def test_an_unstable_mode_that_the_data_lacks_draws_a_warning():
    with pytest.warns(UserWarning, match="amplifies"):
        held(REACTING, 3, sp.sin(2 * sp.pi * x), 21, parameters={a: 30})


def test_a_standing_wave_may_pass_through_zero():
    solution = held(WAVE, 3, [SINE, 0], step=0.05)
    assert solution(3, [0.5]) == pytest.approx(-1, abs=1e-5)


def test_a_pulse_on_a_part_of_the_mesh_is_found():
    source = sp.Piecewise((1, (x > 0.2) & (x < 0.3) & (t > a) & (t < a + b)), (0, True))
    pde = fi.PDE(u.diff(t) - u.diff(x, 2) - source, u)
    solution = on_unit(pde, 100, 0, 40, parameters={a: 37.3, b: 0.01})
    assert solution(100, [0.9]) == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    "latent",
    [
        10 * sp.exp(-(((u - 0.5) / a) ** 2)) / a / sp.sqrt(sp.pi),
        pytest.param(sp.Piecewise((10 / a, (u > 0.5) & (u < 0.5 + a)), (0, True)), marks=full),
    ],
    ids=["Gauss", "box"],
)
def test_a_narrow_peak_in_the_unknown_is_not_stepped_over(latent):
    pde = fi.PDE((1 + latent) * u.diff(t) - u.diff(x, 2) - 1, u)
    assert on_unit(pde, 20, 0, 10, parameters={a: 1e-3})(20, [0.3]) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("width", [1, 5, 1e-3])
def test_ice_takes_its_latent_heat(width):
    latent = sp.Piecewise((3e8 / a, (u > 273) & (u < 273 + a)), (0, True))
    pde = fi.PDE((2e6 + latent) * u.diff(t) - sp.Derivative(2 * u.diff(x), x) - 1e5, u)
    solution = on_unit(pde, 4000, 263, parameters={a: width})
    assert solution(4000, [0.5]) == pytest.approx(313, abs=0.05)


@full
def test_a_narrow_feature_of_a_boundary_value_draws_a_warning():
    spot = sp.Piecewise((1, (x > a) & (x < b)), (0, True)) * sp.exp(-y)
    options = {"domain": firedrake.UnitSquareMesh(8, 8), "boundary": {3: spot, "on_boundary": 0}}
    pde = fi.PDE(HEAT_2D.equations[0] + (a + b) * HEAT_2D.unknowns[0], HEAT_2D.unknowns)
    with pytest.warns(UserWarning, match="peak of a boundary condition"):
        fi.solve_pde(pde, (0, 1), 0, parameters={a: 0.3, b: 0.33}, **options)


@full
@pytest.mark.filterwarnings("ignore:The mesh")
def test_jumps_that_sympy_has_differentiated_away_draw_a_warning():
    k = sp.Piecewise((1, u < 0.5), (5, True))
    with pytest.warns(UserWarning, match="A factor of a highest derivative jumps"):
        on_unit(fi.PDE(u.diff(t) - (k * u.diff(x)).diff(x), u), 1, x, boundary={1: 0, 2: 1})
    speed = sp.Piecewise((1, x < 0.5), (2, True))
    with pytest.warns(UserWarning, match="The speed in an equation of first order jumps"):
        on_unit(fi.PDE(u.diff(t) + (speed * u).diff(x), u), 1, 1, boundary={1: 1})


def test_a_jump_between_data_and_boundary_matters_only_at_first():
    solution = on_unit(HEAT, 0.01, 0, 50, boundary={1: 1})
    assert solution(0.01, [0.1]) == pytest.approx(erfc(0.5), abs=1e-5)
    with pytest.warns(UserWarning, match="too coarse .* Later times are not affected"):
        solution(1e-6, [0.1])
    with pytest.warns(UserWarning, match="too coarse"):
        on_unit(HEAT, 0.01, 0, 50, boundary={1: 1}, t_eval=[1e-6, 0.01])
    with pytest.warns(UserWarning, match="too coarse"):
        on_unit(HEAT, 1e-6, 0, 50, boundary={1: 1})


def test_a_long_tail_outside_the_window_adds_up():
    with pytest.warns(UserWarning, match="leaves out the data"):
        on_window(HEAT, (0, 1e6), 1 / (1 + x**2), line(300, 60))


@full
def test_an_interface_on_the_seam_of_a_ring_is_no_sign_of_a_coarse_mesh():
    k = sp.Piecewise((1, x < 0), (10, True))
    pde = fi.PDE(u.diff(t) - sp.Derivative(k * u.diff(x), x) - sp.cos(sp.pi * x), u)
    solution = fi.solve_pde(pde, (0, 50), 0, domain=ring(40, 2))
    rise = np.diff(solution(50, [1, 0]))
    assert rise == pytest.approx(4 / 11 / math.pi**2, rel=1e-5)


@full
def test_a_run_that_its_solver_holds_back_says_so():
    with pytest.raises(UserWarning, match="creeping .*DIVERGED_LINEAR_SOLVE"):
        held(HEAT, 3, SINE, solver_parameters={"ksp_type": "cg", "pc_type": "jacobi"})


@full
def test_a_sign_that_sympy_has_differentiated_keeps_its_jump():
    pde = fi.PDE(u.diff(t) - ((3 + 2 * sp.sign(x - 0.5)) * u.diff(x)).diff(x), u)
    assert on_unit(pde, 10, x, boundary={1: 0, 2: 1})(10, [0.5]) == pytest.approx(5 / 6)
