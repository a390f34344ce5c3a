"""Irksome's continuous Petrov-Galerkin stepper on an ODE."""

import firedrake as fd
import irksome

import firedrake_invariant as fi

SOLVER = {
    "mat_type": "dense",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "snes_linesearch_type": "basic",
    "snes_rtol": 1e-12,
    "snes_atol": 1e-30,
    "snes_stol": 1e-12,
}


def irksome_solver(form, degree):
    """A function (span, y0, elements) -> final state, with this package's 9 Gauss points."""
    ode, mesh = form.ode, fd.UnitIntervalMesh(1)
    space = fd.VectorFunctionSpace(mesh, "DG", 0, dim=len(ode.fields))
    u, test = fd.Function(space), fd.TestFunction(space)
    t, step = fd.Constant(0.0), fd.Constant(1.0)
    mapping = {ode.t: t} | {field: u[i] for i, field in enumerate(ode.fields)}
    mapping |= {field.diff(ode.t): irksome.Dt(u)[i] for i, field in enumerate(ode.fields)}
    residual = sum(fi.to_ufl(r, mapping) * test[i] for i, r in enumerate(form.residuals))
    scheme = irksome.ContinuousPetrovGalerkinScheme(degree, quadrature_degree=16)
    stepper = irksome.TimeStepper(
        residual * fd.dx(degree=0),
        scheme,
        t,
        step,
        u,
        solver_parameters=SOLVER,
        form_compiler_parameters={"mode": "vanilla"},
    )

    def solve(span, y0, elements):
        u.dat.data[0] = y0
        for stage in stepper.stages.subfunctions:
            stage.dat.data[:] = y0
        step.assign((span[1] - span[0]) / elements)
        for k in range(elements):
            t.assign(span[0] + k * float(step))
            stepper.advance()
        return u.dat.data_ro[0].copy()

    return solve
