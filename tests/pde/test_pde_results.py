"""`evaluate`, events, and what works on every kind of problem: files, steppers, studies and MPI."""

from pathlib import Path

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import HEAT, HEAT_2D, WAVE, line, on_window, spot, square, t, u, u2, x, y
from sympy import Eq, I, Integral

import firedrake_invariant as fi

pytestmark = pytest.mark.filterwarnings("error:(The|A|At|From t|Event) ")
full = pytest.mark.full
a = sp.Symbol("a")
u_x = u.diff(x)
SINE = sp.sin(sp.pi * x)
HELD = {"on_boundary": 0}
MIDDLE = u.subs(x, 0.5)


def held(pde, end, u0, solver=fi.solve_pde, **options):
    span = 0 if end is None else (0, end)
    return solver(pde, span, u0, domain=firedrake.UnitIntervalMesh(20), boundary=HELD, **options)


def test_derivatives_and_integrals():
    solution = held(HEAT, 0.1, SINE)
    exact, points = SINE * sp.exp(-(sp.pi**2) * t), np.array([0, 0.13, 0.5])
    for expr in (u_x, u.diff(x, 2), u.diff(t), x * sp.besselj(0, u), u.diff(t, x)):
        expected = sp.lambdify([t, x], expr.subs(u, exact).doit(), "scipy")(0.07, points)
        assert solution.evaluate(expr, 0.07, points) == pytest.approx(expected, abs=5e-3)
    height = np.exp(-0.1 * np.pi**2)
    assert solution.evaluate(Integral(u**2, (x, 0, 1))) == pytest.approx(height**2 / 2, rel=1e-6)
    part = Integral(u, (x, 0, sp.Rational(1, 3))) / MIDDLE
    assert solution.evaluate(part) == pytest.approx(0.5 / np.pi, rel=1e-6)
    assert solution.evaluate(u_x.subs(x, 0)) == pytest.approx(np.pi * height, rel=1e-4)
    with pytest.raises(fi.InputError, match="depends on the place"):
        solution.evaluate(u_x)


def test_quantities_are_in_the_users_coordinates():
    solution = on_window(HEAT, (0, 1e4), spot(1), line(100, 10))
    for expr in (u_x, u.diff(t)):
        expected = float(expr.subs(u, spot(1)).doit().subs({t: 5e3, x: 50}))
        assert solution.evaluate(expr, 5e3, [50]) == pytest.approx(expected, rel=1e-3, abs=0)
    moments = solution.evaluate([Integral(x * u, (x, -sp.oo, sp.oo)), Integral(u, (x, 1, sp.oo))])
    assert moments / np.sqrt(np.pi) == pytest.approx([1, 0.5], rel=1e-4)


@full
def test_a_rate_in_a_frame_with_a_boost():
    exact = spot(0).subs(x, x - 2 * t)
    solution = on_window(fi.PDE(u.diff(t) + 2 * u_x - u.diff(x, 2), u), (0, 2), exact, line(80, 10))
    expected = float(exact.diff(t).subs({t: 1, x: 1}))
    assert solution.evaluate(u.diff(t), 1, [1]) == pytest.approx(expected, rel=1e-3)


@full
def test_quantities_in_a_plane():
    solution = on_window(HEAT_2D, (0, 100), spot(0, 0), square(24, 6))
    assert solution.evaluate(Integral(u2, x, y)) == pytest.approx(np.pi, rel=1e-3)
    slope = float(spot(0, 0).diff(y).subs({t: 100, x: 3, y: 9}))
    assert solution.evaluate(u2.diff(y), 100, [[3, 9]]) == pytest.approx(slope, rel=1e-2)


def test_events_and_a_terminal_one(tmp_path):
    events = [Integral(u, (x, 0, 1)) - a, fi.Event(MIDDLE - 0.25, terminal=True)]
    solution = held(HEAT, np.inf, SINE, events=events, parameters={a: 1 / np.pi})
    expected = np.log([2, 4]) / np.pi**2
    assert np.concatenate(solution.t_events) == pytest.approx(expected, rel=1e-6)
    assert solution.t_end == solution.t_events[1][0]
    assert solution(solution.t_end, [0.5]) == pytest.approx(0.25)
    solution.save(tmp_path / "run")
    later = fi.load(tmp_path / "run").resume(0.3, events=events)
    assert later.t_end == 0.3 and list(map(len, later.t_events)) == [1, 1]
    assert later(0.3, [0.5]) == pytest.approx(np.exp(-0.3 * np.pi**2), rel=1e-5)
    with pytest.warns(UserWarning, match="resume does not keep them"):
        solution.resume(0.2)


@full
@pytest.mark.parametrize("options", [{}, {"step": 0.07}])
def test_events_have_a_direction_and_a_count(options):
    events = [fi.Event(MIDDLE, direction=1, terminal=2), MIDDLE + 0.9999]
    solution = held(WAVE, 10, [SINE, 0], events=events, **options)
    assert solution.t_events[0] == pytest.approx([1.5, 3.5], abs=1e-5)
    near = np.arccos(0.9999) / np.pi
    assert solution.t_events[1] == pytest.approx([1 - near, 1 + near, 3 - near, 3 + near], abs=1e-3)


def test_a_stepper_stops_at_an_event_and_goes_on():
    stepper = held(HEAT, None, SINE, fi.PDEStepper, events=fi.Event(MIDDLE - 0.5, terminal=True))
    times = [stepper.advance(0.02) for _ in range(5)]
    assert times[3:] == pytest.approx(np.log(2) / np.pi**2 + np.array([0, 0.02]), rel=1e-5)


def test_an_event_during_a_singular_start_draws_a_warning():
    options = {"domain": firedrake.UnitIntervalMesh(20), "boundary": HELD}
    with pytest.warns(UserWarning, match="starts with a jump"):
        fi.solve_pde(HEAT, (0, 0.1), 1, events=u.subs(x, 0.005) - 0.5, **options)


def test_an_event_must_be_one_number():
    with pytest.raises(fi.InputError, match="one real number at each time"):
        held(HEAT, 1, SINE, events=u - 0.5)


def everything(solver=fi.solve_pde, cells=10, span=(0, 0.2), **options):
    """A complex unknown, a constraint, an integral and a Robin condition. u is exp(i (x − t))."""
    real = sp.Function("v", real=True)(t, x)
    density = Integral(abs(u) ** 2, (x, 0, 1))
    equations = [I * u.diff(t) + u.diff(x, 2) - (real - x**2) * u, real.diff(x, 2) - 2 * density]
    boundary = {"on_boundary": [Eq(u_x, I * a * u), Eq(real, x**2)]}
    options = {"domain": firedrake.UnitIntervalMesh(cells), "boundary": boundary} | options
    return solver(fi.PDE(equations, [u, real]), span, sp.exp(I * x), parameters={a: 1}, **options)


EXACT = [sp.exp(I * (x - t)), x**2]


@full
def test_every_kind_is_saved_resumed_and_drawn(tmp_path):
    everything().save(tmp_path / "run.h5")
    solution = fi.load(tmp_path / "run.h5").resume(0.5)
    assert solution.errors(EXACT).nodal < 1e-6
    assert solution(0.1, [0.3])[:, 0] == pytest.approx([np.exp(0.2j), 0.09], abs=1e-6)
    assert len(solution.plot(times=[0.5]).lines) == 3
    solution.to_vtk(tmp_path / "run.pvd", times=[0.5])
    assert b"Im u" in next(tmp_path.rglob("*.vtu")).read_bytes()
    assert "Integral" in repr(solution.form)


@full
def test_every_kind_in_a_stepper_and_a_study():
    stepper = everything(fi.PDEStepper, span=0, step=0.1)
    stepper.advance()
    assert stepper.solution.errors(EXACT).nodal < 1e-6
    meshes = [firedrake.UnitIntervalMesh(n) for n in (3, 6)]
    table = everything(fi.convergence, domain=meshes, exact=EXACT, space_degree=3, rtol=1e-9)
    assert table.rows[-1].l2 < table.rows[0].l2 / 14


@full
def test_solving_with_a_flux_commutes_with_a_scaling():
    group = fi.GroupAction({t: a**2 * t, x: a * x, u: u}, identity={a: 1})
    options = {"domain": firedrake.UnitIntervalMesh(20), "step": 0.01}
    options["boundary"] = {1: Eq(fi.normal_derivative(u), 0), 2: Eq(u_x + u, 1)}
    assert (
        fi.equivariance_defect(HEAT, (0, 0.1), 1 + SINE**2, group=group, element=[3], **options)
        < 1e-9
    )


@full
def test_every_kind_on_two_processes(mpiexec):
    assert mpiexec(2, Path(__file__).with_name("mpi_kinds.py")).count("right") == 2
