"""PDEs on a fixed mesh, written by hand for Irksome and for py-pde."""

import firedrake as fd
import irksome
import numpy as np
import sympy as sp
from pde_problems import t, x

LU = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "petsc",
    "pc_factor_mat_ordering_type": "rcm",
    "snes_linesearch_type": "basic",
    "snes_stol": 1e-8,
}


def burgers(w, test):
    return (
        (irksome.Dt(w[0]) + w[0] * w[0].dx(0)) * test[0] + w[0].dx(0) * test[0].dx(0) / 10
    ) * fd.dx


def kdv(w, test):
    first = (irksome.Dt(w[0]) + 6 * w[0] * w[0].dx(0) + w[1].dx(0)) * test[0]
    return (first + w[1] * test[1] + w[0].dx(0) * test[1].dx(0)) * fd.dx


class Plain:
    """Cubic elements and three stages. `exact(time, points)` gives the data and judges the end."""

    def __init__(self, form, mesh, exact, scheme):
        space = fd.VectorFunctionSpace(mesh, "CG", 3, dim=2 if form is kdv else 1)
        self.w, self.exact, self.time, self.step = (
            fd.Function(space),
            exact,
            fd.Constant(0),
            fd.Constant(1),
        )
        nodes = fd.Function(fd.FunctionSpace(mesh, "CG", 3)).interpolate(
            fd.SpatialCoordinate(mesh)[0]
        )
        self.nodes, residual = nodes.dat.data_ro, form(self.w, fd.TestFunction(space))
        self.stepper = irksome.TimeStepper(
            residual, scheme, self.time, self.step, self.w, solver_parameters=LU
        )
        self.through([0, 1e-6])  # compiles

    def through(self, times):
        """The largest error after steps between these times, over the largest value."""
        values = self.w.dat.data.reshape(len(self.nodes), -1)
        values[:] = 0
        values[:, 0] = self.exact(times[0], self.nodes)
        self.stepper.stages.zero()
        for step in np.diff(times):
            self.step.assign(step)
            self.stepper.advance()
        found = self.w.dat.data_ro.reshape(len(self.nodes), -1)[:, 0]
        return relative(found, self.exact(times[-1], self.nodes))


def py_pde(rate, ends, cells, exact, span, periodic):
    """A function that solves by finite differences and scipy's Radau, and returns the error."""
    import pde
    from scipy.sparse import diags

    grid = pde.CartesianGrid([ends], cells, periodic=periodic)
    equation, points = pde.PDE({"u": rate}, bc="auto_periodic_neumann"), grid.axes_coords[0]
    start = pde.ScalarField(grid, exact(span[0], points))
    offsets = [*range(-2, 3), *(sign * (cells - k) for sign in (1, -1) for k in (1, 2) if periodic)]
    options = {"method": "Radau", "rtol": 1e-6, "atol": 1e-9}
    options["jac_sparsity"] = diags([1.0] * len(offsets), offsets, shape=(cells, cells))
    stepper = pde.ScipySolver(equation, **options).make_stepper(start)
    stepper(start.copy(), span[0], span[0] + 1e-6)  # compiles

    def solve():
        state = start.copy()
        stepper(state, *span)
        return relative(state.data, exact(span[1], points))

    return solve


def relative(found, expected):
    return abs(found - expected).max() / np.ptp(expected)


def numerical(expr, period=None, speed=0):
    """`expr` as a function of a time and points. On a ring it is centred on speed × time."""
    function = sp.lambdify((t, x), expr, "scipy")
    if period is None:
        return function
    return lambda time, points: function(
        time, (points - speed * time + period / 2) % period + speed * time - period / 2
    )
