import pickle

import numpy as np
import pytest
import sympy as sp
from notation import mu, t, x, x1, y, y1, y2, y3

import firedrake_invariant as fi


def test_the_state_lists_each_unknown_with_its_lower_derivatives():
    ode = fi.ODE([sp.Eq(y3, mu * x), x1 - y], [y, x])
    assert ode.state == (y, y1, y2, x)
    assert ode.parameters == (mu,)
    u = ode.fields
    assert fi.WeakForm(ode).residuals == (
        u[2].diff(t) - mu * u[3],
        u[3].diff(t) - u[0],
        u[0].diff(t) - u[1],
        u[1].diff(t) - u[2],
    )


def test_an_equation_between_matrices():
    matrices = sp.Eq(sp.Matrix([x1, y1]), sp.Matrix([y, -x]))
    assert fi.ODE(matrices, sp.Matrix([x, y])) == fi.ODE([x1 - y, y1 + x], [x, y])


def test_an_unevaluated_derivative_is_carried_out():
    assert fi.ODE(sp.Derivative(t * y1, t), y) == fi.ODE(t * y2 + y1, y)


def test_fields_avoid_the_users_names(engine):
    u = sp.Function("U_1")(t)
    ode = fi.ODE(u.diff(t, 2) + u, u)
    assert u.name not in [field.name for field in ode.fields]
    solution = fi.solve(ode, (0, 1), [0, 1], engine=engine)
    assert solution.y[0, -1] == pytest.approx(np.sin(1), abs=1e-8)


def test_mixed_orders_with_a_group_that_needs_the_equation_to_prolong(engine):
    # The shear y → y + a x moves y' by a x', which is not in the state.
    a = sp.Symbol("a")
    ode = fi.ODE([x1 - 2, y2 - x], [x, y])
    group = fi.GroupAction({y: y + a * x}, {a: 0})
    solution = fi.solve(ode, (0, 1), [1, 0, 0], symmetry=group, step=0.25, engine=engine)
    assert solution.y[:, -1] == pytest.approx([3, 1 / 2 + 1 / 3, 2], abs=1e-9)


def test_an_implicit_equation_with_two_slopes_asks_which(engine):
    ode = fi.ODE(y1**2 - y**2, y)
    with pytest.raises(fi.InputError, match="more than one solution.*initial_slope"):
        fi.solve(ode, (0, 1), 1, engine=engine)
    for sign in (1, -1):
        solution = fi.solve(ode, (0, 1), 1, initial_slope=sign, engine=engine)
        assert solution.resume(2).y[0, -1] == pytest.approx(np.exp(2 * sign), rel=1e-7)


def test_mathematical_objects_are_immutable_picklable_and_shown_as_latex():
    example = fi.examples.schwarzian()
    for thing in (example.ode, example.group, example.frame, example.invariant_form):
        with pytest.raises(AttributeError):
            thing.anything = 1
        assert pickle.loads(pickle.dumps(thing)) == thing
        latex = thing._repr_latex_()
        assert latex.startswith("$") and latex.count("{") == latex.count("}")
        assert "_z" not in latex + repr(thing)
    assert "{y}_{t t t}" in example.ode._repr_latex_()


def test_importing_loads_neither_firedrake_nor_matplotlib(run):
    code = "import sys, firedrake_invariant; print({'firedrake', 'matplotlib'} & {*sys.modules})"
    assert run("python", "-c", code) == "set()\n"


def test_only_the_public_names_show():
    assert {name for name in vars(fi) if name[0] != "_"} == set(fi.__all__)
    assert {name for name in vars(fi.examples) if name[0] != "_"} == set(fi.examples.__all__)
