import numpy as np
import pytest
import sympy as sp
from cases import CASES, SOLVABLE
from notation import R, mu, t, x, x1, y, y1, y2, y3, y4
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

TEXTBOOK = {
    "oscillator": (y2 + y, (0, 6), [1, 0]),
    "overdamped": (y2 + 3 * y1 + 2 * y, (0, 3), [1, 0]),
    "forced": (y2 + y - sp.cos(2 * t), (0, 6), [0, 0]),
    "Euler, irrational powers": (t**2 * y2 - y, (1, 3), [1, 0]),
    "Bessel": (t**2 * y2 + t * y1 + (t**2 - R(1, 4)) * y, (1, 6), [1, 0]),
    "Duffing, through y = 0": (y2 + y**3, (0, 8), [1, 0]),
    "Liouville": (y2 + sp.exp(y), (0, 2), [0, 0]),
    "Thomas-Fermi": (y2 - y ** R(3, 2) / sp.sqrt(t), (1, 2), [0.5, -0.3]),
    "modified Emden": (y2 + 3 * y * y1 + y**3, (0, 3), [1, 0]),
    "pursuit, backward": (t * y2 - sp.sqrt(1 + y1**2) / 2, (1, 0.2), [0, 0]),
    "drag": (y2 + 1 + y1 * abs(y1), (0, 3), [0, 1]),
    "logistic": (y1 - y * (1 - y), (0, 8), [0.1]),
    "Gompertz": (y1 + y * sp.log(y), (0, 3), [0.2]),
    "circles": ((1 + y1**2) * y3 - 3 * y1 * y2**2, (0, 0.7), [0, 0, 1]),
    "beam": (y4 - y, (0, 2), [1, 0, 0, 0]),
    "Lotka-Volterra": ([x1 - x + x * y, y1 + y - x * y], (0, 6), [2, 1]),
    "mixed orders": ([x1 - y1**2, y2 + y], (0, 4), [0, 1, 0]),
}


@pytest.mark.parametrize("name", SOLVABLE)
@pytest.mark.parametrize("way", ["group", "generators", "auto"])
def test_each_case_three_ways(name, way):
    case = CASES[name]
    symmetry = {"group": case.group, "auto": "auto"}.get(way) or fi.GroupAction.from_generators(
        case.generators
    )
    for equivariant in (False, True):
        solution = case.solve(
            symmetry=symmetry, equivariant=equivariant, degree=3, step=case.step(80)
        )
        assert solution.y_end == pytest.approx(case.y_end, abs=1e-6)
        assert solution.group.dimension >= len(case.generators)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_equations(name):
    equations, span, y0 = TEXTBOOK[name]
    ode = fi.ODE(equations, [x, y] if isinstance(equations, list) else y)
    rates = [entry.diff(t) for entry in ode.state]
    [solved] = sp.solve(ode.equations, [rate for rate in rates if rate not in ode.state], dict=True)
    field = sp.lambdify([t, ode.state], [solved.get(rate, rate) for rate in rates])
    expected = solve_ivp(field, span, y0, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    for equivariant in (False, True):
        solution = fi.solve(
            ode,
            span,
            y0,
            symmetry="auto",
            equivariant=equivariant,
            step=abs(np.diff(span)[0]) / 80,
            engine="native",
        )
        assert solution.y_end == pytest.approx(expected, abs=1e-6)


def test_a_free_subgroup_is_taken(engine):
    case = CASES["kummer_schwarz"]
    solution = case.solve(engine, symmetry="auto", step=case.step(80))
    assert solution.group.dimension == 4
    assert solution.y_end == pytest.approx(case.y_end, abs=1e-9)


def test_an_expert_can_choose_the_subgroup_as_a_step_of_its_own():
    case = CASES["kummer_schwarz"]
    assert fi.choose_subgroup(case.ode, case.group, near=(0, case.y0)).dimension == 4
    blasius = CASES["blasius"]
    assert fi.choose_subgroup(blasius.ode, blasius.generators).dimension == 2
    assert fi.choose_subgroup(blasius.ode, blasius.generators, near=(0, [0, 0, 0])).dimension == 1


def test_without_any_symmetry_it_says_how_to_go_on():
    with pytest.raises(fi.InputError, match="No symmetry was found.*Leave out symmetry"):
        CASES["painleve"].solve(symmetry="auto")


def test_the_record_repeats_the_run():
    case = CASES["chazy"]
    first = case.solve(symmetry="auto")
    for symmetry in (first.frame, fi.MovingFrame(case.ode, first.group, first.cross_section)):
        assert (case.solve(symmetry=symmetry).y == first.y).all()
    assert case.solve().group is None


def test_symmetries_that_hold_a_parameter():
    ode = fi.ODE(y2 + mu**2 * y, y)
    for value in (2, 0):  # at 0 some of the generators coincide
        solution = fi.solve(
            ode, (0, 1), [1, 1], symmetry="auto", parameters={mu: value}, engine="native"
        )
        assert solution.y_end[0] == pytest.approx(np.cos(value) + np.sinc(value / np.pi), abs=1e-7)


@pytest.mark.parametrize("rate", [R(1, 10**12), 1000, 10**11])
def test_rates_that_floating_point_finds_hard(rate):
    ode = fi.ODE(y2 - rate**2 * y, y)
    assert len(fi.find_symmetries(ode)) == 8
    solution = fi.solve(ode, (0, 1 / rate), [1, 0], symmetry="auto", engine="native")
    assert solution.y_end[0] == pytest.approx(np.cosh(1), rel=1e-7)
