"""Boundary conditions that are given as equations."""

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import (
    HEAT,
    HEAT_2D,
    WAVE,
    on_unit,
    order_in_space,
    t,
    true_of,
    u,
    u2,
    u3,
    v,
    x,
    y,
    z,
)
from scipy.optimize import brentq
from scipy.special import erfc
from sympy import Eq

import firedrake_invariant as fi

pytestmark = pytest.mark.filterwarnings("error:(The|A|At|From t) ")
full = pytest.mark.full
k, q, h, c = sp.symbols("k q h c")
u_x, u_xx, u_xxx = (u.diff(x, n) for n in (1, 2, 3))
dn = fi.normal_derivative
BEAM = fi.PDE(u.diff(t, 2) + u.diff(x, 4), u)


@pytest.mark.parametrize("symmetry", [None, pytest.param("auto", marks=full)])
def test_a_heated_slab_in_si_units(symmetry):
    slab = fi.PDE(c * u.diff(t) - k * u_xx, u)
    boundary = {"left": Eq(-k * u_x, q), "right": Eq(-k * u_x, h * (u - 22))}
    values = {c: 2e6, k: 1.4, q: 800, h: 25}
    mesh = firedrake.IntervalMesh(20, 0.1)
    solution = fi.solve_pde(
        slab, (0, 3600), 22, domain=mesh, boundary=boundary, parameters=values, symmetry=symmetry
    )
    biot, places = 25 * 0.1 / 1.4, np.array([0, 0.05, 0.1])
    roots = [brentq(lambda m: m * np.tan(m) - biot, n * np.pi, n * np.pi + 1.57) for n in range(9)]
    exact = 22 + 800 / 25 + 800 * (0.1 - places) / 1.4
    for m in roots:
        weight = 800 * 0.1 / 1.4 * 2 / (m**2 + m * np.sin(m) * np.cos(m))
        exact -= weight * np.cos(m * places / 0.1) * np.exp(-(m**2) * 1.4 / 2e6 * 3600 / 0.01)
    assert solution(3600, places)[0] == pytest.approx(exact, rel=1e-6)
    assert solution.evaluate(-k * u_x, 3600, [0]) == pytest.approx(800, rel=1e-4)


MODE = 2 + sp.exp(-t) * sp.sin(x + 1)


@full
@pytest.mark.parametrize("symmetry", [None, "auto"])
@pytest.mark.parametrize(
    ("left", "right"),
    [(u_x, 3 * u_x + u), (2 * u + 1, u_x + u**4), (u.diff(t) - u_x, u + u**3)],
    ids=["Neumann and Robin", "Dirichlet and radiation", "dynamic and nonlinear essential"],
)
def test_each_kind_converges_at_the_full_order(left, right, symmetry):
    boundary = {"left": true_of(MODE, left), "right": true_of(MODE, right)}
    assert order_in_space(HEAT, MODE, boundary=boundary, symmetry=symmetry) > 3.8


@full
def test_it_does_not_matter_how_a_condition_is_written():
    ways = [Eq(u_x, -2 * u), Eq(u, -u_x / 2), Eq(0, 6 * u + 3 * dn(u))]
    ways.append(Eq(u_x.subs(x, 1) + 2 * u.subs(x, 1), 0))
    m = brentq(lambda m: m * np.tan(m) - 2, 0, 1.5)
    for way in ways:
        solution = on_unit(HEAT, 1, sp.cos(m * x), boundary={"right": way})
        assert solution(1, [0]) == pytest.approx(np.exp(-(m**2)), rel=1e-6)


@full
def test_a_robin_condition_becomes_dirichlet_with_its_parameter():
    boundary = {"on_boundary": Eq(u + h * dn(u), 0)}
    solution = on_unit(HEAT, 0.1, sp.sin(sp.pi * x), boundary=boundary, parameters={h: 0})
    assert solution(0.1, [0.5]) == pytest.approx(np.exp(-0.1 * np.pi**2), rel=1e-6)


@full
def test_a_condition_may_change_its_kind():
    held_then_insulated = Eq(sp.Piecewise((u - 1, t < 0.1), (u_x, True)), 0)
    solution = on_unit(HEAT, 4, 0, boundary={"left": held_then_insulated})
    m = (np.arange(20) + 0.5) * np.pi
    mean = 1 - np.sum(2 / m**2 * np.exp(-0.1 * m**2))
    assert solution(4, [0.5]) == pytest.approx(mean, rel=2e-4)


@full
@pytest.mark.parametrize(
    "conductivity",
    [
        sp.Heaviside(x) + sp.Heaviside(x - 0.5) - 2 * sp.Heaviside(x - 1),
        sp.Piecewise((1, x < 0.5), (2, x < 1), (5, True)),
        1 + sp.floor(2 * x),
    ],
    ids=["Heaviside", "Piecewise", "floor"],
)
def test_a_coefficient_that_jumps_on_the_boundary_has_its_value_from_inside(conductivity):
    pde = fi.PDE(u.diff(t) - sp.Derivative(conductivity * u_x, x), u)
    for right in (Eq(u_x, 1), Eq(conductivity * u_x, 2)):
        solution = on_unit(pde, 20, 0, boundary={"left": 0, "right": right})
        assert solution(20, [1]) == pytest.approx(1.5)


@full
def test_a_smooth_load_on_a_beam_at_rest_draws_no_warning():
    pde = fi.PDE(u.diff(t, 2) + 7 * u.diff(t) + u.diff(x, 4), u)
    boundary = {"left": 0, "right": [Eq(u_xx, 0), Eq(u_xxx, sp.exp(-12 * t**2) - 1)]}
    solution = on_unit(pde, 6, [0, 0], 10, boundary=boundary, rtol=1e-4)
    assert solution(6, [1]) == pytest.approx(1 / 3, rel=1e-4)


@full
def test_a_slope_is_not_a_flux_where_there_is_advection():
    pde = fi.PDE(u.diff(t) + sp.Derivative(3 * u - u_x, x), u)
    solution = on_unit(pde, 20, 1 + x * (1 - x) ** 2, boundary={"left": 1, "right": Eq(u_x, 0)})
    assert solution(20, [0.5, 1]) == pytest.approx(1)


@full
def test_a_wave_leaves_through_an_absorbing_end():
    pulse = sp.exp(-(((x - t - 0.5) / 0.1) ** 2))
    boundary = {"on_boundary": Eq(u.diff(t) + dn(u), 0)}
    solution = on_unit(WAVE, 1.2, [pulse, pulse.diff(t)], 50, boundary=boundary)
    assert solution.errors(pulse, 0.5).nodal < 1e-4 and solution.errors(0).nodal < 1e-4


@full
def test_conditions_may_couple_two_unknowns():
    pde = fi.PDE([u.diff(t) - u_xx, v.diff(t) - v.diff(x, 2)], [u, v])
    exact = [sp.exp(-t) * sp.cos(1 + x), sp.exp(-t) * sp.cos(1 - x)]
    right = [Eq(w, g) for w, g in zip((u, v), exact)]
    boundary = {"left": [Eq(u, v), Eq(u_x, -v.diff(x))], "right": right}
    assert order_in_space(pde, exact, boundary=boundary) > 2.8


@pytest.mark.parametrize("symmetry", [None, pytest.param("auto", marks=full)])
def test_a_hinged_beam(symmetry):
    exact = sp.sin(sp.pi * x) * sp.cos(sp.pi**2 * t)
    boundary = {"on_boundary": [Eq(u, 0), Eq(u_xx, 0)]}
    solution = on_unit(BEAM, 0.3, [exact, 0], boundary=boundary, symmetry=symmetry)
    assert solution.errors(exact).nodal < 1e-6


@full
def test_a_cantilever_has_its_published_frequency():
    b = 1.8751040687
    ratio = (np.cosh(b) + np.cos(b)) / (np.sinh(b) + np.sin(b))
    shape = sp.cosh(b * x) - sp.cos(b * x) - ratio * (sp.sinh(b * x) - sp.sin(b * x))
    boundary = {"left": [Eq(u, 0), Eq(u_x, 0)], "right": [Eq(u_xx, 0), Eq(u_xxx, 0)]}
    solution = on_unit(BEAM, 2, [shape, 0], boundary=boundary, step=0.05)
    assert solution.errors(shape * sp.cos(b**2 * t)).nodal < 1e-6


@full
@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((u, u_x), (u_xx, u_xxx)),
        ((u, u_xx), (u_x, u_xxx)),
        ((u, u_xxx), (u_x, u_xx)),
        ((u, u_xx - 2 * u_x), (u_xx, u_xxx - u)),
    ],
    ids=str,
)
@pytest.mark.parametrize("symmetry", [None, "auto"])
def test_every_pair_of_conditions_at_fourth_order(left, right, symmetry):
    pde = fi.PDE(u.diff(t) + u.diff(x, 4), u)
    boundary = {1: true_of(MODE, *left), 2: true_of(MODE, *right)}
    assert order_in_space(pde, MODE, boundary=boundary, cells=(3, 6), symmetry=symmetry) > 3.5


@full
@pytest.mark.parametrize(
    ("left", "right"),
    [((u,), (u, u_x)), ((u,), (u_x, u_xx)), ((u_xx,), (u, u_x)), ((u_x,), (u, u_x))],
    ids=str,
)
@pytest.mark.parametrize("symmetry", [None, "auto"])
def test_conditions_at_third_order(left, right, symmetry):
    exact = sp.sin(x + t + 1)
    boundary = {1: true_of(exact, *left), 2: true_of(exact, *right)}
    pde = fi.PDE(u.diff(t) + u_xxx, u)
    assert order_in_space(pde, exact, boundary=boundary, symmetry=symmetry) > 2.8


@full
def test_cahn_hilliard_keeps_its_mass_and_finds_its_interface():
    pde = fi.PDE(u.diff(t) - (u**3 - u - u_xx / 400).diff(x, 2), u)
    boundary = {"on_boundary": [Eq(u_x, 0), Eq(u_xxx, 0)]}
    solution = on_unit(pde, 5, -sp.cos(sp.pi * x) * 0.9, 40, boundary=boundary)
    assert solution.errors(sp.tanh((x - 0.5) * 20 / sp.sqrt(2))).nodal < 1e-4
    assert solution.evaluate(sp.Integral(u, (x, 0, 1))) == pytest.approx(0, abs=1e-9)


@full
@pytest.mark.parametrize("symmetry", [None, "auto"])
def test_a_robin_condition_on_an_unstructured_mesh(symmetry):
    exact = sp.exp(-5 * t) * sp.cos(x + 2 * y)
    robin = Eq(dn(u2) + (2 + x) * u2, dn(exact) + (2 + x) * exact)
    meshes = [firedrake.UnitDiskMesh(n) for n in (2, 3)]
    options = {"boundary": {"on_boundary": robin}, "symmetry": symmetry}
    assert order_in_space(HEAT_2D, exact, meshes=meshes, **options) > 3.5


@full
def test_a_flux_through_one_face_of_a_cube():
    pde = fi.PDE(u3.diff(t) - sum(u3.diff(s, 2) for s in (x, y, z)), u3)
    options = {"domain": firedrake.UnitCubeMesh(2, 2, 2), "boundary": {6: Eq(u3.diff(z), 1)}}
    assert fi.solve_pde(pde, (0, 1), z**2 / 2, **options).errors(z**2 / 2 + t).nodal < 1e-8


def test_heat_entering_a_half_line_spreads_with_its_window():
    boundary = {"left": 1, "right": "far"}
    mesh = firedrake.IntervalMesh(40, 10)
    solution = fi.solve_pde(HEAT, (0, 1e6), 0, domain=mesh, boundary=boundary, symmetry="auto")
    assert solution.window()[0] == 0 and solution.window()[1] > 5000
    assert solution(1e6, [1000]) == pytest.approx(erfc(0.5), abs=1e-5)
    assert solution.stats["elements"] < 300


@full
def test_a_frame_keeps_a_flux_into_a_half_line():
    boundary = {"left": Eq(u_x, -1), "right": "far"}
    mesh = firedrake.IntervalMesh(40, 3, 13)
    solution = fi.solve_pde(HEAT, (0, 1e6), 0, domain=mesh, boundary=boundary, symmetry="auto")
    assert solution(1e6, [3]) == pytest.approx(2e3 / np.sqrt(np.pi), rel=1e-5)


@full
def test_a_value_where_the_solution_flows_out_draws_a_warning():
    with pytest.warns(UserWarning, match="marked 2, where the solution flows out"):
        on_unit(fi.PDE(u.diff(t) + u_x, u), 0.1, x, boundary={"on_boundary": x - t})


@pytest.mark.parametrize(
    ("pde", "boundary", "message"),
    [
        (HEAT, {"left": [Eq(u, 0), Eq(u_x, 1)]}, "Too many .* marked 1: it has 2 for u.* takes 1"),
        (BEAM, {"right": Eq(u, 0)}, "Too few .* marked 2: it has 1 for u.* needs 2"),
        (BEAM, {1: [Eq(u, 0), Eq(u, 1)]}, "2 condition.* marked 1 contradict"),
        (BEAM, {1: [Eq(u, 0), Eq(u_x, 0), Eq(u_xx, 0)]}, "Too many .* has 3"),
        (HEAT, {1: Eq(u_xx, 0)}, "u_xx, which is of too high an order"),
        (HEAT, {1: Eq(x, 1)}, "holds no unknown"),
        (HEAT, {1: u == 0}, "only a comparison"),
        (HEAT, {1: u_x - 1}, "holds an unknown. Write a condition as Eq"),
        (HEAT, {1: Eq(u_x, q)}, "No value was given for q"),
        (HEAT, {1: Eq(u.subs(x, 1), 0)}, "values at a point"),
        (HEAT, {1: 0, "left": 1}, "names a marker twice"),
        (
            fi.PDE(u.diff(t) + u_xxx, u),
            {1: [Eq(u, 0), Eq(u_x, 0)], 2: Eq(u, 0)},
            "Too many .* marked 1: it has 2 for u.* needs 1 at this end",
        ),
        (fi.PDE(u.diff(t) + u_xxx, u), {1: 0, 2: [Eq(u, 0), Eq(u_xx, 0)]}, "gives the slope of u"),
    ],
)
def test_conditions_that_cannot_be_used(pde, boundary, message):
    with pytest.raises(fi.InputError, match=message):
        on_unit(pde, 1, [0] * len(pde.state), boundary=boundary)


def test_a_derivative_along_a_side_is_no_condition():
    options = {"domain": firedrake.UnitSquareMesh(2, 2), "boundary": {4: Eq(u2.diff(x), 1)}}
    with pytest.raises(fi.InputError, match="marked 4 holds a derivative along that side"):
        fi.solve_pde(HEAT_2D, (0, 1), 0, **options)
