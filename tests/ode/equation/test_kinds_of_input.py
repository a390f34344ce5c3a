"""Equations as people type them, against exact solutions or scipy."""

import pickle

import numpy as np
import pytest
import sympy as sp
from notation import a, b, mu, t, x, x1, y, y1, y2
from scipy import integrate, interpolate, special

import firedrake_invariant as fi

s = sp.Symbol("s")
SPECIAL = [
    sp.besselj(1, s), sp.bessely(0, s), sp.besseli(0.5, s), sp.besselk(2, s), sp.jn(1, s),
    sp.airyai(s), sp.airybiprime(s), sp.gamma(s), sp.loggamma(s), sp.digamma(s), sp.factorial(s),
    sp.uppergamma(1.3, s), sp.lowergamma(1.3, s), sp.beta(s, 2.5), sp.LambertW(s),
    sp.LambertW(-s / 3, -1), sp.elliptic_k(s), sp.elliptic_e(s), sp.elliptic_f(s, 0.3),
    sp.elliptic_e(s, 0.3), sp.elliptic_pi(0.2, s), sp.legendre(mu, s), sp.chebyshevt(mu, s),
    sp.hermite(mu, s) / 9, sp.laguerre(mu, s), sp.jacobi(mu, 1, 2, s), sp.gegenbauer(mu, 2, s),
    sp.erfi(s), sp.erfinv(s), sp.Ei(s), sp.Si(s), sp.Ci(s), sp.fresnels(s),
]  # fmt: skip


def solve(equation, span, y0, engine="native", **options):
    return fi.solve(fi.ODE(equation, y), span, y0, engine=engine, **options)


def test_special_functions_of_the_state_and_their_derivatives():
    unknowns = [sp.Function(f"u{k}")(t) for k in range(len(SPECIAL))]
    ode = fi.ODE([u.diff(t) - f.subs(s, u) for u, f in zip(unknowns, SPECIAL)], unknowns)
    options = {"step": 0.01, "degree": 5, "guess": "constant", "parameters": {mu: 3}}
    solution = fi.solve(ode, (0, 0.01), [0.7] * len(SPECIAL), engine="native", **options)
    assert solution.stats["newton_iterations"] <= 5  # so the Jacobian is right
    points, weights = np.polynomial.legendre.leggauss(5)
    for f, end in zip(SPECIAL, solution.y_end):  # the time taken is the integral of 1 / f
        values = [complex(f.subs({mu: 3, s: 0.7 + (end - 0.7) * (1 + x) / 2})).real for x in points]
        assert (end - 0.7) / 2 * weights @ np.reciprocal(values) == pytest.approx(0.01, rel=1e-8), f


def test_a_bessel_function_of_time(engine, tmp_path):
    solution = solve(y1 - sp.besselj(0, t), (0, 1), 0, engine)
    assert solution.y_end == pytest.approx([0.9197304101], abs=1e-9)
    solution.save(tmp_path / "run")
    longer = fi.load(tmp_path / "run").resume(20, events=sp.besselj(0, t), engine="native")
    assert longer.t_events[0] == pytest.approx(special.jn_zeros(0, 6))


@pytest.mark.parametrize(
    ("rate", "end", "expected"),
    [
        (sp.floor(t), 10.5, 50),
        (sp.ceiling(t), -3.5, 4.5),
        (sp.frac(t), 1000.5, 500.125),
        (sp.Piecewise((1, sp.Mod(t, 24) < 0.01), (0, True)), 2400, 1),
        (sp.floor(y) + 1, 1 + 1 / 2 + 1 / 3 + 1 / 8, 3.5),
        (sp.floor(2 * sp.sin(t)), 20 * np.pi, -10 * np.pi),
        (sp.Sum(sp.cos(s * t), (s, 1, 3)), 1, np.sin(1) + np.sin(2) / 2 + np.sin(3) / 3),
        (sp.Product(t + s, (s, 0, 1)), 3, 13.5),
        (sp.interpolating_spline(1, t, [0, 1, 2, 4], [0, 1, 0, 3]), 4, 4),
    ],
    ids=str,
)
def test_stairs_sums_and_splines(rate, end, expected):
    assert solve(y1 - rate, (0, end), 0).y_end == pytest.approx([expected], rel=1e-8)


@pytest.mark.parametrize("engine", ["native", pytest.param("firedrake", marks=pytest.mark.full)])
def test_a_sawtooth_on_both_engines_and_both_kinds_of_mesh(engine):
    for steps in ({}, {"step": 0.5}):
        assert solve(y1 - sp.Mod(t, 2), (0, 7), 0, engine, **steps).y_end == pytest.approx([6.5])


@pytest.mark.parametrize("steps", [{}, {"step": 0.3, "degree": 5}], ids=str)
def test_a_kick(engine, steps):
    solution = solve(y1 + y - sp.DiracDelta(t - 1), (0, 2), 0, engine, **steps)
    assert solution([0.5, 1, 1.5, 2])[0] == pytest.approx(
        [0, 0, np.exp(-0.5), np.exp(-1)], abs=1e-8
    )


def test_kicks_of_a_second_order_equation_forward_back_and_resumed():
    equation = 2 * y2 + 2 * y - sp.Sum(sp.DiracDelta(2 * (t - s * a)), (s, 0, 3))
    options = {"parameters": {a: 1.5}}
    solution = solve(equation, (0, 3), [0, 0], **options).resume(5)
    assert solution.y_end[0] == pytest.approx(np.sin(5 - 1.5 * np.arange(4)).sum() / 4)
    assert solve(equation, (5, 0), solution.y_end, **options).y_end == pytest.approx(
        [0, 0], abs=1e-8
    )
    assert solve(y1 - y * sp.DiracDelta(t - 1), (0, 2), 1).y_end == pytest.approx([np.e])


@pytest.mark.parametrize("kind", ["previous", "linear", "cubic"])
def test_measured_data(kind, tmp_path):
    rng = np.random.default_rng(0)
    for count in (7, 10_000):
        xs, values = np.cumsum(rng.uniform(0.1, 1, count)), rng.uniform(0, 1, count)
        expected = {
            "previous": values[:-1] @ np.diff(xs),
            "linear": integrate.trapezoid(values, xs),
            "cubic": float(interpolate.CubicSpline(xs, values).integrate(xs[0], xs[-1])),
        }
        solution = solve(y1 - fi.tabulated(t, xs, values, kind), (xs[0], xs[-2]), 0)
        solution.save(tmp_path / "run")
        whole = pickle.loads(pickle.dumps(fi.load(tmp_path / "run").resume(xs[-1])))
        assert whole.y_end == pytest.approx([expected[kind]], rel=1e-9)
    with pytest.raises(fi.StepError, match="data of tabulated"):
        whole.resume(xs[-1] + 1)


def test_data_in_the_state(engine):
    drag = fi.tabulated(y, [-1, 0.5, 2], [-1, 0.5, 3.5])
    expected = 0.5 * np.exp(np.log(3) / 2 - 1)
    assert solve(y1 + drag, (0, 1), 1, engine).y_end == pytest.approx([expected], rel=1e-8)


def test_new_data_compile_nothing(monkeypatch):
    solve(y1 - fi.tabulated(t, [0, 1], [1, 1]), (0, 1), 0)
    monkeypatch.setattr("subprocess.Popen", None)
    assert solve(y1 - fi.tabulated(t, [0, 1, 2], [2, 4, 0]), (0, 2), 0).y_end == pytest.approx([5])


def test_arrays_as_parameters(engine):
    matrix, vector, state = sp.MatrixSymbol("A", 2, 2), sp.IndexedBase("c"), sp.Matrix([x, y])
    ode = fi.ODE([sp.Eq(state.diff(t), matrix * state + sp.Matrix([vector[1], 0]))], [x, y])
    values = {matrix: [[0, 1], [-1, 0]], "c": [9, 1]}
    solution = fi.solve(ode, (0, 1), {y: 0, x: 0}, parameters=values, engine=engine)
    assert solution.resume(2).y_end == pytest.approx([np.sin(2), np.cos(2) - 1])
    with pytest.raises(fi.InputError, match=r"shape \(2, 2\)"):
        fi.solve(ode, (0, 1), [0, 0], parameters=values | {matrix: np.eye(3)})
    swept = values | {"c": [[0, 1], [0, 2]]}
    members = fi.solve_ensemble(ode, (0, 1), [[0, 0]], parameters=swept, engine="native")
    assert [member.y_end[0] for member in members] == pytest.approx(np.sin(1) * np.array([1, 2]))


def test_a_start_at_a_regular_singular_point(engine):
    assert solve(y2 + 2 * y1 / t + y, (0, 9), [1, 0], engine)(5)[0] == pytest.approx(np.sin(5) / 5)


def test_the_data_at_a_singular_point_must_fix_one_regular_solution():
    bessel = t**2 * y2 + t * y1 + (t**2 - mu**2) * y
    for order, y0 in [(0, [1, 0]), (1, [0, 0.5])]:
        solution = solve(bessel, (0, 9), y0, parameters={mu: order})
        assert solution.y_end[0] == pytest.approx(special.jv(order, 9), abs=1e-8)
    assert solve((1 - t**2) * y2 - 2 * t * y1 + 6 * y, (1, 0), [1, 3]).y_end[0] == pytest.approx(
        -0.5
    )
    with pytest.raises(fi.InputError, match="regular there"):
        solve(bessel, (0, 9), [1, 1e-3], parameters={mu: 0})
    with pytest.raises(fi.InputError, match="many solutions"):
        solve(bessel, (0, 9), [0, 0], parameters={mu: 2})


@pytest.mark.parametrize("steps", [{}, {"step": 0.25, "degree": 6}], ids=str)
def test_an_endless_span_and_data_by_name(engine, steps):
    landing = fi.Event(y, terminal=True)
    solution = solve(y2 + 1, (0, np.inf), {y1: 3, y: 0}, engine, events=landing, **steps)
    assert solution.t_end == pytest.approx(6)


def test_an_endless_span_whose_event_never_comes():
    with pytest.raises(fi.StepError, match="no terminal event"):
        solve(y1 + y, (0, sp.oo), 1, events=fi.Event(y - 2, terminal=True))


def test_a_complex_equation(engine, tmp_path):
    solution = solve(sp.I * y1 - y, (0, np.pi), 1, engine, events=sp.re(y))
    assert solution.y_end == pytest.approx([-1]) and solution(np.pi / 2) == pytest.approx([-1j])
    assert solution.y_events[0] == pytest.approx(np.array([[-1j]]))
    solution.save(tmp_path / "run")
    longer = fi.load(tmp_path / "run").resume(5, events=[])
    assert longer.y[0] == pytest.approx(np.exp(-1j * longer.t))
    assert longer.errors(sp.exp(-sp.I * t)).l2 < 1e-7
    assert longer.errors(lambda times: np.exp(-1j * times)).l2 < 1e-7


def test_complex_data_and_parameters():
    assert (
        solve(y2 + y, (0, 1), [1, 1j]).errors([sp.exp(sp.I * t), sp.I * sp.exp(sp.I * t)]).l2 < 1e-8
    )
    ode = fi.ODE([x1 - b * x, y1 - sp.I * abs(y) ** 2 * y], [x, y])
    solution = fi.solve(ode, (0, 1), [1, 2], parameters={b: 1 + 2j}, engine="native")
    assert solution.resume(2).y_end == pytest.approx([np.exp(2 + 4j), 2 * np.exp(8j)])


def test_every_real_slope_is_listed():
    with pytest.raises(fi.InputError, match=r"\[-1000.0\] or \[1.0\] or \[1.01\] or \[2.0\]\."):
        solve((y1 + 1000) * (y1 - y) * (y1 - 1.01) * (y1 - 2) * (y1**2 + 1), (0, 1), 1)
