"""The fixed-point iteration under the time loop: with frames, switches and events."""

import numpy as np
import pytest
import sympy as sp
from cases import CASES
from notation import t, y, y1, y2

import firedrake_invariant as fi


def is_iterated(solution):
    return solution.stats["jacobians"] < solution.stats["elements"] / 4


@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
def test_keplers_group(equivariant, rtol):
    case = CASES["kepler"]
    options = {"symmetry": case.frame(), "equivariant": equivariant, "engine": "native"}
    solution = fi.solve(case.ode, case.span, case.y0, rtol=rtol, **options)
    assert is_iterated(solution) and solution.y_end == pytest.approx(case.y_end, abs=rtol + 1e-9)


def test_an_action_that_is_not_affine_keeps_its_invariantised_form():
    example = fi.examples.working()
    solution = fi.solve(example.invariant_form, (0, 10), example.y0, rtol=1e-2, engine="native")
    assert solution.errors(example.exact).nodal < 1e-14  # which the standard residuals cannot do


def test_switches_and_events():
    ode = fi.ODE(y2 + y - sp.Heaviside(t - 20), y)
    solution = fi.solve(ode, (0, 40), [0, 1], events=y1, engine="native")
    assert is_iterated(solution)
    assert solution.y_end[0] == pytest.approx(np.sin(40) + 1 - np.cos(20), abs=1e-10)
    assert solution.t_events[0][:6] == pytest.approx(np.pi * (np.arange(6) + 0.5), abs=1e-7)


@pytest.mark.firedrake
def test_firedrake_solves_the_same_elements():
    given = fi.ODE(y2 + y + y**3, y), (0, 3), [1, 0]
    native, firedrake = (
        fi.solve(*given, events=y, rtol=1e-3, engine=engine) for engine in ("native", "firedrake")
    )
    assert is_iterated(native) and native.mesh == pytest.approx(firedrake.mesh, abs=1e-10)
    assert native.y == pytest.approx(firedrake.y, abs=1e-10)
