"""Jumps and kinks in time are found from the formula, however close together they are."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import firedrake_invariant as fi
from firedrake_invariant._shared.expressions.program import OPERATION_NAMES
from firedrake_invariant._shared.numerics import intervals
from firedrake_invariant._shared.stepping.breakpoints import breakpoints_of, first_breakpoint

t, a, b = sp.symbols("t a b", real=True)


def first(expr, start, end, *p):
    sought = breakpoints_of((expr,), t)
    return first_breakpoint(sought, [t, a, b][: 1 + len(p)], np.array(p), start, end, start)


@pytest.mark.parametrize(
    ("expr", "span", "expected"),
    [
        (sp.Heaviside(t - 3), (0, 100), 3),
        (sp.Heaviside(t - 3), (100, -7), 3),
        (sp.Heaviside(t), (-1, 2), 0),
        (sp.Heaviside(t - 1e-30), (0, 1), 1e-30),
        (sp.Max(0, sp.sin(t) - 0.5), (1, 1e6), 5 * math.pi / 6),
        (sp.Abs(t**2 - 2), (0, 9), math.sqrt(2)),
        (sp.floor(t / 7), (1, 1e9), 7),
        (sp.Mod(t, 0.3), (0.4, 50), 0.6),
        (sp.sqrt(5 - t), (0, 9), 5),
        (sp.tan(t), (0, 1000), math.pi / 2),
        (fi.tabulated(t, [0, 4, 4.001, 9], [0, 0, 1, 0]), (1, 8), 4),
    ],
)
def test_the_first_is_found_to_round_off(expr, span, expected):
    assert first(expr, *span) == pytest.approx(expected, rel=2e-15, abs=1e-15 * abs(span[0]))


@pytest.mark.parametrize("expr", [sp.exp(t), sp.Heaviside(t - 11), sp.Abs(t**2 - 2 * t + 1.001)])
def test_none_is_made_up(expr):
    assert math.isnan(first(expr, 0, 10))


@given(st.floats(1, 99), st.floats(-12, -1))
def test_a_brief_switch_is_never_stepped_over(middle, exponent):
    pulse = sp.Piecewise((1, (t - a) ** 2 < b**2), (0, True))
    half = 10**exponent
    assert first(pulse, 0, 100, middle, half) == pytest.approx(middle - half, rel=2e-15)


def test_every_operation_of_a_formula_has_bounds():
    assert OPERATION_NAMES - intervals._BACKEND.keys() == {"input", "flow"}
