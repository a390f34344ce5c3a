"""The calls that take an ODE or a PDE alike."""

from __future__ import annotations

import os
from collections.abc import Sequence

import sympy as sp

from .._ode.api.solution import Solution
from .._ode.equation.ode import ODE, equation_of
from .._ode.results.files import read
from .._ode.search.find import all_symmetries_of
from .._pde.api.pde import PDE
from .._pde.api.solution import PDESolution
from .._pde.results import files as pde_files
from .._pde.search.find import pde_symmetries
from .._shared.inputs.immutable import inner
from .._shared.lie.algebra import Generator


def find_symmetries(
    ode: ODE | PDE,
    *,
    degree: int | None = None,
    functions: sp.Expr | Sequence[sp.Expr] = (),
    time_limit: float = 15,
) -> list[Generator]:
    """Independent generators of Lie point symmetries, such as `{t: t, y: -2*y}`, simplest first.

    The search uses the equation's structure and ever wider ansätze, until it has as many
    generators as `symmetry_dimension` counts. Some have no closed form, and it can miss others:
    printed, the list says how many of all it holds. A first-order equation has infinitely many, of
    which this finds a few. Each generator is verified exactly, and holds for all values of the
    equation's parameters at which its formula is real.

    For a PDE the ansatz is polynomials of degree 3 in its variables and unknowns, times the
    exponentials, waves and powers of t that it calls for. Symmetries that only add a solution are
    left out, nothing is counted, and passing the time limit is an `InputError`.

    Parameters
    ----------
    degree
        Of the ansatz: the largest sum of a monomial's powers, each counted without its sign. By
        default 3, or the equation's order if that is higher; less for a large system, and more
        while generators are missing.
    functions
        More functions of t and the unknowns by which to multiply the monomials, such as `Ei(t)`.
    time_limit
        Seconds after which the search returns what it has, with a warning. If it has nothing,
        that is an `InputError`.
    """
    if isinstance(ode, PDE):
        return pde_symmetries(inner(ode), degree, functions, time_limit)
    return all_symmetries_of(equation_of(ode), degree, functions, time_limit)


def load(path: str | os.PathLike[str]) -> Solution | PDESolution:
    """Read a file that a solution's `save` wrote. An ODE's needs no Firedrake.

    A file that is damaged, or of a later format, is an `InputError`.
    """
    return (
        PDESolution(pde_files.load(path)) if pde_files.is_checkpoint(path) else Solution(read(path))
    )
