"""Each kind of generated C under clang, which is stricter about pragmas and vectors than gcc."""

import shutil

import numpy as np
import pytest

CHAINS = """
import numpy as np, sympy as sp, firedrake_invariant as fi

def chain(masses):
    t = sp.Symbol("t")
    q = [0, *(sp.Function(f"q{k}")(t) for k in range(masses)), 0]
    ode = fi.ODE([b.diff(t, 2) - a + 2 * b - c for a, b, c in zip(q, q[1:], q[2:])], q[1:-1])
    return ode, np.kron(np.sin(np.pi * np.arange(1, masses + 1) / (masses + 1)), [1, 0])

ode, y0 = chain(7)
fast_path = fi.Solver(ode)((0, 5), y0).y_end
lanes = fi.Solver(ode).many((0, 5), [y0] * 9).y_end[8]
time_loop = fi.Solver(ode, degree=4)((0, 5), y0).y_end
print(*(fast_path[::2] / y0[::2]), *(lanes[::2] / y0[::2]), *(time_loop[::2] / y0[::2]))

ode, y0 = chain(20)
sparse_element = fi.Solver(ode, degree=4)((0, 5), y0).y_end
print(*(sparse_element[::2] / y0[::2]))
"""


def test_coupled_oscillators_keep_their_slowest_mode(run):
    """Where there is no clang, the default compiler is held to the same."""
    compiler = {"CC": "clang"} if shutil.which("clang") else {}
    lines = run("python", "-c", CHAINS, **compiler).splitlines()
    for masses, runs, line in zip((7, 20), (3, 1), lines, strict=True):
        amplitude = np.cos(5 * 2 * np.sin(np.pi / (2 * masses + 2)))
        assert list(map(float, line.split())) == pytest.approx(
            [amplitude] * masses * runs, abs=1e-7
        )
