"""The cost of one element of the invariant Schwarzian: both engines, a plain loop, and Irksome."""

from functools import partial

import firedrake as fd
import numpy as np
from common import digits, interleaved, print_table
from irksome_peer import SOLVER, irksome_solver

import firedrake_invariant as fi

EXAMPLE = fi.examples.schwarzian()
FORM, STEP = EXAMPLE.invariant_form, 0.15625


def plain_loop(degree):
    """The same scheme as a Firedrake user would write it by hand."""
    mesh = fd.UnitIntervalMesh(1, comm=fd.COMM_SELF)
    space = fd.VectorFunctionSpace(mesh, "CG", degree, dim=3)
    w, start = fd.Function(space), fd.Constant(EXAMPLE.y0)
    (_, V, W), (Ut, Vt, Wt) = start + STEP * w, w.dx(0)
    residuals = [
        Wt / V - 2 * Vt * W / V**2 + Ut * W**2 / (2 * V**3),
        Ut / V - 1,
        Vt / V - W * Ut / V**2,
    ]
    F = fd.dot(fd.as_vector(residuals), fd.TestFunction(space).dx(0)) * fd.dx(degree=16)
    problem = fd.NonlinearVariationalProblem(F, w, fd.DirichletBC(space, 0, 1))
    solver = fd.NonlinearVariationalSolver(problem, solver_parameters=SOLVER)
    [right] = fd.DirichletBC(space, 0, 2).nodes

    def solve(elements):
        state = np.array(EXAMPLE.y0, dtype=float)
        w.assign(0)
        for _ in range(elements):
            start.assign(state)
            solver.solve()
            state = state + STEP * w.dat.data_ro[right]
        return state

    return solve


def ours(engine, degree, elements):
    options = {"degree": degree, "step": STEP, "engine": engine, "progress": False}
    return fi.solve(FORM, (0, elements * STEP), EXAMPLE.y0, **options).y_end


rows = []
for degree in (1, 3):
    irksome = irksome_solver(FORM, degree)
    solvers = [
        partial(ours, "native", degree),
        partial(ours, "firedrake", degree),
        plain_loop(degree),
        lambda elements, solve=irksome: solve((0, elements * STEP), EXAMPLE.y0, elements),
    ]
    for solve in solvers:  # compiles, and shows that all four compute the same thing
        np.testing.assert_allclose(solve(20), solvers[0](20), rtol=1e-9)
    # The paper's 6,400 elements, and for the comparison with Irksome the first 400 of them.
    native, firedrake, plain = interleaved(
        [partial(solve, 6400) for solve in solvers[:3]], rounds=2
    )
    native = min(native, *interleaved([partial(solvers[0], 6400)], rounds=20))
    start, theirs = interleaved([partial(solvers[k], 400) for k in (1, 3)], rounds=3)
    rows.append(
        [
            degree,
            f"{digits(native / 6400 * 1e6)} µs",
            f"{digits(firedrake / 6.4)} ms",
            digits(firedrake / native),
            f"{firedrake / plain:.2f}",
            digits(theirs / start),
        ]
    )
print_table(
    [
        "degree",
        "native",
        "Firedrake",
        "Firedrake / native",
        "Firedrake / plain loop",
        "Irksome / Firedrake",
    ],
    rows,
)
