"""Values and slopes in numpy, C and UFL against mpmath, out to the tails."""

import math
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
import ufl
from notation import R
from sympy import cosh, erf, erfc, exp, gamma, log, sqrt

import firedrake_invariant as fi
from firedrake_invariant._shared.expressions import loops
from firedrake_invariant._shared.expressions.c_source import Source
from firedrake_invariant._shared.expressions.program import Program
from firedrake_invariant._shared.expressions.shapes import Shapes
from firedrake_invariant._shared.runtime.compiler import interface

s, n = sp.symbols("s n", real=True)
TOLERANCE = 3e-11
FLOOR = 1e-95  # a slope below this may be taken as 0, where a part of it overflows


def both(*points):
    return [*points, *(-x for x in points)]


LINE = both(1e-30, 1e-9, 9e-4, 0.002, 0.11, 0.7, 1.3, 5.5, 7, 19, 26, 45, 360, 709, 800, 1e5)
UNIT = both(1e-30, 1e-9, 0.002, 0.6, 1 - 2**-30)
OUTSIDE = both(1 + 2**-10, 3, 1e9, 1e120)
FAR = [0.3, 5, 19.9, 20.1, 30, 705, 720, 1e4]
# An expression in s, and the points at which to try it.
ELEMENTARY = [
    *(
        (getattr(sp, name)(s), LINE)
        for name in ["tanh", "coth", "sech", "csch", "sinh", "erf", "erfc", "atan", "acot", "sinc"]
    ),
    *((f(s), LINE + OUTSIDE) for f in (sp.asinh, sp.acsch)),
    *((f(s), UNIT) for f in (sp.asin, sp.acos, sp.atanh)),
    *((f(s), OUTSIDE) for f in (sp.asec, sp.acsc, sp.acoth)),
    (sp.acosh(s), [1 + 2**-40, 1.5, 1e9, 1e200]),
    (sp.asech(s), [1e-100, 0.5, 0.999]),
    (sp.sinc(s), [0]),
    *((f, LINE) for f in (erfc(-s), 1 + erf(s), 1 - erf(s), 1 - sp.tanh(s), 3 - 3 * exp(s))),
    *((f, LINE) for f in (1 - sp.cos(s), cosh(s) - 1, log(cosh(s)), log(1 + s**2))),
    *((f, LINE) for f in (1 / (1 + exp(s)), exp(s) / (1 + exp(s)), exp(s) / (2 + exp(s)) ** 2)),
    *((f, LINE) for f in (2**s / (1 + 2**s), exp(s) / sqrt(1 + exp(2 * s)), s**3 / (exp(s) - 1))),
    *((f, LINE) for f in (exp(s) / (exp(s) + exp(-s)), exp(s) / (1 + exp(3 * s)))),
    *((f, LINE) for f in (log(1 + exp(s)), log(3 + 2 * exp(-s)), log(2 * exp(s) + exp(-2 * s)))),
    (exp(-exp(s)), [-800, 1, 5, 800]),
    (exp(s**2) * erfc(s), [-5, *FAR, 1e9]),
    (exp(s) * erfc(sqrt(s)), FAR),
    (exp(s**2 + 2 * s) * erfc(s + 1), FAR),
    (exp(s**2) * (1 - erf(s)), FAR[:4]),
    (exp(s**2) * erfc(-s), [-x for x in FAR[:4]]),
    (sp.legendre(61, s), [-0.99, -0.3, 0.8, 1, 2]),
    (sp.laguerre(40, s), [0, 0.1, 30, 100]),
    (sp.expand((s - 1) ** 14 * (s**2 + 1)), [0.9, 1.1]),
]
SIGNED = [0, *both(1e-8, 0.004, 0.3, 2.6, 41.5)]
INTERVAL = [-1, -0.97, -0.3, 0, 0.6, 1, 1.7]
DEGREES = [0, 1, 2.3, 40, 61.5]
# An expression in s and n, its points, and its orders.
SPECIAL = [
    *((f(n, s), both(0.3, 41.5), [0, 3, -2.3]) for f in (sp.besselj, sp.besseli)),
    *((f(n, s), [-1, 1e-8, 2.6, 41.5], [0.5, -2.3]) for f in (sp.bessely, sp.besselk)),
    (sp.bessely(n, s), [1.1e12], [200]),
    (sp.jn(n, s), SIGNED, [0, 1, 4]),
    (sp.yn(n, s), SIGNED[1:], [0, 1, 4]),
    (exp(-s) * sp.besseli(n, s), FAR, [0, 2.5]),
    (exp(s) * sp.besselk(n, s), FAR, [0.3]),
    (exp(-(s**2)) * sp.erfi(s), FAR[:5], [0]),
    *(
        (f(s), [*SIGNED, -300], [0])
        for f in (sp.airyai, sp.airyaiprime, sp.airybi, sp.airybiprime, sp.Si)
    ),
    *((f(s), [*SIGNED[1:], 700], [0]) for f in (sp.Ci, sp.Ei, sp.loggamma)),
    *((f(s), SIGNED[1:], [0]) for f in (gamma, sp.factorial, sp.fresnels, sp.fresnelc, sp.erfi)),
    (sp.erfinv(s), UNIT[:4], [0]),
    (sp.LambertW(s), [-1, -0.36, 0, 1e-9, 1e100], [0]),
    (sp.LambertW(s, -1), [-0.36787944, -0.36, -1e-9, 1], [0]),
    (sp.polygamma(n, s), [-41.3, -0.3, 1e-8, 2.6, 1e9], [0, 1, 6]),
    (sp.uppergamma(n, s), [-2, 1e-8, 0.3, 41.5], [-3, -2.3, 0, 0.5, 3]),
    (sp.uppergamma(n, s), [1500], [200]),
    (sp.lowergamma(n, s), [-2, 1e-3, 0.3, 41.5], [-2.3, 0.5, 3]),
    (sp.lowergamma(n, s), [0.3, 2], [200]),
    *((sp.uppergamma(k, s), [-2, 1e-8, 0.3, 41.5], [0]) for k in (0, -2)),
    (sp.lowergamma(40, s), [0.5, 10, 50], [0]),
    (sp.chebyshevt(50, s / n), [1, 2.9], [3]),
    (sp.RisingFactorial(s, n), [-2.3, 0.3, 300, 1e9], [0.5, 3]),
    (gamma(s + R(1, 2)) / gamma(s), [0.3, 171.3, 1e3, 1e12], [0]),
    (n**s * exp(-n) / sp.factorial(s), [0, 3, 390], [2, 400]),
    (sp.binomial(s, n), [-2.3, 30.5, 1e9], [0.5, 3]),
    (sp.beta(s, n), [-2.3, 0.3, 1e5, 1e9], [0.5, 3]),
    *((f(s), [-1e6, -1e-9, 0, 0.5, 0.999, 2], [0]) for f in (sp.elliptic_k, sp.elliptic_e)),
    *((f(s, n), [-0.4, 0.7, 3, 40], [-5, 0.5, 4]) for f in (sp.elliptic_f, sp.elliptic_e)),
    *((f(n, s), [-5, 0, 0.5, 4], [-0.4, 5]) for f in (sp.elliptic_f, sp.elliptic_e)),
    (sp.elliptic_pi(s, n), [-1e9, 0, 0.5, 0.9], [0.5]),
    (sp.elliptic_pi(n, s), [-3, 0, 0.5], [0.5]),
    *((f(n, s), INTERVAL[1:], [*DEGREES, -3]) for f in (sp.legendre, sp.chebyshevt, sp.chebyshevu)),
    *((f(n, s), [-1], [3, 40]) for f in (sp.legendre, sp.chebyshevt, sp.chebyshevu)),
    *((f(n, s), [-3, 0.3, 30], DEGREES) for f in (sp.hermite, sp.laguerre)),
    (sp.assoc_laguerre(n, R(-5, 2), s), [0.3, 30], DEGREES),
    (sp.gegenbauer(n, 3, s), [-0.3, 0.6], DEGREES),
    (sp.jacobi(n, 2, R(1, 3), s), [-0.3, 0.6], DEGREES),
]


def spherical(bessel, parity):
    def function(k, x):
        if x == 0:
            return int(k == 0)
        size = mpmath.sqrt(mpmath.pi / 2 / abs(x)) * bessel(k + 0.5, abs(x))
        return mpmath.sign(x) ** (k + parity) * size

    return function


IN_MPMATH = {
    "jn": spherical(mpmath.besselj, 0),
    "yn": spherical(mpmath.bessely, 1),
    "airyaiprime": lambda x: mpmath.airyai(x, 1),
    "airybiprime": lambda x: mpmath.airybi(x, 1),
    "laguerre": lambda k, x: mpmath.hyp1f1(-k, 1, x),
    "assoc_laguerre": mpmath.laguerre,
    "polygamma": lambda k, x: mpmath.psi(int(k), x),
    "lowergamma": lambda a, x: x**a / a * mpmath.hyp1f1(a, a + 1, -x),
}


def exact(expr, points, digits):
    """Rows of the value and the slope in s, both NaN where the value is complex."""
    function = sp.lambdify([s, n], expr.replace(sp.rf, sp.Function("rf")), [IN_MPMATH, "mpmath"])
    rows = []
    with mpmath.workdps(digits):
        for x, order in (map(mpmath.mpf, point) for point in points):
            h = mpmath.mpf(10) ** (-digits // 3) * (min(abs(x), 1) or 1)
            value, after = function(x, order), function(x + h, order)
            is_real = abs(mpmath.im(value)) <= 1e-30 * abs(value)
            row = [float(mpmath.re(y)) for y in (value, (after - value) / h)]
            rows.append(row if is_real else [math.nan] * 2)
    return np.array(rows)


def assert_close(found, expected, points, label):
    for (value, slope), (right, right_slope), point in zip(found, expected, points, strict=True):
        where = f"{label} at {point}"
        if math.isnan(right):
            assert math.isnan(value), where
        elif math.isfinite(right) and math.isfinite(right_slope):
            floor = 1e-150 if "sqrt" in str(label) else 1e-290  # its radicand overflows first
            assert value == pytest.approx(right, rel=TOLERANCE, abs=floor), where
            # A slope matters only as far as it changes the value by more than round-off.
            slack = (FLOOR if point[0] else 1e-15) + 1e-12 * abs(right) / max(abs(point[0]), 1)
            assert slope == pytest.approx(right_slope, rel=1e-9, abs=slack), where


@pytest.fixture(scope="module")
def in_c():
    """Evaluates case k. All are compiled together, which is far quicker than each alone."""
    source = Source("_shared/expressions/interface.h")
    source.add("#include <math.h>")
    cases = ELEMENTARY + SPECIAL
    for k, case in enumerate(cases):
        source.function(f"case{k}", Program.build([[s, n]], [case[0]], [s]))
    names = ", ".join(f"case{k}" for k in range(len(cases)))
    source.add(f"static Function *const cases[] = {{{names}}};")
    source.add("void flow_rows(long k, double *row) { cases[k](row, 0, 0, 0, row + 2); }")
    library = source.library()

    def evaluate(k, point):
        row = interface().new("double[4]", list(point))
        library.flow_rows(k, row)
        return row[2], row[3]

    return evaluate


def in_numpy(expr, points):
    return Program.build([[s, n]], [expr], [s])(np.transpose(points)).T


def name(case):
    return str(case[0])[:40]


@pytest.mark.parametrize("k", range(len(ELEMENTARY)), ids=map(name, ELEMENTARY))
def test_elementary_functions(k, in_c):
    expr, places = ELEMENTARY[k]
    points = [(x, 0) for x in places]
    expected = exact(expr, points, 450)
    assert_close(in_numpy(expr, points), expected, points, f"numpy: {expr}")
    assert_close([in_c(k, point) for point in points], expected, points, f"C: {expr}")


@pytest.mark.parametrize("k", range(len(SPECIAL)), ids=map(name, SPECIAL))
def test_special_functions(k, in_c):
    expr, places, orders = SPECIAL[k]
    points = list(product(places, orders))
    expected = exact(expr, points, 150 if expr.is_Add else 60)
    assert_close(in_numpy(expr, points), expected, points, f"numpy: {expr}")
    assert_close(
        [in_c(len(ELEMENTARY) + k, point) for point in points], expected, points, f"C: {expr}"
    )


def test_the_shapes_of_a_large_system_are_rearranged_alike():
    for expr, places, orders in [(*case, [0]) for case in ELEMENTARY] + SPECIAL:
        points = list(product(places, orders))[::3]
        shapes = Shapes.of([expr], [sp.Symbol("t"), s], [], [n])
        z, p = np.transpose(points)
        arrays = {"z": [None, z], "p": [p], "out": np.zeros((1, len(z)))}
        arrays["work"] = np.zeros((shapes.work, len(z)))
        for program, inputs, [(target, rows)] in loops.values(shapes).loops:
            for member, row in enumerate(rows):
                read = [
                    np.full(len(z), at[member]) if array == "numbers" else arrays[array][at[member]]
                    for array, at in inputs
                ]
                arrays[target][row] += program(read)[0]
        expected = in_numpy(expr, points)[:, 0]
        assert arrays["out"][0] == pytest.approx(expected, rel=TOLERANCE, abs=0, nan_ok=True), expr


def test_to_ufl_takes_numbers_in_every_branch():
    for expr in (erfc(s), exp(s**2) * erfc(s), exp(s) - 1, log(1 + s), sp.asinh(s), sp.tanh(s)):
        for x in (0, 0.5, 3):
            found = ufl.as_ufl(fi.to_ufl(expr, {s: x}))(())
            assert found == pytest.approx(float(expr.subs(s, x)), rel=TOLERANCE)


def test_the_complete_third_kind_is_not_real_beyond_its_pole():
    assert np.isnan(in_numpy(sp.elliptic_pi(n, s), [(0.5, 2), (2, 0.5)])[:, 0]).all()


@pytest.mark.parametrize(
    "cases",
    [
        pytest.param([(erfc(s), LINE), (1 / (1 + exp(s)), LINE)], id="some"),
        pytest.param(ELEMENTARY, id="all", marks=pytest.mark.full),
    ],
)
@pytest.mark.firedrake
def test_in_firedrake_with_the_slopes_that_ufl_derives(cases):
    import firedrake as fd

    most = max(len(places) for _, places in cases)
    mesh = fd.UnitIntervalMesh(most, comm=fd.COMM_SELF)
    space = fd.VectorFunctionSpace(mesh, "DG", 0, dim=len(cases))
    x = fd.Function(space)
    x.dat.data[:] = np.transpose([np.resize(places, most) for _, places in cases])
    values = ufl.as_vector([fi.to_ufl(expr, {s: x[k]}) for k, (expr, _) in enumerate(cases)])
    form = ufl.inner(values, fd.TestFunction(space)) * fd.dx(degree=0)
    found = fd.assemble(form).dat.data_ro * most
    diagonal = fd.assemble(fd.derivative(form, x), diagonal=True).dat.data_ro * most
    for k, (expr, places) in enumerate(cases):
        points = [(place, 0) for place in places]
        rows = np.transpose([found[:, k], diagonal[:, k]])[: len(points)]
        assert_close(rows, exact(expr, points, 450), points, expr)
