"""Radial, complex, constrained, mixed and nonlocal equations, and real coefficients."""

import warnings

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import (
    HEAT,
    forced,
    laplacian,
    line,
    on_unit,
    on_window,
    order_in_space,
    ring,
    t,
    u,
    u2,
    v,
    v2,
    x,
    y,
)
from scipy.special import erfcx, j0, jn_zeros
from sympy import Derivative, Eq, I, Integral

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

pytestmark = pytest.mark.filterwarnings("error:(The|A|At|From t) ")
full = pytest.mark.full
either = pytest.mark.parametrize("symmetry", [None, "auto"])
a = sp.Symbol("a")
w = sp.Function("w")(t, x)
u_t, u_x, u_xx = u.diff(t), u.diff(x), u.diff(x, 2)
SPHERE = fi.PDE(u_t - u_xx - 2 * u_x / x, u)
NLS = fi.PDE(I * u_t + u_xx + 2 * abs(u) ** 2 * u, u)
ENVELOPE = sp.sech(x - t) * sp.exp(I * (x / 2 + 3 * t / 4))
BBM = fi.PDE(u_t + u_x + u * u_x - u.diff(t, x, x), u)
SOLITARY = 1.5 * sp.sech((x - 1.5 * t) / sp.sqrt(12)) ** 2


def test_a_sphere_cools():
    solution = on_unit(SPHERE, 0.1, 1, boundary={"right": 0})
    n = np.arange(1, 9)
    centre = 2 * np.sum((-1.0) ** (n + 1) * np.exp(-0.1 * (n * np.pi) ** 2))
    assert solution(0.1, [0]) == pytest.approx(centre, abs=1e-5)


@full
@either
@pytest.mark.parametrize(
    "pde",
    [
        SPHERE,
        fi.PDE(u_t - Derivative(x**2 * u_x, x) / x**2, u),
        fi.PDE(x**2 * u_t - Derivative(x**2 * u_x, x), u),
        fi.PDE(x * u_t - x * u_xx - 2 * u_x, u),
    ],
)
def test_each_way_to_write_a_sphere_converges(pde, symmetry):
    exact = sp.exp(-(sp.pi**2) * t) * sp.sin(sp.pi * x) / x
    assert order_in_space(pde, exact, boundary={2: 0}, symmetry=symmetry) > 3.8


@full
def test_a_cylinder_with_its_dimension_as_a_parameter():
    pde = fi.PDE(u_t - u_xx - a * u_x / x, u)
    root = jn_zeros(0, 1)[0]
    boundary = {"left": Eq(u_x, 0), "right": 0}
    solution = on_unit(pde, 0.2, sp.besselj(0, root * x), boundary=boundary, parameters={a: 1})
    exact = j0(root * np.array([0, 0.5])) * np.exp(-0.2 * root**2)
    assert solution(0.2, [0, 0.5])[0] == pytest.approx(exact, abs=1e-6)


@full
def test_a_frame_scales_about_the_axis():
    exact = sp.exp(-(x**2) / (1 + 4 * t)) / (1 + 4 * t) ** 1.5
    options = {"domain": firedrake.IntervalMesh(40, 6), "boundary": {2: "far"}, "symmetry": "auto"}
    solution = fi.solve_pde(SPHERE, (0, 1e6), exact, **options)
    assert solution(1e6, [0]) == pytest.approx(4e6**-1.5, rel=1e-4, abs=0)
    times = []
    burning = fi.PDE(SPHERE.equations[0] - u**2, u)
    for symmetry, cells in [("auto", 60), (None, 120)]:
        options |= {"symmetry": symmetry, "domain": firedrake.IntervalMesh(cells, 6)}
        with pytest.raises(fi.StepError, match="blows up") as caught, warnings.catch_warnings():
            warnings.simplefilter("ignore" if symmetry is None else "error")
            fi.solve_pde(burning, (0, 1), 20 * sp.exp(-(x**2)), **options)
        times.append(caught.value.t)
    assert times[0] == pytest.approx(times[1], rel=1e-4)


@pytest.mark.parametrize("symmetry", ["auto", pytest.param(None, marks=full)])
def test_a_schrodinger_soliton(symmetry):
    solution = on_window(NLS, (0, 3), ENVELOPE, line(120, 20), symmetry=symmetry)
    assert solution(3, [3]) == pytest.approx(np.exp(3.75j), abs=1e-4)
    assert solution.errors(ENVELOPE).nodal < 1e-4
    mass = solution.evaluate(Integral(abs(u) ** 2, (x, -sp.oo, sp.oo)))
    assert mass == pytest.approx(2, rel=1e-5) and isinstance(mass, float)
    if symmetry:
        assert any(sp.simplify(g[u] / u / I) in (1, -1) for g in solution.generators)
        assert solution.stats["elements"] < 20


def test_the_phase_is_among_the_symmetries():
    assert any(g[u] in (I * u, -I * u) for g in fi.find_symmetries(NLS, degree=1))


@full
@either
def test_complex_data_parameters_and_conditions(symmetry):
    rate = 1 + 2j
    exact = sp.exp(I * x - rate * t)
    boundary = {"left": exact, "right": Eq(u_x, I * u)}
    pde = fi.PDE(u_t - a * u_xx, u)
    options = {"boundary": boundary, "parameters": {a: rate}, "symmetry": symmetry}
    assert order_in_space(pde, exact, **options) > 3.8


@full
def test_conjugate_and_a_real_unknown_beside_a_complex_one():
    n = sp.Function("n", real=True)(t, x)
    exact = {u: sp.exp(I * t) * sp.cos(sp.pi * x), n: t * sp.cos(sp.pi * x)}
    source = sp.exp(2 * I * t) * u.conjugate()
    wave = I * u_t + u_xx - n * u + source + (exact[n] + sp.pi**2) * u
    heat = (
        n.diff(t)
        - n.diff(x, 2)
        - abs(u) ** 2
        - (1 + sp.pi**2 * t - sp.cos(sp.pi * x)) * sp.cos(sp.pi * x)
    )
    assert order_in_space(fi.PDE([wave, heat], [u, n]), list(exact.values())) > 3.7


PNP = [
    u_t - Derivative(u_x + u * w.diff(x), x),
    v.diff(t) - Derivative(v.diff(x) - v * w.diff(x), x),
    w.diff(x, 2) / 50 + u - v,
]


@pytest.mark.parametrize("symmetry", [None, pytest.param("auto", marks=full)])
def test_poisson_nernst_planck_reaches_boltzmanns_distribution(symmetry):
    boundary = {"left": Eq(w, -1), "right": Eq(w, 1)}
    pde = fi.PDE(PNP, [u, v, w])
    solution = on_unit(pde, 5, {u: 1, v: 1}, 40, boundary=boundary, symmetry=symmetry)
    assert solution(0, [0.25])[2] == pytest.approx(-0.5)
    levels = solution.evaluate([u * sp.exp(w), v * sp.exp(-w)], 5, np.linspace(0, 1, 9))
    assert levels == pytest.approx(levels[0, 0], rel=1e-4)
    assert solution.evaluate(Integral(u, (x, 0, 1))) == pytest.approx(1, abs=1e-9)


@full
@either
def test_a_constraint_converges(symmetry):
    exact = {u: 2 + sp.sin(x + t), v: sp.cos(x - t)}
    pde = forced([u_t - Derivative(u_x + u * v.diff(x), x), v.diff(x, 2) - sp.sinh(v) + u], exact)
    boundary = {1: list(exact.values()), 2: [Eq(f.diff(x), g.diff(x)) for f, g in exact.items()]}
    options = {"boundary": boundary, "symmetry": symmetry, "u0": exact[u]}
    assert order_in_space(pde, list(exact.values()), **options) > 3.8


@full
def test_a_constraint_may_fix_an_unknown_whose_rate_occurs():
    pde = fi.PDE([u_t + v.diff(t) - u_xx, v - 3 * u], [u, v])
    exact = sp.exp(-(sp.pi**2) * t / 4) * sp.cos(sp.pi * x)
    assert order_in_space(pde, [exact, 3 * exact], u0={u: exact}) > 3.8


@full
def test_cahn_hilliard_with_a_chemical_potential_in_a_plane():
    pde = fi.PDE([u2.diff(t) - laplacian(v2), v2 - u2 + laplacian(u2) / 10], [u2, v2])
    square = 2 * sp.pi**2
    exact = sp.exp(-square * (1 + square / 10) * t) * sp.cos(sp.pi * x) * sp.cos(sp.pi * y)
    meshes = [firedrake.UnitSquareMesh(n, n) for n in (3, 6)]
    options = {"meshes": meshes, "u0": exact, "end": 0.01}
    assert order_in_space(pde, [exact, (1 + square / 10) * exact], **options) > 3.7


def keller_segel(u, v, *variables):
    weight = x if len(variables) == 1 else 1
    fluxes = [u.diff(s) - u * v.diff(s) for s in variables]
    divergence = sum(Derivative(weight * f, s) for f, s in zip(fluxes, variables)) / weight
    poisson = sum(Derivative(weight * v.diff(s), s) for s in variables) / weight
    return fi.PDE([u.diff(t) - divergence, poisson - v + u], [u, v])


@full
@either
def test_keller_segel_in_a_disk_radially_and_in_a_plane(symmetry):
    radial = on_unit(keller_segel(u, v, x), 0.05, 10 * sp.exp(-4 * x**2), symmetry=symmetry)
    options = {"domain": firedrake.UnitDiskMesh(3), "symmetry": symmetry, "rtol": 1e-4}
    plane = fi.solve_pde(
        keller_segel(u2, v2, x, y), (0, 0.05), {u2: 10 * sp.exp(-4 * (x**2 + y**2))}, **options
    )
    assert plane(0.05, [[0, 0], [0.3, 0.4]]) == pytest.approx(radial(0.05, [0, 0.5]), rel=3e-3)
    masses = [radial.evaluate(Integral(u * x, (x, 0, 1)), s) for s in (0, 0.05)]
    assert masses[0] == pytest.approx(masses[1], rel=1e-9)


@full
def test_a_free_constant_gets_a_zero_mean():
    pde = fi.PDE([u_t - u_xx - v, v.diff(x, 2) + u - a], [u, v])
    with pytest.warns(UserWarning, match="fix v only up to a constant.* mean is zero"):
        solution = fi.solve_pde(
            pde, (0, 1), 1 + sp.sin(2 * x), domain=ring(30, np.pi), parameters={a: 1}
        )
    wave = sp.exp(-3.75 * t) * sp.sin(2 * x)
    assert solution.errors([1 + wave, wave / 4]).nodal < 1e-6
    with pytest.raises(fi.InputError, match="equation for v has no solution"):
        fi.solve_pde(pde, (0, 1), 1 + sp.sin(2 * x), domain=ring(30, np.pi), parameters={a: 0.9})


@full
def test_a_constrained_unknown_must_fit_into_the_window():
    pde = fi.PDE([SPHERE.equations[0], v.diff(x, 2) + 2 * v.diff(x) / x - a**2 * v + u], [u, v])

    def centre(screening):
        options = {"boundary": {2: "far"}, "parameters": {a: screening}}
        mesh = firedrake.IntervalMesh(60, 8)
        return fi.solve_pde(pde, (0, 0.1), sp.exp(-(x**2)), domain=mesh, **options)(0, [0])[1]

    assert centre(2) == pytest.approx((1 - np.sqrt(np.pi) * erfcx(1)) / 2, rel=1e-5)
    with pytest.warns(UserWarning, match="window does not hold"):
        centre(0.1)


@full
def test_a_stream_function():
    p = v2
    advection = p.diff(y) * u2.diff(x) - p.diff(x) * u2.diff(y)
    pde = fi.PDE([u2.diff(t) + advection - laplacian(u2) / 10, laplacian(p) + u2], [u2, p])
    vortex = sp.exp(-t / 5) * sp.sin(x) * sp.sin(y)
    mesh = firedrake.PeriodicSquareMesh(10, 10, 2 * np.pi, quadrilateral=True)
    with pytest.warns(UserWarning, match="mean is zero"):
        solution = fi.solve_pde(pde, (0, 1), 2 * vortex, domain=mesh)
    assert solution.errors([2 * vortex, vortex]).nodal < 1e-3


def test_what_cannot_be_solved_is_refused_by_name():
    p = sp.Function("p")(t, x, y)
    stokes = [f.diff(t) - laplacian(f) + p.diff(s) for f, s in ((u2, x), (v2, y))]
    with pytest.raises(fi.InputError, match="higher index, as incompressibility is"):
        fi.PDE([*stokes, u2.diff(x) + v2.diff(y)], [u2, v2, p])
    with pytest.raises(fi.InputError, match="stiffly accurate"):
        on_unit(fi.PDE(PNP, [u, v, w]), 1, [1, 1], scheme=irksome().GaussLegendre(2))
    with pytest.raises(fi.InputError, match="depends on the place"):
        fi.PDE(u_t - Integral(sp.exp(-((x - y) ** 2)) * u.subs(x, y), (y, 0, 1)), u)
    with pytest.raises(fi.InputError, match="integral runs from 0 to 2"):
        on_unit(fi.PDE(u_t - Integral(u, (x, 0, 2)), u), 1, 0)
    with pytest.raises(fi.InputError, match="k.x. needs a scalar Firedrake Function"):
        on_unit(fi.PDE(u_t - sp.Function("k")(x) * u_xx, u), 1, 0)


@full
@either
def test_a_solitary_wave_of_bbm(symmetry):
    meshes = [line(n, 40) for n in (100, 200)]
    options = {"meshes": meshes, "boundary": "far", "symmetry": symmetry, "end": 5}
    assert order_in_space(BBM, SOLITARY, **options) > 3.7
    if symmetry:
        solution = on_window(BBM, (0, 200), SOLITARY, line(100, 40))
        assert solution.errors(SOLITARY).nodal < 1e-3 and solution.stats["elements"] < 60
        with pytest.warns(UserWarning):
            assert abs(on_window(BBM, (0, 80), SOLITARY, line(16, 40))(80, [120])) < 2


@full
def test_mixed_derivatives_with_conditions_at_both_ends():
    exact = 1 + sp.sin(x - t) / 2
    camassa_holm = u_t - u.diff(t, x, x) + 3 * u * u_x - 2 * u_x * u_xx - u * u.diff(x, 3)
    pde = forced([camassa_holm], {u: exact})
    meshes = [ring(n, 2 * np.pi) for n in (8, 16)]
    assert order_in_space(pde, exact, meshes=meshes) > 2.9
    boundary = {"left": exact, "right": Eq(u_x, exact.diff(x))}
    assert order_in_space(forced(BBM.equations, {u: exact}), exact, boundary=boundary) > 3.8


@full
@either
@pytest.mark.parametrize("rate", [Derivative(sp.exp(2 * u), t), sp.exp(2 * u).diff(t)])
def test_richards_equation_keeps_its_water(rate, symmetry):
    pde = fi.PDE(rate - Derivative(sp.exp(u) * u_x, x), u)
    solution = on_unit(pde, 1, sp.cos(sp.pi * x), rtol=1e-2, symmetry=symmetry)
    water = [solution.evaluate(Integral(sp.exp(2 * u), (x, 0, 1)), s) for s in (0, 1)]
    assert water[1] == pytest.approx(water[0], rel=1e-7)
    exact = sp.sin(x + t)
    pde = forced(pde.equations, {u: exact})
    assert order_in_space(pde, exact, boundary={"on_boundary": exact}, symmetry=symmetry) > 3.8


@full
@either
def test_an_integral_over_the_domain(symmetry):
    mean = Integral(u, (x, 0, 1))
    pde = fi.PDE(u_t - u_xx - u * (1 - mean), u)
    logistic = 1 / (1 + sp.exp(-t))
    exact = logistic * (1 + sp.exp(-(sp.pi**2) * t) * sp.cos(sp.pi * x))
    assert order_in_space(pde, exact, symmetry=symmetry) > 3.8


@full
def test_a_stiff_integral_over_a_part_of_the_domain():
    half = Integral(u.subs(x, y), (y, 0, 0.33))
    solution = on_unit(fi.PDE(u_t - u_xx + 1e6 * (half - 0.33), u), 10, 2)
    assert solution(10, [0.9]) == pytest.approx(1) and solution.stats["elements"] < 200


@pytest.mark.parametrize("symmetry", [None, pytest.param("auto", marks=full)])
def test_fokker_planck_from_a_delta(symmetry):
    pde = fi.PDE(u_t - Derivative(u_x + x * u, x), u)
    options = {"domain": line(80, 7), "symmetry": symmetry}
    solution = fi.solve_pde(pde, (0, 1), sp.DiracDelta(x - 1.03), **options)
    variance = 1 - sp.exp(-2 * t)
    exact = sp.exp(-((x - 1.03 * sp.exp(-t)) ** 2) / 2 / variance) / sp.sqrt(2 * sp.pi * variance)
    assert solution.errors(exact).nodal < 1e-5


@full
@either
def test_a_point_source(symmetry):
    pde = fi.PDE(u_t - u_xx - 2 * sp.DiracDelta(2 * x - 0.6), u)
    solution = on_unit(pde, 5, 0, boundary={"on_boundary": 0}, symmetry=symmetry)
    assert solution.errors(sp.Min(0.7 * x, 0.3 * (1 - x))).nodal < 1e-6


@full
def test_a_point_source_in_a_plane():
    warnings.filterwarnings("ignore", "The mesh is too coarse")  # for a logarithm
    pde = fi.PDE(u2.diff(t) - laplacian(u2) - sp.DiracDelta(x - 0.3) * sp.DiracDelta(y - 0.5), u2)
    solution = fi.solve_pde(pde, (0, 1), 0, domain=firedrake.UnitSquareMesh(4, 4), rtol=1e-3)
    assert solution.evaluate(Integral(u2, x, y)) == pytest.approx(1, rel=1e-5)


@full
@pytest.mark.parametrize("place", [0, 1e-8, 1e-4, 1])
def test_a_delta_on_or_near_the_boundary_counts_whole(place):
    for mesh in (firedrake.UnitIntervalMesh(20), firedrake.PeriodicIntervalMesh(20, 1)):
        options = {"domain": mesh, "parameters": {a: place}}
        solution = fi.solve_pde(HEAT, (0, 3), sp.DiracDelta(x - a), **options)
        assert solution(3, [0.5]) == pytest.approx(1)
    with pytest.raises(fi.InputError, match="lies outside the mesh"):
        on_unit(HEAT, 1, sp.DiracDelta(x - a), parameters={a: place + 1.5})


@full
def test_a_delta_on_an_axis():
    warnings.filterwarnings("ignore", "The mesh is too coarse")  # for a logarithm
    line_source = fi.PDE(u_t - u_xx - u_x / x - sp.DiracDelta(x) / (2 * sp.pi * x), u)
    solution = on_unit(line_source, 5, 0, boundary={"right": 0})
    assert solution(5, [0.5]) == pytest.approx(np.log(2) / (2 * np.pi))
    cylinder = fi.PDE(u_t - u_xx - u_x / x, u)
    solution = on_unit(cylinder, 5, 0, boundary={1: Eq(-2 * sp.pi * x * u_x, 1), 2: 0})
    assert solution(5, [0.5]) == pytest.approx(np.log(2) / (2 * np.pi))
    solution = on_unit(SPHERE, 0.01, sp.DiracDelta(x) / (4 * sp.pi * x**2), 40)
    assert solution(0.01, [0]) == pytest.approx((0.04 * np.pi) ** -1.5, rel=1e-4)
    with pytest.raises(fi.InputError, match="its integral is infinite"):
        on_unit(SPHERE, 0.01, sp.DiracDelta(x) / x**3)


TABLE = fi.tabulated(t, [0, 0.3, 0.301, 1, 2], [0, 1, -1, 2, 0])


@full
@either
@pytest.mark.parametrize(
    "source",
    [TABLE, sp.Mod(t, 0.3) + sp.floor(2 * t), sp.besselj(0, 5 * t) * u, sp.besselj(1, u) + 1],
    ids=["table", "stairs", "special in t", "special in u"],
)
def test_a_flat_solution_follows_its_ode(source, symmetry):
    f = sp.Function("f")(t)
    ode = fi.ODE(f.diff(t) - source.subs(u, f), f)
    expected = fi.solve(ode, (0, 2), 1, engine="native")(2)[0]
    solution = on_unit(fi.PDE(u_t - u_xx - source, u), 2, 1, 4, symmetry=symmetry)
    assert solution(2, [0.4]) == pytest.approx(expected, rel=1e-6)


@full
def test_special_functions_of_space_and_time_in_the_equation_and_the_conditions():
    exact = sp.besselj(0, 2 * x + t) + sp.gamma(2 + t)
    boundary = {"left": exact, "right": Eq(u_x + u, exact.diff(x) + exact)}
    pde = forced([u_t - Derivative(sp.airyai(x) * u_x, x)], {u: exact})
    assert order_in_space(pde, exact, boundary=boundary) > 3.8


@full
def test_tables_and_stairs_in_space_and_a_table_in_the_unknown():
    layers = 1 + sp.floor(4 * x)
    spike = fi.tabulated(x, [0, 0.511, 0.512, 0.513, 1], [0, 0, 1e3, 0, 0])
    held = {1: 0, 2: 1}
    solution = on_unit(fi.PDE(u_t - Derivative(layers * u_x, x), u), 5, x, boundary=held)
    assert solution(5, [0.25]) == pytest.approx(12 / 25)
    with pytest.warns(UserWarning, match="too coarse"):
        solution = on_unit(fi.PDE(u_t - u_xx - spike, u), 1, 0)
    assert solution.evaluate(Integral(u, (x, 0, 1))) == pytest.approx(1)
    conductivity = fi.tabulated(u, [-1, 0, 1, 2], [0.5, 1, 1.5, 2], "cubic")
    solution = on_unit(fi.PDE(u_t - Derivative(conductivity * u_x, x), u), 5, x, boundary=held)
    assert solution.errors(sp.sqrt(4 + 5 * x) - 2).nodal < 1e-6


@full
@either
def test_a_function_as_a_coefficient(symmetry, tmp_path):
    mesh = firedrake.UnitSquareMesh(4, 4)
    k = sp.Function("k")(x, y)
    left = firedrake.SpatialCoordinate(mesh)[0] < 0.5
    values = firedrake.Function(firedrake.FunctionSpace(mesh, "DG", 0))
    values.interpolate(firedrake.conditional(left, 1, 10))
    pde = fi.PDE(u2.diff(t) - sum(Derivative(k * u2.diff(s), s) for s in (x, y)), u2)
    options = {"domain": mesh, "boundary": {1: 0, 2: 1}, "symmetry": symmetry}
    bent = sp.Min(20 * x, 9 + 2 * x) / 11 + sp.sin(2 * sp.pi * x) ** 2 * x * (1 - x) / 100
    first = fi.solve_pde(pde, (0, 1), bent, parameters={k: values}, **options)
    values.assign(0)  # the solution has its own copy
    first.save(tmp_path / "run")
    solution = fi.load(tmp_path / "run").resume(5)
    fluxes = solution.evaluate(k * u2.diff(x), 5, [[0.2, 0.3], [0.5, 0.4], [0.9, 0.1]])
    assert fluxes == pytest.approx(20 / 11)


def test_data_from_a_numpy_function():
    solution = on_unit(HEAT, 0.1, lambda points: np.cos(np.pi * points))
    assert solution(0.1, [0]) == pytest.approx(np.exp(-0.1 * np.pi**2), rel=1e-6)
    rng = np.random.default_rng(0)
    solution = on_unit(HEAT, 3, {u: lambda points: 1 + rng.normal(size=len(points)) / 10})
    first = solution.evaluate(Integral(u, (x, 0, 1)), 0)
    assert solution(3, [0.3]) == pytest.approx(first) and np.std(solution(0, [0, 0.5, 1])) > 0.01
