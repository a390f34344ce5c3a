import numpy as np
import pytest
import sympy as sp
from cases import CASES
from hypothesis import given
from hypothesis import strategies as st
from notation import floats, mu, t, y, y1, y2

import firedrake_invariant as fi

VAN_DER_POL = fi.ODE(y2 - mu * (1 - y**2) * y1 + y, y)
WORKING = fi.examples.working()


def assert_engines_agree(*arguments, **options):
    native, firedrake = (fi.solve(*arguments, engine=e, **options) for e in ("native", "firedrake"))
    assert (native.engine, firedrake.engine) == ("native", "firedrake")
    times = np.linspace(native.t[0], native.t[-1], 77)
    size = abs(native(times)).max(axis=1, keepdims=True)
    np.testing.assert_allclose(
        firedrake(times) / size, native(times) / size, rtol=1e-10, atol=1e-13
    )


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("scheme", ["invariant_form", pytest.param("form", marks=pytest.mark.full)])
@pytest.mark.parametrize(
    "example", [WORKING, fi.examples.schwarzian()], ids=["working", "schwarzian"]
)
@pytest.mark.firedrake
def test_the_engines_agree_on_the_papers_problems(example, scheme, degree):
    assert_engines_agree(getattr(example, scheme), (0, 10), example.y0, degree=degree, step=0.15625)


@given(
    floats(0.2, 2),
    floats(-1, 1),
    floats(0, 2),
    st.lists(floats(0.01, 0.2), min_size=1, max_size=8),
    st.sampled_from([1, -1]),
)
@pytest.mark.firedrake
def test_the_engines_agree_on_any_data_and_mesh(position, speed, damping, steps, direction):
    mesh = direction * np.cumsum([0, *steps])
    assert_engines_agree(
        VAN_DER_POL, mesh[[0, -1]], [position, speed], mesh=mesh, parameters={mu: damping}
    )


@pytest.mark.parametrize("name", ["spiral", pytest.param("ermakov_pinney", marks=pytest.mark.full)])
@pytest.mark.parametrize("steps", [{"step": 0.25}, {"rtol": 1e-4}], ids=str)
@pytest.mark.firedrake
def test_the_engines_agree_on_the_equivariant_scheme(name, steps):
    case = CASES[name]
    options = {"symmetry": case.frame(numerical=True), "equivariant": True, "degree": 2}
    assert_engines_agree(case.ode, case.span, case.y0, **options, **steps)


@pytest.mark.firedrake
def test_firedrake_is_the_default_where_it_is_installed():
    assert fi.solve(WORKING.form, (0, 1), WORKING.y0, step=0.5).engine == "firedrake"


@pytest.mark.firedrake
def test_solver_parameters_reach_petsc():
    options = {"step": 0.5, "engine": "firedrake"}
    with pytest.raises(fi.StepError, match="did not converge"):
        fi.solve(
            WORKING.invariant_form,
            (0, 1),
            WORKING.y0,
            guess="constant",
            solver_parameters={"snes_max_it": 1},
            **options,
        )
    loose, tight = (
        fi.solve(WORKING.invariant_form, (0, 5), WORKING.y0, solver_parameters=given_, **options)
        for given_ in ({"snes_rtol": 1e-2}, None)
    )
    assert loose.stats["newton_iterations"] < tight.stats["newton_iterations"]


@pytest.mark.parametrize(
    "given_",
    [{"snes_linesearch_type": "bt"}, {"snes": {"type": "newtontr"}}, {"ksp_type": "gmres"}],
    ids=str,
)
@pytest.mark.firedrake
def test_other_solvers_reach_the_same_answer(given_):
    solution = fi.solve(
        WORKING.invariant_form, (0, 2), WORKING.y0, step=0.5, solver_parameters=given_
    )
    assert solution.errors(WORKING.exact).nodal < 1e-11


@pytest.mark.firedrake
def test_an_error_inside_petsc_reaches_the_caller_and_spoils_nothing():
    options = {"step": 0.5, "engine": "firedrake"}
    with pytest.raises(fi.InputError, match="no_such_solver"):
        fi.solve(
            WORKING.form,
            (0, 1),
            WORKING.y0,
            solver_parameters={"pc_factor_mat_solver_type": "no_such_solver"},
            **options,
        )
    assert fi.solve(WORKING.form, (0, 1), WORKING.y0, **options).errors(WORKING.exact).nodal < 1e-6


@pytest.mark.firedrake
def test_the_stepper_shows_its_firedrake_objects_and_matches_solve():
    import firedrake
    import ufl

    stepper = fi.FiredrakeStepper(
        WORKING.ode, 0, WORKING.y0, symmetry=WORKING.frame, degree=2, step=0.1
    )
    assert isinstance(stepper.F, ufl.Form)
    assert isinstance(stepper.problem, firedrake.NonlinearVariationalProblem)
    assert isinstance(stepper.solver, firedrake.NonlinearVariationalSolver)
    early = stepper.solution
    stepper.solver.solve()  # the solver can be called by itself, too
    assert stepper.problem.u.dat.data_ro[
        firedrake.DirichletBC(stepper.problem.u.function_space(), 0, 2).nodes[0]
    ] == pytest.approx(np.array([1, -1]) * np.expm1(-0.1) / 0.1)
    for _ in range(300):
        state = stepper.advance()
    assert firedrake.assemble(stepper.F, bcs=stepper.problem.bcs).dat.norm < 1e-13
    whole = fi.solve(
        WORKING.invariant_form, (0, 30), WORKING.y0, degree=2, step=0.1, engine="native"
    )
    assert stepper.t == 30 and state == pytest.approx(whole.y_end, rel=1e-11)
    assert stepper.solution(0.25) == pytest.approx(whole(0.25), rel=1e-12)
    assert early.t.tolist() == [0]


@pytest.mark.firedrake
def test_the_stepper_goes_on_after_a_failed_step():
    stepper = fi.FiredrakeStepper(fi.ODE(y1 - y**2, y), 0, 1, degree=1, step=2)
    with pytest.raises(fi.StepError):
        stepper.advance()
    assert stepper.advance(0.01) == pytest.approx([1 / 0.99], rel=1e-5)
    with pytest.raises(fi.InputError, match="same way"):
        stepper.advance(-0.01)


def test_a_failed_newton_solve_gives_the_time_the_cause_and_the_solution(engine):
    with pytest.raises(fi.StepError, match="Newton") as caught:
        fi.solve(fi.ODE(y1 - y**2, y), (0, 2), 1, degree=1, step=0.1, engine=engine)
    partial = caught.value.solution
    assert 0.7 <= caught.value.t == partial.t[-1] < 1
    assert f"t = {caught.value.t:.15g}" in str(caught.value)
    assert partial(0.25) == pytest.approx([4 / 3], rel=0.01)


def test_long_fixed_steps_on_a_stiff_system_find_the_physical_root():
    u, v, w = (sp.Function(name)(t) for name in "uvw")
    flux = 0.04 * u - 1e4 * v * w
    robertson = fi.ODE(
        [u.diff(t) + flux, v.diff(t) - flux + 3e7 * v**2, w.diff(t) - 3e7 * v**2], [u, v, w]
    )
    mesh = [0, *np.geomspace(1e-4, 40, 40)]
    solution = fi.solve(robertson, (0, 40), [1, 0, 0], mesh=mesh, engine="native")
    assert solution.y_end == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-4)


def test_the_highest_degree_works():
    solution = fi.solve(
        WORKING.invariant_form, (0, 4), WORKING.y0, degree=24, step=2, engine="native"
    )
    assert solution.errors(WORKING.exact).l2 < 1e-14


@pytest.mark.firedrake
def test_firedrake_compiles_nothing_after_its_first_element(monkeypatch):
    import pyop2.compilation
    import tsfc.driver

    def solve(value):
        return fi.solve(
            VAN_DER_POL,
            (value, value + 1),
            [2, 0],
            step=value / 7,
            parameters={mu: value},
            engine="firedrake",
        )

    solve(1)
    monkeypatch.setattr(pyop2.compilation, "make_so", None)
    monkeypatch.setattr(tsfc.driver, "compile_integral", None)
    monkeypatch.setattr("subprocess.Popen", None)
    assert solve(2).stats["elements"] == 4
