"""What needs no Firedrake: reading a PDE, its weak form and its symmetries."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pde_problems import BURGERS, HEAT, HEAT_2D, KDV, POROUS, SCHRODINGER, t, u, u2, v, x, y

import firedrake_invariant as fi
from firedrake_invariant._pde.equation.by_parts import by_parts
from firedrake_invariant._pde.equation.jet import total
from firedrake_invariant._pde.equation.separation import separated
from firedrake_invariant._pde.symmetry.prolong import is_symmetry
from firedrake_invariant._shared.inputs.immutable import inner

m = sp.Symbol("m")
D = sp.Derivative


def pde(right_side):
    return fi.PDE(u.diff(t) - right_side, u)


@pytest.mark.parametrize(
    ("equation", "dimension"),
    [
        (BURGERS, 5),
        (KDV, 4),
        (HEAT, 6),
        (SCHRODINGER, 5),
        (POROUS, 4),
        (HEAT_2D, 9),
        (pde(D(u**m * u.diff(x), x)), 4),
        (pde(D(u ** sp.Rational(-4, 3) * u.diff(x), x)), 5),
        (pde(u.diff(x, 2) - x * x * u), 6),
        (pde(-u * u.diff(x) - u.diff(x, 3) - u / (2 * t)), 4),
        (pde(-u * u.diff(x) - u.diff(x, 2) - u.diff(x, 4)), 3),
        (fi.PDE(u.diff(t, 2) - u.diff(x, 2) + sp.sin(u), u), 3),
        (pde(u.diff(x, 2) - u**1.37 * u.diff(x)), 3),
        (pde(u.diff(x, 2) + sp.exp(-2437.1 / (u + 273.15))), 2),
    ],
)
def test_the_classical_algebras(equation, dimension):
    assert len(fi.find_symmetries(equation)) == dimension


def test_each_generator_of_burgers_solves_the_linearised_equation():
    exact = -sp.log(1 + sp.exp(x + t / 10) + x**2 + t / 5).diff(x) / 5
    for generator in fi.find_symmetries(BURGERS):
        q = (
            (generator[u] - generator[t] * u.diff(t) - generator[x] * u.diff(x))
            .subs(u, exact)
            .doit()
        )
        residual = q.diff(t) + (exact * q).diff(x) - q.diff(x, 2) / 10
        assert abs(residual.subs({t: 0.3, x: 0.7})) < 1e-12 < abs(q.subs({t: 0.3, x: 0.7}))


def test_a_symmetry_keeps_a_threshold_where_it_is():
    generators = fi.find_symmetries(pde(u.diff(x, 2) + sp.Heaviside(u - 1)))
    assert [generator[u].subs(u, 1) for generator in generators] == [0, 0, 0]


@pytest.mark.parametrize(
    "feature",
    [
        sp.exp(-1e4 * (t - 61.37) ** 2),
        sp.exp(-1e6 * (t - 61.3) ** 2 - (x - 5) ** 2),
        sp.tanh(313.7 * (t - 6.13)),
        sp.Max(0, t - 5000),
    ],
)
def test_a_distant_feature_breaks_a_symmetry(feature):
    jet = inner(pde(u.diff(x, 2) + feature * u)).jet
    assert not is_symmetry(jet, sp.sympify((1, 0, 0)))
    assert is_symmetry(jet, (sp.S.Zero, sp.S.Zero, jet.point[2]))


TERMS = [
    u**2 * u.diff(x, 2),
    sp.sin(x) * u.diff(x, 2),
    u.diff(x, 2) / (1 + u.diff(x) ** 2),
    sp.atan(u.diff(x, 2)),
    u * u.diff(x, 3),
    (u**3 * u.diff(x, 3)).diff(x),
    x * D(sp.exp(u) * u.diff(x), x),
    D(u**3 - u.diff(x, 2), x, 2),
]


@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True))
def test_integration_by_parts_changes_nothing(terms):
    evolution = inner(pde(sum(terms)))
    [row] = by_parts(evolution.jet).rows
    difference = evolution.names.outward(row.source + total(row.flux[0], 1)) - sum(terms)
    assert abs(difference.subs(u, sp.exp(x / 2) + sp.sin(x)).doit().subs(x, 0.4)) < 1e-12


@pytest.mark.parametrize(
    ("equation", "shown"),
    [
        (POROUS, "∫ [(u_t) φ + (u_x*Abs(u)) φ_x] dx = 0"),
        (pde(D(u.diff(x) + x * u, x)), "∫ [(u_t) φ + (u*x + u_x) φ_x] dx = 0"),
        (KDV, "∫ [(6*u*u_x + u_t + w_x) φ] dx = 0\n∫ [(w) φ + (u_x) φ_x] dx = 0"),
    ],
)
def test_the_form_is_shown(equation, shown):
    assert str(equation.form) == shown
    assert r"\varphi_x" in equation.form._repr_latex_()
    assert "u_{t} &=" in equation._repr_latex_()


@pytest.mark.parametrize(
    ("equations", "unknowns", "cause"),
    [
        (u.diff(x, 2) - u, u, "not an evolution equation: no derivative"),
        (u.diff(t, x) - sp.sin(u), u, "not an evolution equation: it holds u_tx"),
        (u.diff(t) ** 2 - u.diff(x), u, "does not give one value for u_t"),
        ([u.diff(t) + v.diff(t), u.diff(t) + v.diff(t) - u], [u, v], "does not give one value"),
        (u.diff(t, 3) - u.diff(x), u, "order in time"),
        (u.diff(t) - u.diff(x, 5), u, "up to four"),
        (u2.diff(t) - u2.diff(x, y, y), u2, "up to two"),
        (u.diff(t) - u.subs(x, 0), u, "no delays"),
        (u.diff(t) - v, [u, v], "not square"),
        ([u.diff(t), u2.diff(t)], [u, u2], "same variables"),
        (t, sp.Function("y")(t), "use ODE"),
    ],
)
def test_what_is_no_evolution_equation_is_refused(equations, unknowns, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.PDE(equations, unknowns)


def test_equal_pdes_are_equal_and_fixed():
    same = fi.PDE(sp.Eq(u.diff(t), u.diff(x, 2)), [u])
    assert same == HEAT and hash(same) == hash(HEAT) and same != BURGERS
    with pytest.raises(AttributeError):
        same.t = np.pi


def test_without_firedrake(run):
    code = """
import sys; sys.modules["firedrake"] = None
import sympy as sp, firedrake_invariant as fi
t, x = sp.symbols("t x"); u = sp.Function("u")(t, x)
heat = fi.PDE(u.diff(t) - u.diff(x, 2), u)
print(len(fi.find_symmetries(heat)))
try: fi.solve_pde(heat, (0, 1), 0, domain=None)
except fi.SetupError as error: print(error)
"""
    output = run("python", "-c", code)
    assert output.startswith("6\n") and "make firedrake" in output


LAYERS = sp.Piecewise(*((u**k + t, x < k / 10) for k in range(1, 9)), (sp.sin(t), True))


@pytest.mark.parametrize(
    "term",
    [
        LAYERS,
        sp.exp(-((x - 0.4) ** 2) / m - t**2) * (u + x),
        sp.Piecewise((u * x, (x > 0.3) & (t > 0.1)), (1, True)),
        1 / (u + sp.Piecewise((1, x < m), (2, True))),
    ],
)
def test_a_term_is_separated_into_coefficients_in_space_and_the_rest(term):
    place, state = sp.symbols("place state", real=True)
    term = term.xreplace({u: state}).xreplace({x: place})
    products = separated(term, (place,), (m,))
    assert not sp.Tuple(*products).has(place) and not sp.Tuple(*products.values()).has(t, state)
    difference = term - sum(rest * factor for rest, factor in products.items())
    for value in (0.05, 0.35, 0.95):
        assert abs(difference.subs({place: value, state: 0.7, t: 0.2, m: 0.5})) < 1e-14
