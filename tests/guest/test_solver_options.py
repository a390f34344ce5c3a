"""`solver_parameters` and the stepper's SNES, for an ODE and for a PDE."""

import warnings

import firedrake
import numpy as np
import pytest
import sympy as sp

import firedrake_invariant as fi

WORKING = fi.examples.working()
t, x = sp.symbols("t x")
u = sp.Function("u")(t, x)
BURGERS = fi.PDE(u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 10, u)


@pytest.fixture(scope="module")
def mesh():
    return firedrake.IntervalMesh(20, np.pi)


@pytest.fixture(params=["ode", "pde"])
def stepper(request, mesh):
    def stepper(**given):
        options = {"step": 0.1, "solver_parameters": given}
        if request.param == "ode":
            return fi.FiredrakeStepper(WORKING.invariant_form, 0, WORKING.y0, **options)
        return fi.PDEStepper(BURGERS, 0, sp.cos(x), domain=mesh, degree=1, **options)

    return stepper


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"snes_rtoll": 1e-3}, "'snes_rtoll'.*Did you mean 'snes_rtol'"),
        ({"snes_type": "newton"}, "solver_parameters.*SNES type newton"),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in [
                ({"snes": {"maxit": 3}}, "Did you mean 'snes_max_it'"),
                ({"-snes_rtol": 1e-3}, "without a dash"),
                ({"snes_rtol": "small"}, "solver_parameters.*small"),
                ({"pc_type": "ul"}, "PC type ul"),
                ({"mat_type": "sparse"}, "solver_parameters.*sparse"),
                ({"pc_type": "python", "pc_python_type": "nowhere.PC"}, "No module.*nowhere"),
            ]
        ),
    ],
    ids=str,
)
def test_a_bad_option_is_refused(stepper, given, message):
    with pytest.raises(fi.InputError, match=message):
        stepper(**given).advance()


def test_only_an_option_that_nothing_reads_draws_a_warning(stepper):
    given = {"snes_max_it": 20, "mat_type": "aij", "ksp_type": "gmres", "pc_type": "jacobi"}
    run = stepper(**given, ksp_converged_reason=None, snes_qn_type="lbfgs")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run.advance()
        run.advance()
    [message] = [str(x.message) for x in caught if "PETSc" in str(x.message)]
    assert "not read 'snes_qn_type' of solver_parameters" in message


def test_each_run_is_warned_although_the_solver_is_kept():
    for _ in range(2):
        with pytest.warns(UserWarning, match="not read 'tolerance'"):
            fi.solve(WORKING.form, (0, 1), WORKING.y0, step=0.5, solver_parameters={"tolerance": 1})


def test_tolerances_set_on_the_snes_count(stepper):
    run = stepper()
    snes = run.solver.snes
    run.advance()
    assert snes.getIterationNumber() > 1
    snes.setTolerances(rtol=0.5)
    run.advance()
    assert snes.getIterationNumber() == 1
    assert snes.getConvergedReason() == snes.ConvergedReason.CONVERGED_FNORM_RELATIVE
    snes.setTolerances(rtol=0, atol=0, stol=0, max_it=1)
    with pytest.raises(fi.StepError):
        run.advance()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "given",
    [
        {"snes_type": "qn"},
        {"snes_type": "ngmres"},
        {"snes_type": "anderson"},
        {"snes_type": "qn", "snes_qn_scale_type": "scalar", "snes_max_it": 500},
    ],
    ids=str,
)
def test_a_pde_is_solved_by_methods_other_than_newtons(mesh, given):
    options = {"domain": mesh, "degree": 1, "rtol": 1e-3}
    newton, other = (
        fi.solve_pde(BURGERS, (0, 0.3), sp.cos(x), solver_parameters=chosen, **options)
        for chosen in (None, given)
    )
    assert other.errors(newton).nodal < 2e-3
