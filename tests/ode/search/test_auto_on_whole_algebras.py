import numpy as np
import pytest
import sympy as sp
from notation import a, b, t, y, y1, y2
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

VALUES = {a: 0.8, b: 1.3}


@pytest.mark.parametrize(
    "acceleration",
    [
        sp.sin(a * t) - y,
        -y / (4 * t**2),
        y1**2 / y - a * y1 - b * y,
        pytest.param(-a * y1**2 / y - b * y1 - y + y**-a, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_auto_takes_a_subgroup_of_the_eight(acceleration):
    ode = fi.ODE(y2 - acceleration, y)
    field = sp.lambdify([t, ode.state], [y1, acceleration.subs(VALUES)])
    expected = solve_ivp(field, (1, 2), [0.7, 0.3], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    options = {"parameters": {p: VALUES[p] for p in ode.parameters}, "engine": "native"}
    solution = fi.solve(ode, (1, 2), [0.7, 0.3], symmetry="auto", equivariant=True, **options)
    assert solution.y_end == pytest.approx(expected, abs=1e-6)
    assert solution.group.dimension >= 2


@pytest.mark.parametrize("rate", [y**-a, b * y + y**-a, t * y - y**3])
def test_a_bernoulli_generator_has_a_flow_in_closed_form(rate):
    group = fi.GroupAction.from_generators([{t: 0, y: rate}])
    [time], values = group.identity, {**VALUES, t: 0.5}
    start = sp.Symbol("start")
    image = sp.lambdify([time, start], group.mapping[y].subs(y, start).subs(values), "math")
    speed = sp.lambdify(start, rate.subs(y, start).subs(values))
    expected = solve_ivp(lambda _, u: speed(u), (0, 0.4), [0.7], rtol=1e-11, atol=1e-12).y[0, -1]
    assert np.isclose(image(0.4, 0.7), expected, rtol=1e-9)
