"""Systems of more than 32 entries, which have sparse Jacobians and equations printed as loops."""

from functools import cache

import grids
import numpy as np
import pytest
import sympy as sp
from grids import second_difference, unknowns
from hypothesis import given, strategies
from notation import a, b, c, floats, t
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import j0

import firedrake_invariant as fi

N = 40
U, V = unknowns(N), unknowns(N, "v")
X = np.arange(1, N + 1) / (N + 1)
SINE = np.sin(np.pi * X)
LAPLACIAN = np.array([second_difference(row, 0, 0) for row in np.eye(N)])
SLOWEST = 2 - 2 * np.cos(np.pi / (N + 1))  # the eigenvalue of SINE


def rates(u, order=1):
    return np.array([sp.Derivative(y, (t, order)) for y in u])


def system(equations, u=U):
    return fi.ODE(list(equations), list(u))


def solve(ode, span, start, **options):
    """By the time loop: the fast path does not take this degree."""
    return fi.solve(ode, span, start, **{"degree": 3 if "step" in options else 7} | options)


def by_scipy(rate, end, start):
    return solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


@cache
def heat():
    """u' = a Δu + (b + c t) u."""
    return system(rates(U) - a * second_difference(U, 0, 0) - (b + c * t) * U)


def solve_heat(span, start=SINE, values=(1e3, 0, 0), **options):
    return solve(heat(), span, start, parameters=dict(zip("abc", values)), **options)


@pytest.mark.parametrize("problem", [grids.fisher, grids.nagumo, grids.brusselator, grids.plate])
def test_reaction_and_diffusion_agree_with_lsoda_between_the_nodes(problem):
    lines = problem(144)
    times = np.linspace(0, lines.end, 37)
    solution = lines.solve(rtol=1e-7, t_eval=times, dense_output=False)
    assert abs(solution.y - lines.reference(times)).max() < 1e-6
    assert solution.stats["elements"] < 60


@pytest.mark.parametrize("scale", [1e-200, 1, 1e100])
@pytest.mark.parametrize("way", [1, -1])
def test_a_stiff_run_changes_to_radau_at_any_scale_and_either_way(scale, way):
    start = scale * (X < 0.5)
    solution = solve_heat((0, way), start, (way * 1e3, 0, 0))
    for time in (1e-4, 1e-2, 1):
        exact = expm(1e3 * time * LAPLACIAN) @ start
        assert abs(solution(way * time) - exact).max() < 1e-7 * scale
    assert solution.stats["radau_elements"] > 0


NARROWER = """
import numpy as np, sympy as sp, firedrake_invariant as fi
t = sp.Symbol("t"); u = [sp.Function(f"u{i}")(t) for i in range(40)]
ring = fi.ODE([u[i - 1].diff(t) - u[i - 2] + 2 * u[i - 1] - u[i] for i in range(40)], u)
print(*fi.solve(ring, (0, 1), np.eye(40)[0], step=0.1, degree=9).y_end)
"""


def test_machines_with_narrower_vectors(run, narrower_compiler):
    values = np.array(run("python", "-c", NARROWER, CC=narrower_compiler).split(), dtype=float)
    angles = 2 * np.pi * np.arange(40) / 40
    assert values == pytest.approx(np.fft.ifft(np.exp(2 * np.cos(angles) - 2)).real, abs=1e-13)


def mixed(u):
    """A small system with a mass matrix, a second derivative, forcing and roots."""
    x, y, z = u
    return [
        y.diff(t) + sp.sin(x) * z.diff(t) / 4 + a * y - sp.cos(t) * x,
        x.diff(t, 2) + b * x.diff(t) * y**2 + sp.atan(x) - z,
        2 * z.diff(t) + y.diff(t) / 2 + c * z * sp.sqrt(1 + x**2) - y * x,
    ]


@cache
def small_and_large():
    copies = unknowns(27).reshape(9, 3)
    equations = [e for u in copies for e in mixed(u)]
    return system(mixed(copies[0]), copies[0]), system(equations[::-1], copies.ravel())


@given(
    strategies.lists(floats(-1, 1), min_size=4, max_size=4),
    strategies.tuples(floats(0, 300), floats(0, 2), floats(0, 2)),
    strategies.sampled_from([0.02, 0.25, 1.0]),
    strategies.sampled_from([None, "radau"]),
)
def test_sparse_and_dense_elements_agree(data, values, step, quadrature):
    small, large = small_and_large()
    starts = np.outer(np.linspace(1, 0.2, 9), data)
    options = {"step": step, "quadrature": quadrature, "parameters": dict(zip("abc", values))}
    together = solve(large, (0, 2), starts.ravel(), **options)
    times = np.linspace(0, 2, 14)
    apart = [solve(small, (0, 2), start, engine="native", **options)(times) for start in starts]
    assert abs(together(times) - np.vstack(apart)).max() < 1e-12


@pytest.mark.parametrize(
    "degree", [3, 9, *(pytest.param(d, marks=pytest.mark.full) for d in (1, 2, 8, 16, 24))]
)
def test_one_element_is_the_pade_approximant(degree):
    z = -1e3 * SLOWEST
    terms = [
        float(sp.binomial(degree, k) * sp.factorial(2 * degree - k) / sp.factorial(2 * degree))
        for k in range(degree, -1, -1)
    ]
    end = solve_heat((0, 1), step=1, degree=degree).y_end
    assert abs(end - np.polyval(terms, z) / np.polyval(terms, -z) * SINE).max() < 1e-12


def test_a_periodic_chain_of_second_order_with_two_species_in_blocks():
    def forces(u, v):
        ring = second_difference(u, u[-1], u[0])
        return 9 * ring - u**3 + v, 50 * second_difference(v, v[-1], v[0]) - u * v

    def rate(_, y):
        force, change = forces(y[: 2 * N : 2], y[2 * N :])
        return np.append(np.column_stack([y[1 : 2 * N : 2], force]), change)

    force, change = forces(U, V)
    ode = system([*(rates(U, 2) - force), *(rates(V) - change)], [*U, *V])
    start = np.append(np.column_stack([SINE**8, 0 * X]), X)
    assert abs(solve(ode, (0, 3), start).y_end - by_scipy(rate, 3, start)).max() < 1e-8


@pytest.mark.parametrize("diagonal", [4, 1e-14])
def test_a_mass_matrix_even_with_a_diagonal_that_makes_bad_pivots(diagonal):
    ode = system(second_difference(rates(U), 0, 0) + (2 + a) * rates(U) + U)
    mass = LAPLACIAN + (2 + diagonal) * np.eye(N)
    exact = expm(-0.1 * np.linalg.inv(mass)) @ X
    for options in ({}, {"step": 0.002}):
        end = solve(ode, (0, 0.1), X, parameters={a: diagonal}, **options).y_end
        assert abs(end - exact).max() < 1e-8


def test_long_sums_and_arrays_of_parameters():
    def rate(_, u, k=10 * X):
        change = 100 * second_difference(u, 0, 0) + k * u * (1 - u.sum() / N * k[0])
        change[0] += (u * u).sum() / N - (u.sum() / N) ** 2
        return change

    k = sp.IndexedBase("k")
    ode = system(rates(U) - rate(t, U, np.array([k[i] for i in range(N)])))
    solution = solve(ode, (0, 1), SINE, parameters={"k": 10 * X})
    assert abs(solution.y_end - by_scipy(rate, 1, SINE)).max() < 1e-7
    assert solution.stats["newton_iterations"] < 5 * solution.stats["elements"]


def test_an_irregular_network():
    rng = np.random.default_rng(0)
    matrix = np.round(rng.normal(size=(N, N)) * (rng.random((N, N)) < 0.1), 2)
    matrix -= np.diag(10 ** rng.integers(0, 4, N))
    end = solve(system(rates(U) - matrix @ U), (0, 2), X).y_end
    assert abs(end - expm(2 * matrix) @ X).max() < 1e-8


def test_a_short_pulse_a_kick_and_jumps_in_every_entry():
    pulse = 1000 * (sp.Heaviside(t - 1) - sp.Heaviside(t - sp.Rational(1001, 1000)))
    gates = np.array([sp.Heaviside(u - 3) for u in U])
    ode = system(rates(U) - 1 - gates - pulse - sp.DiracDelta(t - sp.Rational(1, 2)))
    solution = solve(ode, (0, 4), -X)
    # Entry i stands at 3 − x after the pulse, and so reaches 3 at t = 1 + x.
    assert abs(solution.y_end - (3 + 2 * (3 - X))).max() < 1e-9
    assert solution.stats["switches"] == N + 2


def test_tables_special_functions_and_cases():
    table = fi.tabulated(t, [0, 1, 3], [0, 2, 0])
    cases = np.array([sp.Piecewise((i, t < 1), (sp.besselj(1, t), True)) for i in range(N)])
    ode = system(rates(U) - X * table - cases - np.sin(X) * sp.sqrt(2))
    exact = 3 * X + np.arange(N) + j0(1) - j0(3) + 3 * np.sin(X) * 2**0.5
    for options in ({}, {"step": 0.25}):
        assert abs(solve(ode, (0, 3), 0 * X, **options).y_end - exact).max() < 1e-9


def test_an_undefined_function_is_refused():
    with pytest.raises(fi.InputError, match="F is an undefined function"):
        solve(system(rates(U) - sp.Function("F")(t).diff(t)), (0, 1), X)


def test_events_on_one_entry_and_on_a_norm():
    norm = sp.sqrt(sum(U**2)) - np.linalg.norm(SINE) / 10
    events = [U[7] - SINE[7] / 2, fi.Event(norm, terminal=True)]
    solution = solve_heat((0, np.inf), events=events, max_step=1)
    assert np.concatenate(solution.t_events) == pytest.approx(np.log([2, 10]) / 1e3 / SLOWEST)


def test_entries_below_their_tolerance_that_grow_again():
    solution = solve_heat((0, 20), values=(100, 100 * SLOWEST - 10, 1))
    assert solution.y_end == pytest.approx(SINE, rel=1e-5)


def test_a_spiral_that_grows_from_far_below_the_tolerance():
    ode = system(
        [
            *(rates(U) - 100 * second_difference(U, U[0], U[-1]) - U - 30 * V),
            *(rates(V) - 100 * second_difference(V, V[0], V[-1]) - V + 30 * U),
        ],
        [*U, *V],
    )
    end = solve(ode, (0, 40), np.repeat([np.exp(-40), 0], N), atol=1e-9).y_end
    assert end == pytest.approx(np.repeat([np.cos(1200), -np.sin(1200)], N), abs=1e-4)


def test_a_long_run_of_a_front_that_its_far_tail_pulls():
    start = 1.0 * (np.arange(300) < 10)
    lines = grids.Lines(lambda t, u: 4 * second_difference(u, 1, 0) + u * (1 - u), start, 60, 1)
    solution = lines.solve(rtol=1e-7)
    assert abs(solution.y_end - lines.lsoda(1e-12, 1e-30).y[:, -1]).max() < 1e-7
    assert solution.stats["elements"] < 150


def test_kinks_far_below_the_tolerance_end_no_element():
    start = np.maximum(0.2 - X, 0)
    ode = system(rates(U) - 10 * second_difference(U, 0, 0) + U * abs(U))
    solution = solve(ode, (0, 1), start)
    exact = by_scipy(lambda _, u: 10 * second_difference(u, 0, 0) - u * abs(u), 1, start)
    assert abs(solution.y_end - exact).max() < 1e-9
    assert solution.stats["switches"] == 0


def test_uncoupled_entries_keep_their_own_tolerance():
    speeds, start = 1 + 20 * X, 10 ** (-30 * X)
    ode = system(rates(U) - speeds * sp.cos(t) * U)
    end = solve(ode, (0, 2), start).y_end
    assert end == pytest.approx(start * np.exp(speeds * np.sin(2)), rel=1e-7, abs=0)


def test_complex_fields():
    ode = system(sp.I * rates(U) + 10 * second_difference(U, 0, 0))
    assert abs(solve(ode, (0, 1), X).y_end - expm(10j * LAPLACIAN) @ X).max() < 1e-8


def test_save_load_and_resume(tmp_path):
    solve_heat((0, 0.1)).save(tmp_path / "heat.npz")
    solution = fi.load(tmp_path / "heat.npz").resume(1)
    times = np.array([0.05, 0.7])
    assert abs(solution(times) - np.outer(SINE, np.exp(-1e3 * SLOWEST * times))).max() < 1e-7


def test_blowing_up_is_an_error_of_a_few_lines():
    with pytest.raises(fi.StepError, match="singular") as error:
        solve(system(rates(U) - U**2), (0, 2), X)
    assert error.value.solution.t_end == pytest.approx(1 / X[-1])
    assert len(str(error.value)) < 600


def test_what_takes_dense_matrices_is_refused():
    u = unknowns(257)
    ode, start = system(rates(u) + rates(u) ** 3 + 2, u), np.zeros(257)
    for options, message in [
        ({"engine": "firedrake"}, "Firedrake engine takes at most 256.*has 257.*native"),
        ({"symmetry": "auto"}, "at most 256.*Leave out symmetry"),
        ({}, "implicit.*initial_slope"),
    ]:
        with pytest.raises(fi.InputError, match=message):
            fi.solve(ode, (0, 1), start, **options)
    with pytest.raises(fi.InputError, match="at most 256"):
        fi.find_symmetries(ode)
    solution = fi.solve(ode, (0, 1), start, initial_slope=start)
    assert (solution.engine, solution.y_end) == ("native", pytest.approx(start - 1))


def test_threads_with_small_stacks(run):
    script = """
import threading
import numpy as np, sympy as sp, firedrake_invariant as fi
threading.stack_size(256 * 1024)
t = sp.Symbol("t")
for n in 256, 1500:
    u = [sp.Function(f"u{i}")(t) for i in range(n)]
    ode = fi.ODE([sp.Derivative(u[i], t) + 2 * u[i] - u[i - 1] for i in range(n)], u)
    members = fi.solve_ensemble(ode, (0, 1), [np.ones(n)] * 2, events=2 * u[0] - 1)
    print(*(round(member.t_events[0][0], 6) for member in members))
"""
    assert run("python", "-c", script).split() == ["0.693147"] * 4
