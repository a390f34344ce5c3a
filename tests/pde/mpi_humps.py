"""Run by test_pde_runs.py under mpiexec."""

import firedrake
import numpy as np
from pde_problems import BURGERS, HUMPS, line, on_window

import firedrake_invariant as fi

# Firedrake's table of kernels is filled before Irksome is loaded, as in a user's script.
mesh = line(100, 10)
firedrake.assemble(1 * firedrake.dx(mesh))
on_window(BURGERS, (0, 100), HUMPS, mesh).save("humps.h5")
values = fi.load("humps.h5")(42, np.linspace(-5, 5, 11))
if mesh.comm.rank == 0:
    np.save("points.npy", values)
    print(mesh.comm.size, "processes")
