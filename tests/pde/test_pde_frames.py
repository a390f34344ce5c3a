"""Problems that a frame makes cheap, from the equation alone."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pde_problems import (
    BARENBLATT,
    BURGERS,
    ENVELOPE,
    HEAT,
    HEAT_2D,
    HUMPS,
    KDV,
    NAGUMO,
    NAGUMO_FRONT,
    POROUS,
    SCHRODINGER,
    SOLITON,
    SQUARE,
    TWO_SOLITONS,
    WAVE,
    front,
    line,
    on_window,
    relative_error,
    ring,
    spot,
    square,
    t,
    u,
    x,
)

import firedrake_invariant as fi

pytestmark = [
    pytest.mark.firedrake,
    pytest.mark.filterwarnings("error:The (mesh|window|far state|time step)"),
]
full = pytest.mark.full
a = sp.Symbol("a")


@pytest.mark.parametrize("stream", [0, 10, 100])
def test_a_front_on_a_stream(stream):
    solution = on_window(BURGERS, (0, 10), front(stream), line(100, 5))
    assert solution.stats["elements"] <= 11 and solution.errors(front(stream)).nodal < 4.6e-7
    assert solution.generators == [{t: 0, x: 1, u: 0}]
    assert solution.window(10) == pytest.approx(10 * stream + np.array([0, 10]), abs=1e-6)


def test_two_humps_spread():
    solution = on_window(BURGERS, (0, 1e6), HUMPS, line(100, 10))
    assert solution.stats["elements"] <= 99 and relative_error(solution, HUMPS) < 1.8e-7
    for time in (0.37, 123.0):  # between the slabs' ends
        assert solution.errors(HUMPS, time).nodal < 1e-5 * solution.errors(0, time).nodal


def test_a_soliton_goes_round_a_ring():
    solution = fi.solve_pde(KDV, (0, 100), SOLITON, domain=ring(240, 40), symmetry="auto")
    assert solution.stats["elements"] <= 101 and solution.errors(SOLITON).nodal < 2.3e-5
    assert solution(100, [0, 400, -40])[0] == pytest.approx(2, abs=1e-5)


def test_two_solitons():
    solution = fi.solve_pde(
        KDV, (-0.2, 0.2), TWO_SOLITONS, domain=ring(600, 40), symmetry="auto", rtol=1e-7
    )
    assert solution.errors(TWO_SOLITONS).nodal < 2.4e-6


@full
def test_a_schrodinger_soliton():
    solution = on_window(SCHRODINGER, (0, 200), ENVELOPE, line(320, 20))
    assert solution.stats["elements"] <= 201 and solution.errors(ENVELOPE).nodal < 1e-5


@full
def test_the_speed_of_nagumos_front():
    solution = on_window(NAGUMO, (0, 100), NAGUMO_FRONT, line(150, 30))
    speed = (solution.window(100)[0] - solution.window(50)[0]) / 50
    assert speed == pytest.approx(np.sqrt(2) / 4, abs=3e-9)


@full
def test_a_porous_medium():
    with pytest.warns(UserWarning, match="too coarse"):  # for the corners
        solution = on_window(POROUS, (1, 1e9), BARENBLATT, line(100, 5))
    error = relative_error(solution, BARENBLATT)
    assert solution.stats["elements"] <= 627 and error < 6e-3
    assert error / 3 < solution.stats["space_error"] < 3 * error


@full
def test_two_spots_of_heat_in_a_plane():
    exact = spot(1, 0, width=3) + spot(-1, 1, width=3) / 2
    solution = on_window(HEAT_2D, (0, 1e6), exact, square(24, 8))
    assert solution.stats["elements"] <= 54 and relative_error(solution, exact) < 2e-4


def test_a_blow_up_is_followed():
    with pytest.raises(fi.StepError, match="blows up at this time") as caught:
        on_window(SQUARE, (0, 1), 20 * sp.exp(-(x**2)), line(100, 6))
    time, solution = caught.value.t, caught.value.solution
    assert time == pytest.approx(0.054591746, abs=1e-9)
    assert solution.function(time).dat.data.max() > 1e28
    # The height is 1 / (T − t), up to a term in 1 / log(T − t).
    assert solution(time - 1e-10, [0])[0, 0] == pytest.approx(1e10, rel=0.03)


@pytest.mark.parametrize(
    "exact",
    [spot(-4) + spot(5), spot(0) - spot(1) * 99 / 100, 1 + spot(0), spot(0) / sp.Integer(10) ** 30],
    ids=["tails near the edge", "nearly no mass", "on a level", "tiny"],
)
def test_the_window_keeps_a_spreading_solution(exact):
    assert relative_error(on_window(HEAT, (0, 1e8), exact, line(100, 10)), exact) < 3e-6


@settings(max_examples=5)
@given(st.integers(-9, 9), st.integers(0, 10**5), st.integers(0, 10**4))
def test_units_and_origins_do_not_matter(power, shift, start):
    import firedrake

    unit = sp.Integer(10) ** power
    exact = spot(shift).subs({x: x / unit, t: t / unit**2 - start}, simultaneous=True)
    mesh = firedrake.IntervalMesh(100, float(unit * (shift - 8)), float(unit * (shift + 8)))
    span = [float(unit**2 * time) for time in (start, start + 1e4)]
    assert relative_error(on_window(HEAT, span, exact, mesh), exact) < 1e-6


@full
@pytest.mark.parametrize(
    ("right_side", "exact", "end"),
    [
        (t * u.diff(x, 2), spot(0).subs(t, t**2 / 2), 1000),
        (
            u.diff(x, 2) / 100 - 5 * sp.cos(t) * u.diff(x),
            spot(5 * sp.sin(100 * t)).subs(t, t / 100),
            8,
        ),
    ],
    ids=["scaling", "translation"],
)
def test_time_in_the_equation(right_side, exact, end):
    solution = on_window(fi.PDE(u.diff(t) - right_side, u), (0, end), exact, line(100, 8))
    assert relative_error(solution, exact) < 1e-5


def test_a_far_state_that_is_no_equilibrium():
    exact = (1 + spot(0)) * sp.exp(-t)
    solution = on_window(
        fi.PDE(u.diff(t) - u.diff(x, 2) + u, u), (0, 2), exact, line(100, 15), degree=2
    )
    assert relative_error(solution, exact) < 1e-5


@full
def test_a_kink_of_second_order_in_time():
    exact = 4 * sp.atan(sp.exp((5 * x - 3 * t) / 4))
    sine_gordon = fi.PDE(u.diff(t, 2) - u.diff(x, 2) + sp.sin(u), u)
    solution = on_window(sine_gordon, (0, 100), [exact, exact.diff(t)], line(150, 15), step=2)
    assert solution.errors(exact).nodal < 1e-4


GROUPS = {
    "translation": (fi.GroupAction({x: x + a}, {a: 0}), 0.37),
    "boost": (fi.GroupAction({x: x + a * t, u: u + a}, {a: 0}), 2.0),
    "scaling": (fi.GroupAction({t: a**2 * t, x: a * x, u: u / a}, {a: 1}), 1.7),
}


@pytest.mark.parametrize("name", GROUPS)
def test_solving_commutes_with_the_group(name):
    group, element = GROUPS[name]
    options = {"domain": line(100, 10), "boundary": "far", "symmetry": "auto", "step": 0.25}
    assert (
        fi.equivariance_defect(BURGERS, (0, 2), HUMPS, group=group, element=[element], **options)
        < 1e-11
    )


def test_the_standard_scheme_does_not_commute_with_a_boost():
    group, element = GROUPS["boost"]
    options = {
        "group": group,
        "element": [element],
        "domain": ring(100, 20),
        "step": 0.5,
        "degree": 2,
    }
    with pytest.warns(UserWarning, match="too long"):  # for the boosted run
        assert fi.equivariance_defect(BURGERS, (0, 2), HUMPS, **options) > 1e-3
    assert fi.equivariance_defect(BURGERS, (0, 2), HUMPS, symmetry="auto", **options) < 1e-11


@full
def test_a_wave_between_walls_commutes_with_a_scaling():
    exact, group = sp.sin(x - t), fi.GroupAction({t: a * t, x: a * x + a - 1, u: u / a}, {a: 1})
    options = {"domain": line(20, 1), "boundary": {"on_boundary": exact}, "step": 0.1, "degree": 2}
    data = [exact, exact.diff(t)]
    assert fi.equivariance_defect(WAVE, (1, 2), data, group=group, element=[3], **options) < 1e-11


def test_given_generators_move_with_the_problem():
    group, element = GROUPS["boost"]
    options = {"domain": line(100, 10), "boundary": "far", "step": 0.25}
    options |= {"group": group, "element": [element], "symmetry": [{x: 1}, {t: 2 * t, x: x, u: -u}]}
    assert fi.equivariance_defect(BURGERS, (1, 2), HUMPS, **options) < 1e-11


def test_generators_can_be_given():
    by_itself = on_window(BURGERS, (0, 5), HUMPS, line(100, 10))
    given = [{x: 1}, {t: 2 * t, x: x, u: -u}]
    for symmetry in (given, by_itself.generators, fi.GroupAction.from_generators(given)):
        solution = on_window(BURGERS, (0, 5), HUMPS, line(100, 10), symmetry=symmetry)
        assert solution.window() == pytest.approx(by_itself.window(), rel=1e-6)


@pytest.mark.parametrize(
    ("generator", "where", "cause"),
    [
        ({u: 1}, "far", r"\{u\(t, x\): 1\} is not a symmetry"),
        ({x: t, u: 1}, "far", r"\{x: t, u\(t, x\): 1\} .* changes the far state"),
        ({t: t**2, x: t * x, u: x - t * u}, "far", "not affine"),
        ({x: 1}, None, r"\{x: 1\} .* moves the walls"),
        ({t: 2 * t, x: x, u: -u}, "ring", "period"),
        ({x: u.diff(x)}, "far", "no derivatives"),
    ],
)
def test_a_generator_is_refused_by_name(generator, where, cause):
    options = (
        {"domain": ring(50, 20)} if where == "ring" else {"domain": line(50, 10), "boundary": where}
    )
    with pytest.raises(fi.InputError, match=cause):
        fi.solve_pde(BURGERS, (0, 1), HUMPS, symmetry=[generator], **options)
