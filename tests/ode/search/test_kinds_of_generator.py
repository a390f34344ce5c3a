import pytest
import sympy as sp
from hypothesis import given, settings, strategies
from lie import are_a_basis, is_symmetry, rank
from notation import R, a, b, c, mu, t, x, x1, x2, y, y1, y2, y3, y4

import firedrake_invariant as fi

WHOLE = {
    "log t": (4 * t**2 * y2 + y, 8),
    "high degree": (y2 + 3 * y * y1 + y**3, 8),
    "log y": (y2 - y1**2 / y, 8),
    "powers of y": (y * y2 - a * y1**2, 8),
    "atan y": ((1 + y**2) * y2 + (1 - 2 * y) * y1**2, 8),
    "radicals": ((1 + y**2) * y2 - 3 * y * y1**2, 8),
    "a decimal frequency": (y2 + y - sp.sin(2.785 * t), 8),
    "resonance": (y2 + y - sp.sin(t + a), 8),
    "a force that needs quadrature": (y2 + y - 1 / sp.cos(t), 8),
    "any damping": (y2 + a * y1 + b * y, 8),
    "the size of a parameter": (y2 + abs(a) * y, 8),
    "waves in log t": (t**2 * y2 + t * y1 + y, 8),
    "Legendre": ((1 - t**2) * y2 - 2 * t * y1 + 2 * y, 8),
    "an irregular singular point": (t**4 * y2 + y, 8),
    "a Gaussian": (y2 + 4 * t * y1 + (4 * t**2 + 2) * y, 8),
    "a change of time": (y2 + sp.tan(t) * y1 + sp.cos(t) ** 2 * y, 8),
    "linear for t(y)": (y2 - t * y1**3, 8),
    "Lie's test": (y2 + 3 * y * y1 + y**3 + y, 8),
    "poles": ((t - y) * y2 + 2 * y1 * (y1 + 1), 8),
    "e^(y/t)": (t**4 * y2 + (t * y1 - y) ** 3, 8),
    "not linear, with log t": (y2 + y1 / t + a * sp.exp(y), 2),
    "not linear, with a root of a parameter": (y2 + a * y - y**-3, 3),
    "third order, linear in 1/√y": (4 * y**2 * y3 - 18 * y * y1 * y2 + 15 * y1**3, 7),
    "cube roots": (y3 + a**2 * y, 5),
    "fourth order, forced": (y4 + 5 * y2 + 4 * y - t, 6),
    "coupled oscillators": ([x2 + 2 * x - y, y2 + 2 * y - x], 7),
}


@pytest.mark.parametrize("name", WHOLE)
def test_the_whole_algebra(name):
    equations, dimension = WHOLE[name]
    ode = fi.ODE(equations, [x, y] if isinstance(equations, list) else y)
    generators = fi.find_symmetries(ode)
    assert are_a_basis(ode, generators, dimension)
    assert f"{dimension} of {dimension}" in repr(generators)


def test_the_checks_can_fail():
    ode = fi.ODE(y2 + y, y)
    assert is_symmetry(ode, {t: sp.S.Zero, y: sp.sin(t)})
    assert not is_symmetry(ode, {t: sp.S.Zero, y: sp.sin(t) + t / 10**20})
    assert rank(ode, [{t: t, y: y}, {t: 2 * t, y: 2 * y}]) == 1


def test_a_double_pendulum_has_only_the_translation_of_time():
    cos, sin = sp.cos(x - y), sp.sin(x - y)
    first = (1 + mu) * (a * x2 + c * sp.sin(x)) + mu * b * (y2 * cos + y1**2 * sin)
    second = b * y2 + a * (x2 * cos - x1**2 * sin) + c * sp.sin(y)
    generators = fi.find_symmetries(fi.ODE([first, second], [x, y]))
    assert generators == [{t: 1, x: 0, y: 0}] and "1 of 1" in repr(generators)


ROOT = sp.sqrt(t**2 + 3 * y)


@pytest.mark.parametrize(
    ("equation", "xi", "eta"),
    [
        (y1 - t * sp.cos(y) ** 2, 0, sp.cos(y) ** 2),
        (y1 - t * sp.cos(y) ** 2, 1 / t, 0),
        (y1 + t - ROOT, ROOT, y),
        (y1 + 2 * t * y - 1, 0, sp.exp(-(t**2))),
        (y1 + 2 * t * y + t**3 * y**3, 0, y**3 * sp.exp(2 * t**2)),
        (y1 - sp.besselj(0, t) * y**2, 0, y**2),
    ],
)
def test_first_order_equations(equation, xi, eta):
    ode = fi.ODE(equation, y)
    generators = fi.find_symmetries(ode)
    assert {t: xi, y: eta} in generators
    assert all(is_symmetry(ode, generator) for generator in generators[:8])


def test_a_linear_system_with_complex_rates():
    ode = fi.ODE([x1 + y, y1 - 2 * x - 2 * y], [x, y])
    generators = fi.find_symmetries(ode)
    solutions = [g for g in generators if g[t] == 0 and not sp.Tuple(*g.values()).has(x, y)]
    assert generators[0] == {t: 1, x: 0, y: 0} and {t: 0, x: x, y: y} in generators
    assert are_a_basis(ode, solutions, 2)
    assert all(is_symmetry(ode, generator) for generator in generators[::10])


def test_functions_that_the_user_gives():
    bessel = fi.ODE(t * y2 + y1 + t * y, y)
    assert "1 of 8" in repr(fi.find_symmetries(bessel))
    solutions = [sp.besselj(0, t), sp.bessely(0, t)]
    assert are_a_basis(bessel, fi.find_symmetries(bessel, functions=solutions), 8)
    # u = √(t² + 3y) obeys u' = t, and the equation hides that root.
    hidden = fi.ODE((2 * t + 3 * y1) ** 2 - 4 * t**2 * (t**2 + 3 * y), y)
    assert {t: 0, y: ROOT} in fi.find_symmetries(hidden, functions=[ROOT])


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (y1 + y - sp.Heaviside(t - 10), [{t: 0, y: sp.exp(-t)}]),
        (y1 + y - sp.Mod(t, 24), [{t: 0, y: sp.exp(-t)}]),
        (y2 + y + sp.sign(y1), [{t: 1, y: 0}]),
        (y2 + sp.Piecewise((1, (y > 50) & (y < 51)), (0, True)), [{t: 1, y: 0}]),
        (y2 + abs(y), [{t: 1, y: 0}, {t: 0, y: y}]),
        (y2 * abs(y2) + y, [{t: 1, y: 0}, {t: t, y: 4 * y}]),
        (y2 + sp.Max(y, 0) ** R(3, 2), [{t: 1, y: 0}, {t: t, y: -4 * y}]),
        (y2 - abs(t - 1) * y**2, [{t: t - 1, y: -3 * y}]),
        (y2 - y - abs(t - 1) - sp.floor(t), [{t: 0, y: sp.exp(t)}, {t: 0, y: sp.exp(-t)}]),
    ],
)
def test_a_symmetry_leaves_kinks_and_jumps_in_place(equation, expected):
    assert fi.find_symmetries(fi.ODE(equation, y)) == expected


def test_scalings_are_found_where_no_ansatz_can_be_set_up():
    ode = fi.ODE(t * y2 / y1 + sp.sin(t * y2 / y1) - t**a * y, y)
    with pytest.warns(UserWarning, match="highest derivatives.*1 of an unknown number"):
        assert fi.find_symmetries(ode) == [{t: t, y: -a * y}]


SMALL = strategies.integers(-3, 3)


@settings(max_examples=6)
@given(SMALL, SMALL, SMALL, strategies.sampled_from([y, sp.log(y), 1 / y, t * y**2]))
def test_a_linear_equation_in_disguise_has_eight(damping, stiffness, force, u):
    equation = u.diff(t, 2) + damping * u.diff(t) + stiffness * u - force * t
    ode = fi.ODE(equation, y)
    assert are_a_basis(ode, fi.find_symmetries(ode), 8)
