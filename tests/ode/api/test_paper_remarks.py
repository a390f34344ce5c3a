import numpy as np
import pytest
import sympy as sp
from cases import CASES
from notation import y, y2

import firedrake_invariant as fi

PENDULUM = fi.ODE(y2 + sp.sin(y), y)


@pytest.mark.parametrize(
    ("engine", "degree"), [("native", 1), ("native", 2), ("native", 3), ("firedrake", 1)]
)
def test_the_standard_scheme_conserves_energy_at_the_nodes(engine, degree):
    angle, speed = fi.solve(PENDULUM, (0, 50), [2, 0], degree=degree, step=0.25, engine=engine).y
    assert np.ptp(speed**2 / 2 - np.cos(angle)) < 1e-13


def test_at_degree_one_it_is_the_average_vector_field_method(engine):
    step = 0.25
    angle, speed = fi.solve(PENDULUM, (0, 1.5), [2, -0.5], degree=1, step=step, engine=engine).y
    assert np.diff(angle) / step == pytest.approx((speed[1:] + speed[:-1]) / 2, abs=1e-13)
    assert np.diff(speed) / step == pytest.approx(
        np.diff(np.cos(angle)) / np.diff(angle), abs=1e-13
    )


def gauss_collocation(rate, state, step, count, stages):
    nodes, weights = np.polynomial.legendre.leggauss(stages)
    nodes, powers = (nodes + 1) / 2, np.arange(1, stages + 1)
    butcher = nodes[:, None] ** powers / powers @ np.linalg.inv(np.vander(nodes, increasing=True))
    for _ in range(count):
        slopes = np.zeros((stages, len(state)))
        for _ in range(200):
            slopes = np.array([rate(point) for point in state + step * butcher @ slopes])
        state = state + step * weights / 2 @ slopes
    return state


@pytest.mark.parametrize("invariant", [False, True])
@pytest.mark.parametrize(
    ("engine", "degree"), [("native", 1), ("native", 2), ("native", 3), ("firedrake", 2)]
)
def test_with_as_many_points_as_the_degree_both_schemes_are_gauss_collocation(
    engine, degree, invariant
):
    chazy = CASES["chazy"]
    expected = gauss_collocation(
        lambda u: [u[1], u[2], 2 * u[0] * u[2] - 3 * u[1] ** 2], np.array(chazy.y0), 0.2, 10, degree
    )
    solution = chazy.solve(
        engine,
        symmetry=chazy.frame() if invariant else None,
        degree=degree,
        quadrature=degree,
        step=0.2,
    )
    assert solution.y_end == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["spiral", "chazy", "lane_emden"])
@pytest.mark.parametrize("invariant", [False, True])
def test_orders_of_convergence(name, invariant):
    case = CASES[name]
    table = fi.convergence(
        case.ode,
        case.span,
        case.y0,
        symmetry=case.frame() if invariant else None,
        elements=[30, 60],
        engine="native",
    )
    for row in table.rows[1::2]:
        assert -0.2 < row.l2_eoc - (row.degree + 1) < 0.5
        assert -0.2 < row.nodal_eoc - 2 * row.degree < 0.5


def test_invariantisation_restores_the_naive_schemes_consistency(engine):
    example = fi.examples.naive()
    naive, invariant = (
        fi.convergence(
            form,
            (0, 2),
            example.y0,
            exact=example.exact,
            degree=1,
            elements=[20, 40],
            engine=engine,
        )[-1]
        for form in (example.form, example.invariant_form)
    )
    assert naive.l2 > 1 and abs(naive.l2_eoc) < 0.1
    assert invariant.l2 < 1e-3 and invariant.l2_eoc == pytest.approx(2, abs=0.05)


def test_growth_is_exact_at_the_nodes():
    example = fi.examples.working()
    solution = fi.solve(
        example.invariant_form, (0, 10), [1, 1], degree=1, step=0.25, engine="native"
    )
    assert solution.y[0] == pytest.approx(np.exp(solution.t), rel=1e-13)


@pytest.mark.parametrize("step", [0.390625, 0.78125, 1.5625, 3.125, 6.25])
def test_large_steps_on_the_non_projectable_example(engine, step):
    example = fi.examples.non_projectable()

    def error(form, guess):
        options = {"degree": 1, "step": step, "guess": guess, "engine": engine}
        return fi.solve(form, example.t_span, example.y0, **options).errors(example.exact).nodal

    assert error(example.form, "continued") < 1e-10
    assert error(example.invariant_form, "continued") < 1e-10
    assert error(example.invariant_form, "constant") < 1e-10
    with pytest.raises(fi.StepError):
        error(example.form, "constant")
