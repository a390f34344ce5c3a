"""Runs in which a formula, taken as it is written, would overflow or lose its digits."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from notation import mu, t, y, y1
from sympy import erfc, exp

import firedrake_invariant as fi

ENGINES = ["native", pytest.param("firedrake", marks=pytest.mark.full)]
YEARS = t - 2020.0
GROWTH = exp(0.345 * YEARS)
SURGE = exp(0.5 * YEARS)  # its constant factor is below the range of floats
# A rate, a span, the value of mu, and the integral by mpmath.
INTEGRALS = {
    "erfc": (exp(t**2) * erfc(t), (6, 10), 0, lambda x: mpmath.exp(x * x) * mpmath.erfc(x)),
    "erfc far out": (exp(t**2) * erfc(t), (6, 90), 0, lambda x: mpmath.exp(x * x) * mpmath.erfc(x)),
    "laguerre": (sp.laguerre(mu, t), (29, 30), 40, lambda x: mpmath.laguerre(40, 0, x)),
    "written out": (sp.laguerre(40, t), (29, 30), 0, lambda x: mpmath.laguerre(40, 0, x)),
    "legendre": (sp.legendre(mu, t), (-0.3, -0.2), 61.5, lambda x: mpmath.legendre(61.5, x)),
    "jn": (sp.jn(mu, t), (-3, 1), 0, mpmath.sinc),
    "elliptic_f": (sp.elliptic_f(t, mu), (0, 0.7), 2, lambda x: mpmath.ellipf(x, 2)),
    "uppergamma": (sp.uppergamma(mu, t), (1, 2), -0.5, lambda x: mpmath.gammainc(-0.5, x)),
}
RATES = [
    GROWTH,
    3.5 * SURGE,
    1 / GROWTH,
    2 ** (0.5 * YEARS),
    sp.expand(10 ** (0.3 * YEARS)),
    sp.expand(1.5**YEARS),
    1.05**YEARS,
    1 / (1 + 99 * exp(-0.4 * YEARS)),
    GROWTH / (99 + GROWTH),
    7 * SURGE / (99 + SURGE) ** 2,
    sp.expand(GROWTH * (1 + sp.sin(t))),
    sp.collect(sp.expand(GROWTH * (1 + sp.sin(t))), exp(0.345 * t)),
    sp.factor_terms(GROWTH + exp(0.35 * YEARS)),
    sp.sqrt(GROWTH),
    sp.log(1 + exp(20.0 * YEARS)),
]


def over_the_years(rate):
    with mpmath.workdps(20):
        return float(mpmath.quad(sp.lambdify(t, rate, "mpmath"), [2020, 2021, 2040, 2070, 2100]))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", INTEGRALS)
def test_integrals_of_special_functions(name, engine):
    rate, span, order, function = INTEGRALS[name]
    parameters = {mu: order} if rate.has(mu) else {}
    solution = fi.solve(fi.ODE(y1 - rate, y), span, 0, parameters=parameters, engine=engine)
    expected = mpmath.quad(function, np.linspace(*span, 3), method="gauss-legendre")
    assert solution.y_end == pytest.approx([float(expected)], rel=1e-6)


def test_growth_from_a_calendar_year(engine):
    solution = fi.solve(fi.ODE(y1 - GROWTH, y), (2020, 2100), 0, engine=engine)
    assert solution.y_end == pytest.approx([np.expm1(0.345 * 80) / 0.345], rel=1e-6)


@pytest.mark.parametrize(
    ("copies", "engine"),
    [(1, "native"), (8, "native"), pytest.param(1, "firedrake", marks=pytest.mark.full)],
)
def test_its_relatives_in_small_and_large_systems(copies, engine):
    rates = [(k + 1) * rate for k in range(copies) for rate in RATES]
    unknowns = [sp.Function(f"u{k}")(t) for k in range(len(rates))]
    ode = fi.ODE([u.diff(t) - rate for u, rate in zip(unknowns, rates)], unknowns)
    solution = fi.solve(ode, (2020, 2100), [0] * len(rates), engine=engine)
    expected = np.outer(1 + np.arange(copies), list(map(over_the_years, RATES)))
    assert solution.y_end == pytest.approx(expected.ravel(), rel=1e-6)


@pytest.mark.parametrize(
    ("size", "engine"),
    [(1, "native"), (40, "native"), pytest.param(1, "firedrake", marks=pytest.mark.full)],
)
def test_newton_s_method_where_exponentials_of_the_state_overflow(size, engine):
    def rate(u):
        level = exp(u) / (1 + exp(u)) + 1 / (1 + exp(u)) + sp.tanh(u) + sp.sech(u)
        return 1e4 * (level - 2 + exp(u**2) * erfc(u) * u - sp.log(1 + exp(u)) + 900)

    unknowns = [sp.Function(f"u{k}")(t) for k in range(size)]
    ode = fi.ODE([u.diff(t) - rate(u) for u in unknowns], unknowns)
    solution = fi.solve(ode, (0, 1), [800] * size, engine=engine)
    assert solution.y_end == pytest.approx([900 + np.pi**-0.5] * size, rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "span", "order"),
    [
        (mu * sp.Ci(t), (-2, -1), 1),
        (sp.elliptic_pi(mu, t), (0, 0.5), 2),
        (sp.elliptic_f(t, mu), (0, 1), 2),
        (sp.lowergamma(mu, t), (1, -1), 0.5),
    ],
    ids=str,
)
def test_a_run_stops_where_the_value_is_complex(rate, span, order):
    with pytest.raises((fi.StepError, fi.InputError)):
        fi.solve(fi.ODE(y1 - rate, y), span, 0, parameters={mu: order}, engine="native")
