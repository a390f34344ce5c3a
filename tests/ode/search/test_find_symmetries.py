import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from cases import CASES
from notation import mu, t, x, x2, y, y1, y2, y3

import firedrake_invariant as fi

z = sp.Function("z")(t)
DIMENSIONS = {
    **{
        name: (case.ode, case.dimension)
        for name, case in CASES.items()
        if case.dimension is not None
    },
    "free particle": (fi.ODE(y2, y), 8),
    "oscillator": (fi.ODE(y2 + y, y), 8),
    "inverse cube": (fi.ODE(y2 - y**-3, y), 3),
    "any frequency": (fi.ODE(y2 + mu**2 * y, y), 8),
    "damped": (fi.ODE(y2 + y1 / 5 + y, y), 8),
    "Euler": (fi.ODE(t**2 * y2 - y, y), 8),
    "third order": (fi.ODE(y3, y), 7),
    "Schwarzian": (fi.examples.schwarzian(2).ode, 6),
    "free in the plane": (fi.ODE([x2, y2], [x, y]), 15),
}


def is_symmetry(ode, generator):
    """Lie's condition in its characteristic form, by sympy alone."""
    epsilon = sp.Symbol("epsilon")
    moved = {u: u + epsilon * (generator[u] - generator[t] * u.diff(t)) for u in ode.unknowns}
    orders = {u: sum(entry.has(u) for entry in ode.state) for u in ode.unknowns}
    solved = sp.solve(ode.equations, [u.diff(t, k) for u, k in orders.items()], dict=True)[0]
    point = {entry: sp.Rational(7 + 2 * k, 10) for k, entry in enumerate(ode.state)}
    for equation in ode.equations:
        change = equation.xreplace(
            {d: moved[d.expr].diff(t, d.derivative_count) for d in equation.atoms(sp.Derivative)}
            | moved
        )
        change = (
            change.diff(epsilon)
            .subs(epsilon, 0)
            .xreplace({d.diff(t): f.diff(t) for d, f in solved.items()})
        )
        if abs(change.xreplace(solved).xreplace(point).subs({t: 0.6, mu: 1.3}).evalf(30)) > 1e-10:
            return False
    return True


@pytest.mark.parametrize("name", DIMENSIONS)
def test_the_whole_algebra_is_found(name):
    ode, dimension = DIMENSIONS[name]
    generators = fi.find_symmetries(ode)
    assert len(generators) == dimension
    assert all(is_symmetry(ode, generator) for generator in generators)
    points = [
        dict(zip((x, y, t, mu), (0.3 + k / 7, 1 / (k + 2), 0.2 + k**2 / 20, 1.3)))
        for k in range(10)
    ]
    values = [[float(c.subs(at)) for c in g.values() for at in points] for g in generators]
    assert not generators or np.linalg.matrix_rank(values, tol=1e-9) == dimension


def test_the_independent_check_can_fail():
    assert not is_symmetry(CASES["painleve"].ode, CASES["painleve"].generators[0])


def test_the_user_can_set_the_ansatz():
    working = fi.examples.working().ode
    assert len(fi.find_symmetries(working, functions=[1 + t, sp.sin(t) ** 2, sp.cos(t) ** 2])) == 8
    assert len(fi.find_symmetries(working, functions=[sp.log(y), sp.log(y) ** 2])) == 8
    assert len(fi.find_symmetries(fi.ODE(y2 + 3 * y * y1 + y**3, y), degree=7)) == 8
    assert len(fi.find_symmetries(CASES["chazy"].ode, degree=1)) == 2


def test_the_result_says_what_it_does_not_claim():
    generators = fi.find_symmetries(CASES["riccati"].ode)
    assert {t: t, y: -2 * y} in generators
    assert all(is_symmetry(CASES["riccati"].ode, generator) for generator in generators)
    for text in (repr(generators), generators._repr_latex_()):
        assert "not exhaustive" in text and "infinitely many" in text


@pytest.mark.parametrize("in_thread", [False, True])
def test_a_search_that_passes_its_limit_ends_with_a_message(in_thread):
    def search():
        forced = fi.ODE([x2 + sp.sin(t * y) / (x + y), y2 + sp.exp(t * x) / (t + y)], [x, y])
        with pytest.raises(fi.InputError, match=r"limit of 0.2 s.*time_limit"):
            fi.find_symmetries(forced, degree=20, time_limit=0.2)
        time.sleep(0.2)  # no stray exception follows
        return len(fi.find_symmetries(CASES["blasius"].ode))

    with ThreadPoolExecutor(1) as pool:
        assert (pool.submit(search).result() if in_thread else search()) == 2


def test_at_its_limit_the_search_returns_what_it_has():
    lorenz = [x.diff(t) - 10 * (y - x), y1 - x * (28 - z) + y, z.diff(t) - x * y + 8 * z / 3]
    ode = fi.ODE(lorenz, [x, y, z])
    with pytest.warns(UserWarning, match="limit of 0.5 s.*time_limit.*Found . of infinitely"):
        generators = fi.find_symmetries(ode, degree=20, time_limit=0.5)
    assert generators[0] == {t: 1, x: 0, y: 0, z: 0}
