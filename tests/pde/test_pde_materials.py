"""Coefficients and data that jump or are narrow in space."""

import warnings

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import HALF, HEAT, HEAT_2D, laplacian, line, t, u, u2, v, x, y

import firedrake_invariant as fi

full = pytest.mark.full
coarse = pytest.mark.filterwarnings("ignore:The mesh is too coarse")
D = sp.Derivative
a, b = sp.symbols("a b")
ZERO, RAMP = {"on_boundary": 0}, {1: 0, 2: 1}


def step(left, right, at=HALF):
    return sp.Piecewise((left, x < at), (right, True))


def heaviside(left, right):
    return left + (right - left) * sp.Heaviside(x - HALF)


def between(low, high, inside, outside=0):
    return sp.Piecewise((inside, (x > low) & (x < high)), (outside, True))


def on_unit_interval(equation, end, u0, cells, boundary, unknowns=u, **options):
    mesh, pde = firedrake.UnitIntervalMesh(cells), fi.PDE(equation, unknowns)
    options |= {"domain": mesh, "boundary": boundary, "degree": 2, "rtol": 1e-4}
    return fi.solve_pde(pde, (0, end), u0, **options)


def said(solution, words):
    return any(words in warning for warning in solution.warnings)


@coarse
@pytest.mark.parametrize(
    "equation",
    [
        step(1, 2) * u.diff(t) - D(step(1, 10) * u.diff(x), x),
        pytest.param(u.diff(t) - D(step(1, 10) * u.diff(x), x) / step(1, 2), marks=full),
        pytest.param(heaviside(1, 2) * u.diff(t) - D(heaviside(1, 10) * u.diff(x), x), marks=full),
        pytest.param(
            heaviside(1, 2) * u.diff(t) - (heaviside(1, 10) * u.diff(x)).diff(x), marks=full
        ),
    ],
    ids=["piecewise", "divided", "heaviside", "differentiated"],
)
def test_two_materials(equation):
    solution = on_unit_interval(equation, 10, x, 20, RAMP)
    assert solution(10, [0.5])[0, 0] == pytest.approx(10 / 11, abs=1e-6)
    assert not said(solution, "Derivative")


@coarse
def test_a_wave_is_reflected_by_a_jump_of_impedance():
    z, pulse = step(1, 4, at=0), sp.exp(-((x + 5 - t) ** 2))
    wave = fi.PDE(z * u.diff(t, 2) - D(z * u.diff(x), x), u)
    options = {"domain": line(100, 10), "degree": 2, "step": 0.1}
    solution = fi.solve_pde(wave, (0, 10), [pulse, pulse.diff(t)], **options)
    assert solution(10, [-5, 5])[0] == pytest.approx([-0.6, 0.4], abs=1e-3)


@full
@coarse
def test_a_system_whose_time_derivatives_are_coupled():
    c = step(1, 2)
    equations = [
        c * v.diff(t) - D(step(1, 3) * v.diff(x), x),
        c * u.diff(t) + v.diff(t) / 2 - D(step(1, 10) * u.diff(x), x),
    ]
    solution = on_unit_interval(equations, 10, [x, x], 20, RAMP, [u, v])
    assert solution(10, [0.5])[:, 0] == pytest.approx([10 / 11, 3 / 4], abs=1e-6)


@full
@coarse
def test_a_capacity_in_a_frame():
    """With c k the same on both sides, it is the heat equation in the depth ∫ c dx."""
    c, k, depth = step(1, 2, at=0), step(1, HALF, at=0), step(x, 2 * x, at=0)
    exact = sp.exp(-(depth**2) / (4 * t)) / sp.sqrt(t)
    heat = fi.PDE(c * u.diff(t) - D(k * u.diff(x), x), u)
    options = {"domain": line(100, 12), "boundary": "far", "symmetry": "auto"}
    solution = fi.solve_pde(heat, (1, 1e4), exact, **options)
    assert solution.errors(exact).nodal < 1e-7 and solution.stats["elements"] < 30


@coarse
@pytest.mark.parametrize(
    ("right_side", "words"),
    [
        ((step(1, 10) * u.diff(x)).diff(x), r"outside a Derivative.*write Derivative\(k"),
        pytest.param(D(step(1, 10) * u, x, 2), "impulse at the jump is left out", marks=full),
    ],
    ids=["differentiated", "twice"],
)
def test_a_lost_jump_draws_a_warning(right_side, words):
    with pytest.warns(UserWarning, match=words):
        on_unit_interval(u.diff(t) - right_side, 0, x, 20, RAMP)


@pytest.mark.parametrize(
    "factor", [step(1, 2 * x), pytest.param(step(1, 10, at=2), marks=full)], ids=["kink", "beyond"]
)
def test_a_factor_that_does_not_jump_on_the_mesh_draws_none(factor):
    assert not on_unit_interval(u.diff(t) - factor * u.diff(x, 2), 0, x, 20, RAMP).warnings


@coarse
def test_a_thin_source_has_its_whole_load(monkeypatch):
    equation = u.diff(t) - u.diff(x, 2) - between(a - b, a + b, 1 / (2 * b))
    for cells, width in [(20, 0.2), (20, 0.005), (50, 0.005), (100, 0.005), (20, 1e-7)]:
        solution = on_unit_interval(equation, 5, 0, cells, ZERO, parameters={a: 0.33, b: width})
        assert solution(5, [0.7])[0, 0] == pytest.approx(0.099, rel=1e-5)
        monkeypatch.setattr("pyop2.compilation.make_so", lambda *_, **__: pytest.fail("compiled"))


@full
@coarse
@pytest.mark.parametrize(
    "source",
    [
        sp.exp(-(((x - 0.33) * 1e4) ** 2)) * 1e4 / sp.sqrt(sp.pi),
        sp.sech((x - 0.33) * 1e4) ** 2 * 5e3 * sp.tanh(10 * t),
        sp.Piecewise((100, (abs(x - 0.33) < 0.005) & (t > 1)), (0, True)),
        sp.Piecewise((0, t < 1), (sp.sech((x - 0.33) * 1e4) ** 2 * 5e3, True)),
    ],
    ids=["gaussian", "ramped", "switched", "switched peak"],
)
def test_other_thin_sources(source):
    solution = on_unit_interval(u.diff(t) - u.diff(x, 2) - source, 5, 0, 20, ZERO)
    assert solution(5, [0.7])[0, 0] == pytest.approx(0.099, rel=1e-4)


@full
@coarse
def test_a_thin_source_across_triangles():
    heated = fi.PDE(u2.diff(t) - laplacian(u2) - between(0.325, 0.335, 100), u2)
    mesh = firedrake.UnitSquareMesh(10, 10)
    solution = fi.solve_pde(heated, (0, 5), 0, domain=mesh, boundary={(1, 2): 0}, degree=2)
    assert solution(5, [[0.7, 0.5]])[0, 0] == pytest.approx(0.099, rel=1e-3)


@coarse
def test_a_thin_layer_is_right_between_vertices_and_else_draws_a_warning():
    equation = u.diff(t) - D(between(a, b, 1e-3, 1) * u.diff(x), x)
    layer = {a: 0.5035, b: 0.5045}
    with pytest.warns(UserWarning, match="layer or an interface near x = 0.525.*Put vertices"):
        on_unit_interval(equation, 10, x, 20, RAMP, parameters=layer)
    mesh = firedrake.UnitIntervalMesh(20)
    vertices = mesh.coordinates.dat.data
    vertices[np.isclose(vertices, 0.5)], vertices[np.isclose(vertices, 0.55)] = layer.values()
    options = {"domain": mesh, "boundary": RAMP, "parameters": layer, "degree": 2, "rtol": 1e-4}
    solution = fi.solve_pde(fi.PDE(equation, u), (0, 10), x, **options)
    assert solution(10, [0.25])[0, 0] == pytest.approx(0.25 / 1.999, abs=1e-6)
    assert not said(solution, "layer")


@full
@coarse
def test_a_narrow_source_that_moves_draws_a_warning():
    source = sp.exp(-(((x - 0.33 - t / 1e3) * 1e4) ** 2))
    with pytest.warns(UserWarning, match="that moves"):
        on_unit_interval(u.diff(t) - u.diff(x, 2) - source, 1, 0, 20, ZERO)


@coarse
@pytest.mark.parametrize(
    ("level", "spike"),
    [
        (0, sp.Piecewise((100, abs(x - 1) < 0.005), (0, True))),
        (300, sp.exp(-(((x - 1) * 1e3) ** 2)) * 1e3 / sp.sqrt(sp.pi)),
    ],
    ids=["box", "gaussian"],
)
def test_narrow_data_keeps_its_integral(level, spike):
    solution = fi.solve_pde(HEAT, (0, 1), level + spike, domain=line(51, 10), degree=2)
    assert solution(1, [1])[0, 0] - level == pytest.approx((4 * np.pi) ** -0.5, rel=1e-4)


@full
def test_data_that_is_too_thin_to_integrate_draws_a_warning():
    thread = sp.Piecewise((1, abs(x + y / 3 - 0.4123) < 1e-9), (0, True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = fi.solve_pde(HEAT_2D, (0, 0), thread, domain=firedrake.UnitSquareMesh(4, 4))
    assert said(solution, "too thin")


@full
@coarse
def test_a_conductivity_that_vanishes_on_a_wall_is_no_layer():
    equation = u.diff(t) - D(x ** (3 * HALF) * u.diff(x), x)
    solution = on_unit_interval(equation, 0.1, x, 20, None)
    assert not said(solution, "layer")
