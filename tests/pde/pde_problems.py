"""Equations with exact solutions, for the tests and the benchmarks."""

import math
import warnings

import sympy as sp

import firedrake_invariant as fi

t, x, y, z = sp.symbols("t x y z")
u, v = (sp.Function(name)(t, x) for name in "uv")
u2, v2 = (sp.Function(name)(t, x, y) for name in "uv")
u3 = sp.Function("u")(t, x, y, z)
HALF = sp.Rational(1, 2)


def laplacian(f):
    return sum(f.diff(axis, 2) for axis in f.args[1:])


BURGERS = fi.PDE(u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 10, u)
HEAT = fi.PDE(u.diff(t) - u.diff(x, 2), u)
HEAT_2D = fi.PDE(u2.diff(t) - laplacian(u2), u2)
KDV = fi.PDE(u.diff(t) + 6 * u * u.diff(x) + u.diff(x, 3), u)
NAGUMO = fi.PDE(u.diff(t) - u.diff(x, 2) - u * (1 - u) * (u - 0.25), u)
POROUS = fi.PDE(u.diff(t) - (abs(u) * u.diff(x)).diff(x), u)
SQUARE = fi.PDE(u.diff(t) - u.diff(x, 2) - u**2, u)
WAVE = fi.PDE(u.diff(t, 2) - u.diff(x, 2), u)
SCHRODINGER = fi.PDE(
    [
        u.diff(t) + v.diff(x, 2) + 2 * (u**2 + v**2) * v,
        v.diff(t) - u.diff(x, 2) - 2 * (u**2 + v**2) * u,
    ],
    [u, v],
)


def front(stream):
    """Of BURGERS, from stream + 1 down to stream."""
    return stream + HALF - sp.tanh(5 * (x - (stream + HALF) * t) / 2) / 2


def spot(*centre, width=1):
    """Of the heat equation, in as many dimensions as the centre has."""
    squared = sum((axis - c) ** 2 for axis, c in zip((x, y, z), centre))
    return sp.exp(-squared / (width + 4 * t)) * (width / (width + 4 * t)) ** (len(centre) * HALF)


_COLE_HOPF = 4 - sum(k * sp.erf((x - c) / sp.sqrt((t + 3) * 2 / 5)) for k, c in ((1, -2), (1, 1)))
HUMPS = -_COLE_HOPF.diff(x) / _COLE_HOPF / 5
SOLITON = 2 * sp.sech(x - 4 * t) ** 2
TWO_SOLITONS = (
    12
    * (3 + 4 * sp.cosh(2 * x - 8 * t) + sp.cosh(4 * x - 64 * t))
    / (3 * sp.cosh(x - 28 * t) + sp.cosh(3 * x - 36 * t)) ** 2
)
ENVELOPE = [sp.sech(x - t) * wave(x / 2 + 3 * t / 4) for wave in (sp.cos, sp.sin)]
NAGUMO_FRONT = 1 / (1 + sp.exp((x - sp.sqrt(2) * t / 4) / sp.sqrt(2)))
BARENBLATT = sp.Max(0, 1 - x**2 / sp.cbrt(t) ** 2 / 6) / sp.cbrt(t)


def line(cells, half_width):
    import firedrake

    return firedrake.IntervalMesh(cells, -half_width, half_width)


def ring(cells, length):
    """About the origin."""
    import firedrake

    mesh = firedrake.PeriodicIntervalMesh(cells, length)
    mesh.coordinates.dat.data[:] -= length / 2
    return mesh


def square(cells, half_width, **options):
    import firedrake

    corners = (half_width, half_width, -half_width, -half_width)
    return firedrake.RectangleMesh(cells, cells, *corners, **options)


def on_window(pde, t_span, u0, mesh, **options):
    return fi.solve_pde(
        pde, t_span, u0, domain=mesh, boundary="far", **{"symmetry": "auto"} | options
    )


def relative_error(solution, exact):
    """The largest at the last time, over the largest value then."""
    return solution.errors(exact).nodal / solution.errors([0] * len(sp.flatten([exact]))).nodal


def on_unit(pde, end, u0, cells=20, **options):
    import firedrake

    return fi.solve_pde(pde, (0, end), u0, domain=firedrake.UnitIntervalMesh(cells), **options)


def forced(exprs, exact):
    """The equations, with the sources that make `exact` their solution."""
    return fi.PDE([expr - expr.subs(exact).doit() for expr in exprs], list(exact))


def true_of(exact, *exprs):
    """For each expression, the condition that it is what the exact solution makes it."""
    return [sp.Eq(expr, expr.subs(u, exact).doit()) for expr in exprs]


def order_in_space(pde, exact, cells=(4, 8), meshes=None, u0=None, end=0.2, **options):
    """Of the L2 error, from one mesh to another with cells half as wide."""
    import firedrake

    errors = []
    for mesh in meshes or map(firedrake.UnitIntervalMesh, cells):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The mesh is too coarse")
            data = exact if u0 is None else u0
            solution = fi.solve_pde(pde, (0, end), data, domain=mesh, rtol=1e-8, **options)
        errors.append(solution.errors(exact).l2)
    assert errors[1] < 1e-3 * solution.errors([0] * len(pde.unknowns)).l2
    return math.log2(errors[0] / errors[1])
