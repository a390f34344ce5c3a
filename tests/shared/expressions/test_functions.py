"""Every supported function, in UFL and in C, against sympy's own arithmetic."""

import numpy as np
import pytest
import sympy as sp
import ufl
from notation import R, t, y, y1
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

s = sp.Symbol("s")
NEAR_ZERO = """exp sin cos tan cot sec csc sinc asin acos atan acot sinh cosh tanh coth sech csch
    asinh atanh acsch erf erfc Abs sign Heaviside"""
EXPRESSIONS = [
    *(getattr(sp, name)(s) for name in NEAR_ZERO.split()),
    *(
        getattr(sp, name)(2 + s)
        for name in ["log", "sqrt", "cbrt", "acosh", "asec", "acsc", "acoth"]
    ),
    sp.asech(s**2),
    sp.atan2(s, s - 1),
    sp.log(2 + s, 10),
    sp.pi * s + sp.E + sp.sqrt(2),
    (2 + s) ** R(-5, 3),
    (2 + s) ** s,
    2**s,
    (1 + s) ** 100,
    (2 + s) ** 0.123456,
    s**-3,
    sp.real_root(s, 3),
    sp.Max(s, s**2, 0.1),
    sp.Min(s, 0),
    sp.Piecewise(
        (s, (s > 0) & (s <= 1)), (-(s**2), (s < -1) | sp.Eq(s, 5)), (2, sp.Ne(s, 7)), (3, True)
    ),
]


@pytest.mark.parametrize("expr", EXPRESSIONS, ids=str)
@pytest.mark.firedrake
def test_to_ufl(expr):
    import firedrake

    coordinate = ufl.SpatialCoordinate(firedrake.UnitIntervalMesh(1))[0]
    translated = fi.to_ufl(expr, {s: coordinate})
    for value in (-0.6, 0.0004, 0.7):
        assert translated((value,)) == pytest.approx(float(expr.subs(s, value)), rel=1e-9)


@pytest.mark.firedrake
def test_to_ufl_maps_functions_derivatives_and_numbers():
    import firedrake as fd

    mesh = fd.UnitIntervalMesh(4)
    time = fd.SpatialCoordinate(mesh)[0]
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(time**2)
    integrand = fi.to_ufl(s * y1 * y + t, {y: u, y1: u.dx(0), t: time, s: 3})
    assert fd.assemble(integrand * fd.dx) == pytest.approx(2)


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (sp.gamma(s), "gamma is not supported"),
        (sp.floor(s), "floor is not supported"),
        (sp.Function("f")(s), "f is an undefined function"),
        (s + t, "t has no value"),
        (sp.I * s, "I is not a finite real"),
        (sp.Piecewise((1, s > 0)), "cover every case"),
    ],
    ids=str,
)
def test_anything_else_is_refused_by_name(expr, message):
    with pytest.raises(fi.InputError, match=message):
        fi.to_ufl(expr, {s: 0.5})


@pytest.mark.parametrize("start", [-0.6, 0.5])
def test_the_native_engine_evaluates_and_differentiates_them_all(start):
    unknowns = [sp.Function(f"u{k}")(t) for k in range(len(EXPRESSIONS))]
    rates = [expr / (1 + abs(expr.subs(s, start).evalf(3))) for expr in EXPRESSIONS]
    ode = fi.ODE([u.diff(t) - rate.subs(s, u) for u, rate in zip(unknowns, rates)], unknowns)
    solution = fi.solve(
        ode,
        (0, 0.01),
        [start] * len(unknowns),
        step=0.01,
        guess="constant",
        degree=8,
        engine="native",
    )
    assert solution.stats["newton_iterations"] <= 6  # so the Jacobian is right
    for rate, value in zip(ode.equations, solution.y_end):
        [u] = rate.atoms(sp.core.function.AppliedUndef)
        field = (u.diff(t) - rate).subs(u, s)
        reference = solve_ivp(
            lambda _, z, f=field: [float(f.subs(s, z[0]))],
            (0, 0.01),
            np.array([start]),
            rtol=1e-10,
            atol=1e-12,
        )
        assert value == pytest.approx(reference.y[0, -1], abs=1e-9)
