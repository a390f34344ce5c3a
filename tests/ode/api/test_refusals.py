"""Bad input gets an `InputError` that names the cause and the remedy."""

import numpy as np
import pytest
import sympy as sp
from notation import mu, t, x, x1, y, y1, y2

import firedrake_invariant as fi

DECAY = fi.ODE(y1 + y, y)
POSITIVE = sp.Symbol("k", positive=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y0": np.nan}, "y0 must be finite"),
        ({"y0": sp.oo}, "y0 must be finite"),
        ({"y0": [1, 2]}, r"1 number.*y\(t\)"),
        ({"t_span": (0, 1j)}, "complex.*real and imaginary"),
        ({"y0": {y1: 1}}, r"keys of y0 must be \[y\(t\)\]"),
        ({"y0": "1"}, "numbers only"),
        ({"y0": mu}, "numbers only"),
        ({"y0": None}, "numbers only"),
        ({"t_span": (0, np.inf)}, "t_span must be finite"),
        ({"t_span": [0, 0.5, 1]}, "pair.*t_eval"),
        ({"step": 0}, "step is 0.*positive"),
        ({"step": -0.1}, "step is -0.1.*positive"),
        ({"step": 1e-15}, "1e\\+15 elements.*limit"),
        (
            {"problem": fi.ODE(y.diff(t, 40), y), "y0": [0] * 40, "step": 1e-9, "degree": 24},
            "GB.*dense_output=False",
        ),
        ({"step": 1e-8, "t_span": (1e9, 1e9 + 1)}, "round-off"),
        ({"max_step": 1e-15}, "limit"),
        ({"mesh": [0, 0.6, 0.4, 1]}, "0.6 is followed by 0.4. Sort"),
        ({"mesh": [0, 0.5, 0.5, 1]}, "repeated"),
        ({"mesh": [0, 0.5]}, "start and end with t_span"),
        ({"mesh": 10}, "all the nodes"),
        ({"step": 0.1, "rtol": 1e-6}, "step and rtol cannot be combined"),
        ({"step": 0.1, "mesh": [0, 1]}, "cannot be combined"),
        ({"rtol": 1e-20}, "at least 1e-14"),
        ({"atol": [1, 1]}, "atol must be"),
        ({"t_eval": [0.5, 0.2]}, "Sort"),
        ({"t_eval": [2]}, "within t_span"),
        ({"degree": 0}, "degree must be a whole number from 1 to 24"),
        ({"degree": 10**6}, "from 1 to 24"),
        ({"degree": 2.5}, "whole number"),
        ({"degree": 3, "quadrature": 2}, "quadrature.* from 3"),
        ({"degre": 2}, "no keyword 'degre'. Did you mean 'degree'"),
        ({"equivariant": True}, "needs a group"),
        ({"symmetry": "automatic"}, "symmetry must be"),
        ({"symmetry": [{t: 1}]}, "from_generators"),
        ({"events": lambda t, y: y}, "sympy expression"),
        ({"events": y - mu}, "holds mu"),
        ({"parameters": {mu: 1}}, "mu is not among"),
        ({"problem": fi.ODE(y1 + mu * y, y), "parameters": {mu: 1, "mu": 2}}, "gives mu twice"),
        ({"degree": 3, "quadrature": "lobatto"}, "quadrature, if not 'radau'"),
        ({"problem": y1 + y}, r"ODE\(equation, unknown\)"),
        ({"problem": fi.ODE(y1 + mu * y, y)}, "No value was given for mu. Pass parameters"),
        ({"problem": fi.ODE(y1 + mu * y, y), "parameters": {mu: np.nan}}, "mu must be finite"),
        ({"problem": fi.ODE(y1 + POSITIVE, y), "parameters": {"k": -1}}, "contradicts"),
        (
            {"problem": fi.ODE(y1 - sp.sqrt(y), y), "y0": -1},
            "not real and finite.*inside its domain",
        ),
        ({"problem": fi.ODE(y1 - sp.sqrt(y), y), "y0": -1, "step": 0.1}, "not real and finite"),
        ({"problem": fi.ODE(y1 - y / t, y)}, "singular point"),
        ({"problem": fi.ODE([x1 + y1, x1 + y1 - x], [x, y]), "y0": [1, 1]}, "cannot be solved for"),
        (
            {"problem": fi.ODE(y1 - sp.Function("f")(t), y)},
            "f is an undefined function. Substitute",
        ),
        (
            {"problem": fi.ODE(y1 - sp.Function("f")(t), y), "symmetry": "auto"},
            "undefined function",
        ),
        ({"problem": fi.ODE(y1 - sp.I * y, y), "events": y}, "must be real"),
        ({"problem": fi.ODE(y1 - sp.DiracDelta(y), y)}, "terminal event"),
        ({"problem": fi.ODE(y1 - y.subs(t, t - 1), y)}, "no delays"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_solve_refuses(engine, changes, message):
    with pytest.raises(fi.InputError, match=message):
        fi.solve(**{"problem": DECAY, "t_span": (0, 1), "y0": 1, "engine": engine} | changes)


def test_an_unknown_keyword_is_also_a_type_error():
    with pytest.raises(TypeError, match="The keywords are"):
        fi.solve(DECAY, (0, 1), 1, args=())


def test_engine_keywords():
    with pytest.raises(fi.InputError, match="'firedrake' or 'native'"):
        fi.solve(DECAY, (0, 1), 1, engine="c")
    with pytest.raises(fi.InputError, match="PETSc options"):
        fi.solve(DECAY, (0, 1), 1, engine="native", solver_parameters={"snes_max_it": 3})


@pytest.mark.parametrize(
    ("equations", "unknowns", "message"),
    [
        ([y1, y2], y, "not square"),
        (y1 + x, [x, y], "not square"),
        ([y1, y2], [y, y], "each unknown once"),
        ([y1 - x, x - y], [x, y], r"No derivative of x\(t\)"),
        (y1, sp.Symbol("y"), "function of time"),
        (y1, sp.Function("y"), "function of time"),
        ([y1, x1], [y, x.subs(t, mu)], "one variable"),
        (y1 == y, y, r"Eq\(a, b\)"),
        ("y' = y", y, "sympy expression"),
        (y1 - sp.Symbol("y"), y, "both a Symbol and a function"),
        (y1 - sp.Dummy("k") * y + sp.Dummy("k"), y, "Two different symbols are named 'k'"),
        (y1 - sp.Sum(t**mu, (mu, 0, sp.oo)), y, "whole numbers as limits"),
        (sp.Derivative(y, (t, 100_001)), y, "100001 entries.*limit is 100000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ode_refuses(equations, unknowns, message):
    with pytest.raises(fi.InputError, match=message):
        fi.ODE(equations, unknowns)


def test_an_element_with_too_many_unknowns():
    with pytest.raises(fi.InputError, match="degree of at most 10"):
        fi.solve(fi.ODE(y.diff(t, 200), y), (0, 1), np.ones(200), degree=20, symmetry="auto")
