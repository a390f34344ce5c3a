"""A program that records with pyadjoint finds only its own work on the tape."""

import firedrake
import numpy as np
import pyadjoint
import pytest
import sympy as sp

import firedrake_invariant as fi

WORKING = fi.examples.working()
t, x, a = sp.symbols("t x a")
u = sp.Function("u")(t, x)
BURGERS = fi.PDE(u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 10, u)


@pytest.fixture
def mesh():
    return firedrake.IntervalMesh(20, np.pi)


@pytest.fixture
def tape(mesh):
    with pyadjoint.set_working_tape() as tape, pyadjoint.stop_annotating():
        pyadjoint.continue_annotation()
        yield tape


def is_empty_and_recording(tape, mesh):
    blocks = list(tape.get_blocks())
    firedrake.Function(firedrake.FunctionSpace(mesh, "CG", 1)).assign(1.0)
    return blocks == [] and len(tape.get_blocks()) == 1


def test_odes(tape, mesh):
    fi.solve_ensemble(WORKING.form, (0, 1), [WORKING.y0] * 2, step=0.5, engine="firedrake")
    stepper = fi.FiredrakeStepper(WORKING.form, 0, WORKING.y0, step=0.5)
    assert stepper.advance()[0] == pytest.approx(np.exp(-0.5))
    with pytest.raises(fi.InputError):
        fi.solve(WORKING.form, (0, 1), WORKING.y0, solver_parameters={"snes_type": "newton"})
    assert is_empty_and_recording(tape, mesh)


def test_pdes(tape, mesh, tmp_path):
    solution = fi.solve_pde(BURGERS, (0, 0.1), sp.cos(x), domain=mesh, degree=1, step=0.1)
    solution.save(tmp_path / "run.h5")
    assert fi.load(tmp_path / "run.h5").t_end == 0.1
    assert solution.errors(sp.cos(x), 0).nodal < 1e-3
    assert is_empty_and_recording(tape, mesh)


@pytest.mark.full
def test_all_else_that_is_done_with_a_pde(tape, mesh, tmp_path):
    options, span = {"degree": 1, "step": 0.1}, (0, 0.1)
    stepper = fi.PDEStepper(BURGERS, 0, sp.cos(x), domain=mesh, **options)
    stepper.advance()
    solution = stepper.solution.resume(0.2)
    assert solution(0.1, [0])[0] == pytest.approx(stepper.function.dat.data_ro.max(), abs=0.1)
    solution.plot()
    solution.animate(times=[0, 0.1]).to_jshtml()
    solution.to_vtk(tmp_path / "run.pvd")
    fi.convergence(BURGERS, span, sp.cos(x), domain=[mesh], step=0.1)
    shift = fi.GroupAction({x: x + a}, identity={a: 0})
    fi.equivariance_defect(
        BURGERS, span, sp.cos(x), group=shift, element={a: 1}, domain=mesh, **options
    )
    assert is_empty_and_recording(tape, mesh)
