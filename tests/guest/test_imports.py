"""Which Firedrake will do, and what its import by the package leaves behind."""

import firedrake
import numpy as np
import pytest
import sympy as sp

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome

WORKING = fi.examples.working()
t, x = sp.symbols("t x")
u = sp.Function("u")(t, x)

SCRIPT = """
import sys, firedrake_invariant as fi
from firedrake_invariant._shared.runtime.firedrake_import import import_firedrake
options = import_firedrake().PETSc.Options()
print(sys.argv[1:], "output" in options, "mine" in options)
"""


def solve_ode():
    fi.solve(WORKING.form, (0, 1), WORKING.y0, step=0.5, engine="firedrake")


def solve_pde():
    fi.solve_pde(fi.PDE(u.diff(t) - u.diff(x, 2), u), (0, 1), 0, domain=None)


@pytest.mark.parametrize("solve", [solve_ode, solve_pde])
@pytest.mark.parametrize(
    ("owner", "name", "value", "flaw"),
    [
        (firedrake, "__version__", "2026.4.1", "version 2026.4.1"),
        (firedrake, "__version__", "0.14.dev0", "version 0.14"),
        # Each kind of scalar is a separate build of PETSc, which tells it by this name.
        (firedrake.PETSc, "ScalarType", np.float32, "single precision"),
        (firedrake.PETSc, "ScalarType", np.complex128, "complex numbers"),
    ],
    ids=["older", "unnumbered", "single", "complex"],
)
def test_an_unfit_firedrake_is_refused(monkeypatch, solve, owner, name, value, flaw):
    monkeypatch.setattr(owner, name, value, raising=False)
    with pytest.raises(fi.SetupError, match=f"{flaw}.*2026.10 or newer.*double.*make firedrake"):
        solve()


def test_an_older_irksome_is_refused_and_newer_releases_are_not(monkeypatch):
    module = irksome()
    monkeypatch.setattr(firedrake, "__version__", "2027.4.0.dev0", raising=False)
    assert irksome() is module
    monkeypatch.setattr(module, "__version__", "2025.1", raising=False)
    with pytest.raises(fi.SetupError, match="Irksome is version 2025.1, and 2026.0"):
        solve_pde()


def test_petsc_reads_its_variable_and_not_the_scripts_arguments(run):
    output = run("python", "-c", SCRIPT, "-help", "-output", "x", PETSC_OPTIONS="-mine 1")
    assert output == "['-help', '-output', 'x'] False True\n"


def test_irksome_can_be_imported_after_an_ode_on_firedrake(run):
    code = """
import firedrake_invariant as fi
working = fi.examples.working()
fi.solve(working.form, (0, 1), working.y0, step=0.5, engine="firedrake")
import irksome
print(irksome.RadauIIA(2).num_stages)
"""
    assert run("python", "-c", code).endswith("2\n")
