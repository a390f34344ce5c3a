"""The discretisation: orders, walls, other meshes and other schemes."""

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import (
    BURGERS,
    HEAT,
    HEAT_2D,
    HUMPS,
    KDV,
    SOLITON,
    WAVE,
    laplacian,
    line,
    relative_error,
    ring,
    spot,
    square,
    t,
    u,
    u2,
    u3,
    v2,
    x,
    y,
    z,
)
from scipy.integrate import solve_ivp
from scipy.spatial import Delaunay

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

full = pytest.mark.full
coarse = pytest.mark.filterwarnings("ignore:The mesh is too coarse")
WINDOW = {"boundary": "far", "symmetry": "auto"}


def between_walls(pde, t_span, exact, mesh, **options):
    return fi.solve_pde(pde, t_span, exact, domain=mesh, boundary={"on_boundary": exact}, **options)


@pytest.mark.parametrize(
    ("scheme", "degree", "order"),
    [(None, 2, 3), pytest.param(None, 1, 1, marks=full), ("GaussLegendre", 2, 4), (None, 3, 5)],
)
def test_the_order_in_time(scheme, degree, order):
    options = WINDOW | {"scheme": scheme and getattr(irksome(), scheme)(degree), "degree": degree}
    table = fi.convergence(
        BURGERS, (0, 4), HUMPS, exact=HUMPS, domain=line(1000, 10), elements=[8, 16], **options
    )
    assert table[1].l2_eoc == pytest.approx(order, abs=0.35)


@coarse
@pytest.mark.parametrize("degree", [pytest.param(1, marks=full), pytest.param(2, marks=full), 3])
def test_the_order_in_space(degree):
    meshes, options = [line(80, 10), line(160, 10)], WINDOW | {"space_degree": degree, "rtol": 1e-8}
    table = fi.convergence(BURGERS, (0, 1), HUMPS, exact=HUMPS, domain=meshes, **options)
    assert [row.elements for row in table] == [80, 160]
    assert table[1].l2_eoc == pytest.approx(degree + 1, abs=0.2)


def test_a_finer_run_stands_in_for_the_exact_solution():
    options = WINDOW | {"domain": line(100, 10), "elements": [2, 4], "degree": 1}
    [_, against_run], [_, against_exact] = (
        fi.convergence(BURGERS, (0, 1), HUMPS, exact=exact, **options) for exact in (None, HUMPS)
    )
    assert against_run.l2 == pytest.approx(against_exact.l2, rel=0.01)


@full
def test_the_published_time_of_ignition():
    ignition = fi.PDE(u.diff(t) - u.diff(x, 2) - sp.exp(u), u)
    with pytest.warns(UserWarning, match="too coarse"), pytest.raises(fi.StepError) as caught:
        between_walls(ignition, (0, 4), 0, line(80, 1), symmetry="auto")
    assert caught.value.t == pytest.approx(3.544664598, abs=1e-6)


@full
def test_the_published_slope_of_a_shock():
    mesh, nu = line(600, 1), sp.Symbol("nu")
    mesh.coordinates.dat.data[:] = np.sinh(5 * mesh.coordinates.dat.data) / np.sinh(5)
    burgers = fi.PDE(u.diff(t) + u * u.diff(x) - nu * u.diff(x, 2), u)
    options = {
        "boundary": {1: 0, 2: 0},
        "parameters": {nu: 0.01 / np.pi},
        "space_degree": 4,
        "rtol": 1e-8,
    }
    solution = fi.solve_pde(
        burgers, (0, 1.6037 / np.pi), -sp.sin(sp.pi * x), domain=mesh, **options
    )
    left, right = solution(solution.t_end, [-1e-7, 1e-7])[0]
    assert (left - right) / 2e-7 == pytest.approx(152.00516, abs=1e-5)


def test_a_wave_between_moving_walls():
    exact = sp.sin(3 * (x - t)) + sp.cos(2 * (x + t))
    options = {"domain": line(30, 1), "boundary": {"on_boundary": exact}, "degree": 2, "step": 0.01}
    assert fi.solve_pde(WAVE, (0, 2), [exact, exact.diff(t)], **options).errors(exact).nodal < 2e-5


def test_no_flux_keeps_the_mass_and_finds_the_equilibrium():
    drift = fi.PDE(u.diff(t) - sp.Derivative(u.diff(x) + x * u, x), u)
    solution = fi.solve_pde(drift, (0, 50), 1 + sp.cos(x), domain=line(40, 2), degree=2)
    mass = firedrake.assemble(solution.function(0) * firedrake.dx)
    exact = mass * sp.exp(-(x**2) / 2) / (sp.sqrt(2 * sp.pi) * sp.erf(sp.sqrt(2)))
    assert firedrake.assemble(solution.function() * firedrake.dx) == pytest.approx(mass, rel=1e-12)
    assert solution.errors(exact).nodal < 1e-6


@full
def test_a_source_that_is_switched_on():
    heated = fi.PDE(u.diff(t) - u.diff(x, 2) - sp.Heaviside(t - 1.03) * sp.cos(sp.pi * x), u)
    solution = fi.solve_pde(heated, (0, 1.2), 0, domain=line(40, 1))
    exact = (1 - sp.exp(-(sp.pi**2) * (t - 1.03))) * sp.cos(sp.pi * x) / sp.pi**2
    assert relative_error(solution, exact) < 1e-5


def test_kuramoto_sivashinsky_against_a_spectral_method():
    points, k = np.arange(128) * 22 / 128, 2 * np.pi * np.fft.rfftfreq(128, 22 / 128)
    u0 = sp.cos(sp.pi * x / 11) * (1 + sp.sin(sp.pi * x / 11))

    def rate(_, w):
        return np.fft.irfft((k**2 - k**4) * np.fft.rfft(w) - 0.5j * k * np.fft.rfft(w * w))

    expected = solve_ivp(rate, (0, 10), sp.lambdify(x, u0)(points), "LSODA", rtol=1e-10, atol=1e-11)
    equation = fi.PDE(u.diff(t) + u * u.diff(x) + u.diff(x, 2) + u.diff(x, 4), u)
    solution = fi.solve_pde(equation, (0, 10), u0, domain=ring(100, 22), symmetry="auto", degree=2)
    assert solution(10, points)[0] == pytest.approx(expected.y[:, -1], abs=5e-5)


@full
@pytest.mark.parametrize(
    ("pde", "exact"),
    [
        (fi.PDE(u.diff(t) + u.diff(x, 4), u), sp.exp(-16 * t) * sp.sin(2 * x + 1)),
        (KDV, SOLITON),
        (fi.PDE(u.diff(t) + u.diff(x), u), sp.sin(x - t)),
    ],
    ids=["fourth", "third", "first"],
)
def test_other_orders_between_walls(pde, exact):
    assert relative_error(between_walls(pde, (0, 0.2), exact, line(80, 2)), exact) < 1e-4


def scattered_disc(count):
    """A Delaunay mesh of points on a sunflower's spiral."""
    k, rim = np.arange(count) + 0.5, np.exp(2j * np.pi * np.arange(32) / 32)
    points = np.append(0.9 * np.sqrt(k / count) * np.exp(1j * k * np.pi * (1 + 5**0.5)), rim)
    points = np.stack([points.real, points.imag], axis=1)
    cells = Delaunay(points).simplices.astype(firedrake.PETSc.IntType)
    return firedrake.Mesh(firedrake.PETSc.DMPlex().createFromCellList(2, cells, points))


def test_a_system_on_an_unstructured_mesh():
    equations = [w.diff(t) + u2 * w.diff(x) + v2 * w.diff(y) - laplacian(w) / 2 for w in (u2, v2)]
    potential = 3 + sp.exp(x + t / 2) + sp.exp(-t) * sp.sin(x) * sp.cos(y)  # Cole–Hopf
    exact = [-potential.diff(axis) / potential for axis in (x, y)]
    solution = between_walls(
        fi.PDE(equations, [u2, v2]), (0, 0.5), exact, scattered_disc(80), degree=2
    )
    assert solution.errors(exact).nodal < 2e-5
    assert solution(0.25, [[0.1, 0.2]])[:, 0] == pytest.approx(
        [float(w.subs({t: 0.25, x: 0.1, y: 0.2})) for w in exact], abs=2e-5
    )
    with pytest.raises(fi.InputError, match="outside the mesh"):
        solution(0.25, [[0.99, 0.99]])


@full
@coarse
def test_three_dimensions():
    mesh = firedrake.BoxMesh(10, 10, 10, 12, 12, 12)
    mesh.coordinates.dat.data[:] -= 6
    exact, heat = spot(0.3, 0, 0, width=3), fi.PDE(u3.diff(t) - laplacian(u3), u3)
    solution = fi.solve_pde(heat, (0, 1e3), exact, domain=mesh, degree=2, rtol=1e-3, **WINDOW)
    assert relative_error(solution, exact) < 0.02 and z in heat.x


@full
@pytest.mark.parametrize(
    "mesh",
    [
        lambda: square(8, 1, quadrilateral=True),
        lambda: firedrake.ExtrudedMesh(line(8, 1), 6),
        lambda: firedrake.PeriodicRectangleMesh(8, 8, 2, 1, direction="x"),
    ],
    ids=["quadrilaterals", "extruded", "cylinder"],
)
def test_other_meshes(mesh):
    exact = sp.exp(-(sp.pi**2 + 1) * t) * sp.sin(sp.pi * x) * sp.cos(y)
    assert (
        relative_error(
            between_walls(HEAT_2D, (0, 0.1), exact, mesh(), degree=2, symmetry="auto"), exact
        )
        < 1e-3
    )


@full
def test_an_equation_that_is_no_divergence():
    monge = fi.PDE(u2.diff(t) - u2.diff(x, 2) * u2.diff(y, 2) + u2.diff(x, y) ** 2, u2)
    exact = x**2 + x * y + y**2 + 3 * t
    assert (
        between_walls(monge, (0, 0.1), exact, square(4, 1), degree=1, step=0.05).errors(exact).nodal
        < 1e-8
    )


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("ContinuousPetrovGalerkinScheme", [2]),
        *(
            pytest.param(name, arguments, marks=full)
            for name, arguments in [
                ("DiscontinuousGalerkinScheme", [1]),
                ("Alexander", []),
                ("LobattoIIIC", [3]),
                ("LobattoIIIA", [3]),
            ]
        ),
    ],
)
def test_other_schemes_of_irksome(name, arguments, tmp_path):
    exact, scheme = sp.exp(-t) * sp.sin(x), getattr(irksome(), name)(*arguments)
    between_walls(HEAT, (0, 1), exact, line(20, 1), scheme=scheme, rtol=1e-5).save(tmp_path / "run")
    solution = fi.load(tmp_path / "run").resume(1.5)
    assert max(solution.errors(exact, time).nodal for time in (0.3, 1.5)) < 3e-5


def test_a_scheme_with_an_explicit_first_stage_between_walls_with_values():
    exact = 1 + sp.exp(-t) * sp.sin(x)
    scheme = irksome().LobattoIIIA(2)
    solution = between_walls(HEAT, (0, 1), exact, line(20, 1), scheme=scheme, rtol=1e-4)
    assert solution.errors(exact).nodal < 3e-4
