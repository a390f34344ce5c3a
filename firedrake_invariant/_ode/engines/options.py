"""How elements are solved: checked, with the defaults filled in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from ..._errors import InputError
from ..._shared.inputs.values import whole_number
from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.firedrake_import import has_firedrake
from ..._shared.stepping.tolerances import Tolerances
from ..equation.jet import MOST_DENSE_ENTRIES, MOST_SMALL_ENTRIES
from ..forms.form import MOST_DEGREE

DEFAULT_RTOL = 1e-8
LEAST_RTOL = 1e-14
MOST_POINTS = 128
MOST_UNKNOWNS = 2048  # on one dense element: the state's size times the degree


@dataclass(frozen=True)
class ElementMethod:
    """How each element is solved."""

    degree: int
    quadrature: int | Literal["radau"] | None  # None leaves the choice to the run
    equivariant: bool
    engine: str
    solver_parameters: Mapping[str, object] | None = None
    guess: str = "continued"

    @property
    def rules(self) -> tuple[Quadrature, Quadrature]:
        """The usual rule, and the one for stiff stretches."""
        return _rules(self.degree, self.quadrature)


@cache
def _rules(degree: int, quadrature: int | Literal["radau"] | None) -> tuple[Quadrature, Quadrature]:
    radau = Quadrature(degree, is_radau=True)
    if quadrature == "radau":
        return radau, radau
    return Quadrature(quadrature or default_points(degree)), radau


def checked_method(
    size: int,
    tolerances: Tolerances | None,
    *,
    degree: object,
    quadrature: int | Literal["radau"] | None,
    equivariant: object,
    engine: str | None,
    solver_parameters: Mapping[str, object] | None,
    guess: str = "continued",
    has_frame: bool = False,
) -> ElementMethod:
    if engine is None:
        suits_firedrake = size <= MOST_SMALL_ENTRIES or solver_parameters
        engine = "firedrake" if suits_firedrake and has_firedrake() else "native"
    is_sparse = size > MOST_SMALL_ENTRIES and engine == "native" and not has_frame
    if degree is None:
        degree = 3 if tolerances is None else default_degree(tolerances.rtol, size, is_sparse)
    degree = whole_number(degree, "degree", 1, MOST_DEGREE)
    if quadrature is not None and not (isinstance(quadrature, str) and quadrature == "radau"):
        name = f"quadrature, if not 'radau', at degree {degree}"
        quadrature = whole_number(quadrature, name, degree, MOST_POINTS)
    if not isinstance(equivariant, bool | np.bool_):
        raise InputError(f"equivariant must be True or False, not {equivariant!r}.")
    for name, value, choices in (
        ("engine", engine, ("firedrake", "native")),
        ("guess", guess, ("continued", "constant")),
    ):
        if value not in choices:
            raise InputError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {value!r}.")
    if not is_sparse:
        _require_dense(size, degree, has_frame)
    if not isinstance(solver_parameters, Mapping | None):
        raise InputError("solver_parameters must be a dict of PETSc options.")
    if solver_parameters and engine == "native":
        raise InputError(
            "solver_parameters are PETSc options, which the native engine does not use. Leave "
            "them out, or pass engine='firedrake'."
        )
    return ElementMethod(degree, quadrature, bool(equivariant), engine, solver_parameters, guess)


def default_points(degree: int) -> int:
    return max(9, degree + 3)


@lru_cache(maxsize=256)
def default_degree(rtol: float, size: int, is_sparse: bool = False) -> int:
    """About the cheapest degree for this tolerance. Eight points fill a vector, and a dense
    element pays the degree's cube."""
    most = 8 if is_sparse else min(8, max(4, 128 // size))
    return max(3, min(round(2 - 0.75 * math.log10(rtol)), most))


def _require_dense(size: int, degree: int, has_frame: bool) -> None:
    if size > MOST_DENSE_ENTRIES:
        what, remedy = (
            ("A scheme with a symmetry", "Leave out symmetry.")
            if has_frame
            else ("The Firedrake engine", "Pass engine='native', and no solver_parameters.")
        )
        raise InputError(
            f"{what} takes at most {MOST_DENSE_ENTRIES} entries of the state, and this system has "
            f"{size}. {remedy}"
        )
    if size * degree > MOST_UNKNOWNS:
        raise InputError(
            f"An element would have {size * degree} unknowns, and the limit is {MOST_UNKNOWNS}. "
            f"Use a degree of at most {MOST_UNKNOWNS // size}."
        )
