"""Run by test_mpi.py under mpiexec: rank 0 solves alone, before and after Firedrake's import."""

import sys
import time

import mpi4py.futures  # noqa: F401 - importing it must change nothing
import numpy as np
from mpi4py import MPI

import firedrake_invariant as fi

world, example = MPI.COMM_WORLD, fi.examples.working()
arguments = example.form, (0, 1), example.y0

if world.rank == 0:
    solution = fi.solve(*arguments, step=0.5)
    assert solution.engine == "firedrake" and solution.errors(example.exact).nodal < 1e-6
    try:
        fi.solve(*arguments, step=0.5, solver_parameters={"snes_type": "newton"})
    except fi.InputError:
        print("refused")
    stepper = fi.FiredrakeStepper(example.form, 0, example.y0, step=0.5)
    stepper.advance()
    assert "firedrake" not in sys.modules and "petsc4py" not in sys.modules

arrival = world.Ibarrier()
while not arrival.Test():  # a blocking call would spin
    time.sleep(0.05)

import firedrake  # noqa: E402

assert firedrake.COMM_WORLD.size == firedrake.PETSc.COMM_WORLD.size == MPI.COMM_WORLD.size == 2
if world.rank == 0:
    assert firedrake.assemble(stepper.F, bcs=stepper.problem.bcs).dat.norm < 1e-13
    assert np.allclose(stepper.advance(), solution.y_end, rtol=1e-12, atol=0)
    if "pde" in sys.argv:
        import sympy as sp

        t, x = sp.symbols("t x")
        u, mesh = sp.Function("u")(t, x), firedrake.IntervalMesh(20, np.pi, comm=MPI.COMM_SELF)
        heat = fi.solve_pde(fi.PDE(u.diff(t) - u.diff(x, 2), u), (0, 1), sp.cos(x), domain=mesh)
        assert heat.errors(sp.exp(-t) * sp.cos(x)).nodal < 1e-5
        assert abs(heat(1, [0]) - np.exp(-1)) < 1e-5
    print("done")
