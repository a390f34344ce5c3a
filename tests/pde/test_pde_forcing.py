"""Pulses in time are found, however short they are."""

import math

import numpy as np
import pytest
import sympy as sp
from pde_problems import HEAT, line, ring, t, u, x

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

pytestmark = pytest.mark.firedrake

full = pytest.mark.full
MIDDLE, END = 61.37, 100
width = sp.Symbol("width", positive=True)
s = (t - MIDDLE) / width
# Each has an integral of one, or for Lorentz's very nearly.
BOX = sp.Heaviside(s) * sp.Heaviside(1 - s) / width
GAUSS = sp.exp(-(s**2)) / sp.sqrt(sp.pi) / width
LORENTZ = 1 / (1 + s**2) / sp.pi / width
HOLLOW = 2 * s**2 * GAUSS
RIPPLE = 1 + sp.cos(sp.pi * x) / 2


def heated(source, size, u0=RIPPLE, span=(0, END), **options):
    pde = fi.PDE(u.diff(t) - u.diff(x, 2) - source, u)
    return fi.solve_pde(pde, span, u0, domain=ring(24, 2), parameters={width: size}, **options)


@pytest.mark.parametrize("size", [1e-2, 1e-6])
@pytest.mark.parametrize(
    "pulse",
    [GAUSS, *(pytest.param(p, marks=full) for p in (BOX, LORENTZ, HOLLOW))],
    ids=["Gauss", "box", "Lorentz", "hollow"],
)
def test_a_source_adds_its_integral(pulse, size):
    solution = heated(pulse, size)
    assert solution(END, [0.3]) == pytest.approx(2, abs=2e-4)
    assert solution.stats["elements"] < 700


@full
@pytest.mark.parametrize("pulse", [BOX, GAUSS], ids=["box", "Gauss"])
def test_a_source_wakes_a_solution_at_rest(pulse):
    solution = heated(pulse, 1e-4, u0=0)
    assert solution(END, [0.3]) == pytest.approx(1, abs=1e-4)
    assert solution.stats["elements"] < 500


@full
def test_a_tail_that_is_amplified_is_followed():
    solution = heated(8 * u + sp.exp(-((t - 6) ** 2)) * width, 1, u0=0, span=(0, 7))
    exact = math.exp(24) * math.sqrt(math.pi) / 2 * (math.erf(5) + math.erf(2))
    assert solution(7, [0.3]) == pytest.approx(exact, rel=1e-4)


@full
@pytest.mark.parametrize("scheme", ["GaussLegendre", "Alexander"])
def test_other_schemes_find_it_too(scheme):
    tableau = getattr(irksome(), scheme)(*[2] * (scheme == "GaussLegendre"))
    assert heated(GAUSS, 1e-4, scheme=tableau)(END, [0.3]) == pytest.approx(2, abs=2e-4)


@full
def test_a_pulse_may_hold_the_state_and_space():
    assert heated(u * GAUSS, 1e-4)(END, [0.3]) == pytest.approx(math.e, abs=2e-4)
    spot = sp.exp(-(s**2) - 25 * (x - 0.2) ** 2) / width
    assert heated(spot, 1e-4)(END, [0.3]) == pytest.approx(1 + math.pi / 10, abs=2e-4)


@full
def test_a_pulse_is_found_backward_and_in_a_frame():
    pde = fi.PDE(u.diff(t) + (1 + GAUSS / 2) * u.diff(x), u)
    options = {"domain": ring(40, 2), "parameters": {width: 1e-4}, "symmetry": "auto"}
    solution = fi.solve_pde(pde, (END, 0), sp.sin(sp.pi * x), **options)
    assert solution.generators
    assert solution(0, [0.2]) == pytest.approx(math.cos(0.2 * math.pi), abs=1e-3)


@full
def test_a_stepper_finds_it():
    pde = fi.PDE(u.diff(t) - u.diff(x, 2) - GAUSS, u)
    stepper = fi.PDEStepper(pde, 0, RIPPLE, domain=ring(24, 2), parameters={width: 1e-4})
    while stepper.t < END:
        stepper.advance()
    assert stepper.solution(END, [0.3]) == pytest.approx(2, abs=2e-4)


@full
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("end", [MIDDLE + 1, END])
def test_a_wall_that_is_hot_for_a_moment(end):
    hot = sp.Heaviside(t - MIDDLE) - sp.Heaviside(t - MIDDLE - 0.01) + sp.Heaviside(t - end)
    solution = fi.solve_pde(HEAT, (0, end), 0, domain=line(100, 1), boundary={"on_boundary": hot})
    rates = (np.pi * (np.arange(9) + 0.5)) ** 2
    modes = 2 * (-1) ** np.arange(9) / np.sqrt(rates) * np.exp(-rates / 2) * np.expm1(rates / 100)
    assert solution(MIDDLE + 0.5, [0]) == pytest.approx(modes.sum(), rel=1e-3)
