"""The dimensions are classical, or follow from a change of variables that a comment names."""

from math import inf

import pytest
import sympy as sp
from cases import CASES
from hypothesis import given, strategies
from notation import R, a, b, mu, t, x, x1, x2, y, y1, y2, y3, y4

import firedrake_invariant as fi

F = sp.Function("F")
SINGLE = {
    "first order": (y1 - t * y**2 - sp.sin(y), inf),
    # Every linear equation of second order has eight.
    "Airy": (y2 + t * y, 8),
    "Mathieu": (y2 + (a + b * sp.cos(2 * t)) * y, 8),
    "any potential": (y2 + F(t) * y, 8),
    "a Bessel function as potential": (y2 + sp.besselj(0, t) * y, 8),
    "a huge rate": (y2 - 10**22 * y, 8),
    "linear in ∫ exp(−∫ Γ) dy": (y2 - sp.gamma(y) * y1**2, 8),
    "linear once logarithms cancel": (y2 - sp.log(t * y) + sp.log(y), 8),
    "linear for t(y)": (y2 + y * t * y1**3, 8),
    # One of order n > 2 has n + 4, n + 2 with constant coefficients, and else n + 1.
    "fourth derivative": (y4, 8),
    "rates in arithmetic progression": (y4 + 10 * y2 + 9 * y, 8),
    "constant coefficients": (y3 + y1 + y, 5),
    "variable coefficients": (y3 + t * y, 4),
    # y'' = f(y) has three for y^−3, two for other powers and for exp, and else one.
    "any power": (y2 - y**a, 2),
    "any whole power": (y2 - y ** sp.Symbol("n", integer=True, negative=True), 2),
    "a decimal power": (y2 - y**-3.0001, 2),
    "a distant domain": (y2 - sp.sqrt(y - 100), 2),
    "a narrow range of the parameter": (y2 - sp.sqrt(R(1, 4) - a**2) * y**-3, 3),
    "any force": (y2 - F(y), 1),
    "Lambert's function": (y2 - sp.LambertW(y), 1),
    "a tiny nonlinearity": (y2 + y - y**3 / 10**40, 1),
    "a saturated force": (y2 - sp.tanh(1000 * y), 1),
    "Arrhenius": (y2 - sp.exp(-10_000 / y), 1),
    "two branches": (y2**2 - y, 2),
    "a kink that keeps the symmetries": (y2 + y * abs(y), 2),
    "a false root": (sp.sqrt(y2 + 2) - y2, 8),
    "Painlevé II": (y2 - 2 * y**3 - t * y - a, 0),
    "parabolas": (3 * y2 * y4 - 5 * y3**2, 6),
}
SYSTEMS = {
    "first order": ([x1 + y, y1 - x * y], inf),
    "oscillator in the plane": ([x2 + x, y2 + y], 15),
    "geodesics of the sphere": (
        [x2 + 2 * sp.cot(y) * x1 * y1, y2 - sp.sin(y) * sp.cos(y) * x1**2],
        5,
    ),
    "any function of x e^−t": ([x1 - x, y2 + y], inf),
    "the contact symmetries of x''' = 0": ([x1 - y, y2], 10),
}


@pytest.mark.parametrize("name", SINGLE)
def test_single_equations(name):
    equation, dimension = SINGLE[name]
    assert fi.symmetry_dimension(fi.ODE(equation, y)) == dimension


@pytest.mark.parametrize("name", SYSTEMS)
def test_systems(name):
    equations, dimension = SYSTEMS[name]
    assert fi.symmetry_dimension(fi.ODE(equations, [x, y])) == dimension


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name):
    case = CASES[name]
    assert fi.symmetry_dimension(case.ode) == (inf if case.dimension is None else case.dimension)


@pytest.mark.full
def test_keplers_problem_in_space():
    u = [x, y, sp.Function("z")(t)]
    cube = sum(c**2 for c in u) ** R(3, 2)
    assert fi.symmetry_dimension(fi.ODE([c.diff(t, 2) + mu * c / cube for c in u], u)) == 5


KNOWN = [
    (lambda s, u, u1, u2: u2 + s * u, 8),
    (lambda s, u, u1, u2: u2 - u**-3, 3),
    (lambda s, u, u1, u2: u2 - sp.exp(u), 2),
    (lambda s, u, u1, u2: u2 + sp.sin(u), 1),
    (lambda s, u, u1, u2: u2 - 6 * u**2 - s, 0),
]
BENDS = strategies.sampled_from([0, t * y, y**2, sp.exp(t), sp.sin(y), sp.log(1 + t**2 + y**2)])


@given(strategies.sampled_from(KNOWN), BENDS, BENDS, strategies.integers(2, 9))
def test_a_point_transformation_keeps_the_dimension(known, in_time, in_unknown, k):
    equation, dimension = known
    s, u = t + in_time / sp.S(k), k * y + in_unknown
    u1 = u.diff(t) / s.diff(t)
    assert fi.symmetry_dimension(fi.ODE(equation(s, u, u1, u1.diff(t) / s.diff(t)), y)) == dimension


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (y2 + abs(y), "kink or a jump.*at least 2 and at most 8"),
        (y2 + y - sp.DiracDelta(t - 1), "kink or a jump"),
        (y2 - sp.Piecewise((y, a > 0), (y**2, True)), "kink or a jump"),
        (sp.I * y2 - y, "real and imaginary"),
        (y2 - sp.sqrt(-1 - y**2), "real"),
        (y2 - y * sp.Integral(sp.exp(sp.sin(a * t * y)), (a, 0, 1)), "no value or no derivative"),
        (y2 + sp.sin(y2) - y, "solved for their highest derivatives"),
    ],
)
def test_a_dimension_that_cannot_be_established_is_an_error(equation, message):
    with pytest.raises(fi.InputError, match=message):
        fi.symmetry_dimension(fi.ODE(equation, y))


def test_bad_arguments_and_the_time_limit():
    with pytest.raises(fi.InputError, match="Expected an ODE"):
        fi.symmetry_dimension(y2 + y)
    with pytest.raises(fi.InputError, match="time_limit must be positive"):
        fi.symmetry_dimension(fi.ODE(y2, y), time_limit=0)
    u = [sp.Function(f"u{k}")(t) for k in range(5)]
    chain = fi.ODE([u[k].diff(t, 2) - sp.exp(u[k - 1] - u[k]) for k in range(5)], u)
    with pytest.raises(fi.InputError, match="limit of 0.1 s.*time_limit"):
        fi.symmetry_dimension(chain, time_limit=0.1)
