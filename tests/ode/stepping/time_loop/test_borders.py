"""Narrow stretches beyond a function's domain or its branch cut, and the poles of functions."""

import numpy as np
import pytest
import sympy as sp
from notation import R, a, t, x, x1, y, y1
from scipy.integrate import quad

import firedrake_invariant as fi

DIP = (t - 5) ** 2 - R(1, 10**8)  # negative from 4.9999 to 5.0001
BUMP = 1 - DIP / 10**4
ENDS = {
    "asin": (y1 - sp.asin(BUMP), 4.9999),
    "acosh": (y1 - sp.acosh(1 + DIP), 4.9999),
    "logarithm of the state": (y1 - 1 - sp.log(DIP.subs(t, y)) / 10**6, 4.9999),
    "LambertW": (y1 - sp.LambertW(DIP - sp.exp(-1)), 4.9999),
    "elliptic": (y1 - sp.elliptic_k(BUMP), 4.9999),
    "gamma": (y1 - sp.gamma(5 - t) / 100, 5),
    "trigamma": (y1 - sp.polygamma(1, 5 - t) / 10**8, 5),
    "a power that is a parameter": (y1 - (t - 5) ** a / 10**6, 5),
}


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
@pytest.mark.parametrize("name", ENDS)
def test_the_run_ends_where_the_equation_does(name, rtol):
    equation, end = ENDS[name]
    values = {a: -2} if equation.has(a) else None
    with pytest.raises(fi.StepError) as caught:
        fi.solve(fi.ODE(equation, y), (0.5, 97), 0.5, parameters=values, rtol=rtol, engine="native")
    assert caught.value.t == pytest.approx(end, abs=2e-5)


def test_a_mass_matrix_that_turns_singular():
    ode = fi.ODE([x1 + y1 - 1, x1 + (1 + (t - 1) ** 2) * y1 - 1 - 1e-7], [x, y])
    with pytest.raises(fi.StepError) as caught:
        fi.solve(ode, (0, 3), [1, 1], rtol=1e-6, engine="native")
    assert caught.value.t == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("turns", "rate"), [(2, sp.atan2(DIP, -1)), (1, sp.acot(DIP))])
def test_a_short_way_across_a_branch_cut(turns, rate):
    smooth = quad(lambda s: turns * np.pi / 2 - np.arctan((s - 5) ** 2 - 1e-8), 0, 100, limit=200)
    solution = fi.solve(fi.ODE(y1 - rate, y), (0, 100), 0, engine="native")
    assert solution.y_end[0] == pytest.approx(smooth[0] - turns * np.pi * 2e-4, rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "end", "area"),
    [
        (sp.asin(sp.sin(t)), 21 * np.pi, np.pi**2 / 4),
        (sp.acos(sp.Min(1, t)), 5, 1),
        (sp.LambertW(t**2 / 1000 - sp.exp(-1) + R(1, 10**6)), 1, -0.96355312),
    ],
    ids=["touching", "resting", "beside a branch point"],
)
def test_a_border_that_is_not_crossed(rate, end, area):
    solution = fi.solve(fi.ODE(y1 - rate, y), (0, end), 0, engine="native")
    assert solution.y_end[0] == pytest.approx(area, abs=1e-6)
