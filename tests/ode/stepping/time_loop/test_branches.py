"""Implicit equations whose slopes end in a fold, or cross."""

import warnings

import numpy as np
import pytest
import sympy as sp
from notation import t, x, x1, y, y1, y2

import firedrake_invariant as fi

FOLD = 2 / 27**0.5  # the maximum of v³ − v
CUBIC = fi.ODE(y1**3 - y1 - t, y)
CIRCLE = fi.ODE(y1**2 + y**2 - 1, y)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    ("ode", "y0", "options"),
    [
        (CUBIC, 0, {}),
        (CUBIC, 0, {"degree": 2}),
        (CUBIC, 0, {"symmetry": "auto", "equivariant": True}),
        (fi.ODE(y2**3 - y2 - t, y), [0, 0], {}),
        (fi.ODE([y1**3 - y1 - x, x1 - 1], [x, y]), [-1, 0], {}),
    ],
    ids=["cubic", "degree 2", "equivariant", "second order", "system"],
)
def test_a_fold_ends_the_run(ode, y0, options, rtol):
    with pytest.raises(fi.StepError, match="fold.*initial_slope") as caught:
        fi.solve(ode, (-1, 1), y0, rtol=rtol, engine="native", **options)
    assert caught.value.t == pytest.approx(FOLD, abs=1e-4 + rtol**0.5)


@pytest.mark.parametrize("engine", ["native", pytest.param("firedrake", marks=pytest.mark.full)])
def test_the_run_can_go_on_with_another_slope(engine):
    with pytest.raises(fi.StepError, match="fold") as caught:
        fi.solve(CUBIC, (-1, 1), 0, rtol=1e-6, engine=engine)
    start, y0 = caught.value.t, caught.value.solution.y_end
    rest = fi.solve(CUBIC, (start, 1), y0, initial_slope=1.15, engine=engine)
    assert rest.y_end[0] == pytest.approx(-0.75, abs=1e-3)


@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 1e-12])
def test_slopes_that_cross_draw_a_warning(rtol):
    with pytest.warns(UserWarning, match="not unique"):
        solution = fi.solve(CIRCLE, (0, 3), 0, initial_slope=1, rtol=rtol, engine="native")
    assert solution.y_end[0] == pytest.approx(np.sin(3), abs=100 * rtol)


@pytest.mark.parametrize(
    ("ode", "span", "slope", "expected"),
    [
        (CIRCLE, (0, 1.5), 1, np.sin(1.5)),
        (fi.ODE(y1**5 - t, y), (-1, 1), -1, 0),
        (fi.ODE(y1**3 + y1 - 10 * sp.sign(t), y), (-1, 2), -2, 2),
    ],
    ids=["short of a crossing", "steep but single", "a jump of the equation"],
)
def test_a_slope_that_goes_on_draws_none(ode, span, slope, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solution = fi.solve(ode, span, 0, initial_slope=slope, engine="native")
    assert solution.y_end[0] == pytest.approx(expected, abs=1e-7)


def test_a_square_of_another_slope_leaves_only_one():
    ode = fi.ODE([y1 + y - sp.cos(t), x1 - y1**2], [y, x])
    solution = fi.solve(ode, (0, 10), [1, 0], engine="native")
    assert solution.y_end[0] == pytest.approx((np.cos(10) + np.sin(10) + np.exp(-10)) / 2)
