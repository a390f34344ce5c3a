"""The public functions that find and count an equation's Lie point symmetries."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from ..._errors import InputError, warn
from ..._shared.inputs.values import listed, positive_number, whole_number
from ..._shared.lie.algebra import Generator
from ..._shared.lie.generators import Generators
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..equation.equation import Equation
from ..equation.jet import Jet
from ..equation.ode import ODE, equation_of
from ..symmetry.determining import DeterminingEquations
from .counting.dimension import local_dimension
from .search import Findings, search


def all_symmetries_of(
    ode: Equation, degree: int | None, functions: object, time_limit: float
) -> list[Generator]:
    return _generators(ode, _whole_jet(ode), degree, functions, time_limit)


def symmetries_of(ode: Equation) -> list[Generator]:
    """The symmetries of the equation between its kicks, which is all that a moving frame needs."""
    return _generators(ode, ode.jet, None, (), 15)


def _whole_jet(ode: Equation) -> Jet:
    """The equation with its kicks, which a symmetry must respect too."""
    ode.jet.require_dense("The search for symmetries", "Search a smaller system of the same kind.")
    if ode.has_imaginary_unit:
        raise InputError(
            "Symmetries are sought for real equations. Split this one into its real and imaginary "
            "parts."
        )
    if not ode.kicks:
        return ode.jet
    return replace(ode.jet, equations=tuple(ode.inward(e, "The equation") for e in ode.equations))


def _generators(
    ode: Equation, jet: Jet, degree: int | None, functions: object, time_limit: float
) -> list[Generator]:
    degree = None if degree is None else whole_number(degree, "degree", 0, 20)
    given = tuple(ode.inward(f, "A function of the ansatz") for f in listed(functions))
    if sp.Tuple(*given).free_symbols - {*jet.point, *jet.p}:
        raise InputError(
            "A function of the ansatz holds a derivative. Use only time and the unknowns."
        )
    findings = search(jet, degree, given, positive_number(time_limit, "time_limit"))
    if findings.obstacle and not findings.fields:
        raise InputError(findings.obstacle)
    if findings.obstacle:
        warn(f"{findings.obstacle} {_note(findings)}")
    variables = (ode.t, *ode.unknowns)
    fields = ode.outward(sp.Tuple(*findings.fields), fields=False)
    result = Generators(dict(zip(variables, field)) for field in fields)
    result.note = _note(findings)
    return result


def _note(findings: Findings) -> str:
    found = len(findings.fields)
    dimension = findings.dimension
    if dimension == math.inf:
        return f"Found {found} of infinitely many symmetries: the search is not exhaustive."
    if dimension == found:
        return f"Found {found} of {found} symmetries: there are no others."
    most = "an unknown number of" if findings.bound is None else f"at most {findings.bound}"
    return f"Found {found} of {dimension or most} symmetries: the search is not exhaustive."


def symmetry_dimension(problem: ODE, *, time_limit: float = 60) -> int | float:
    """The dimension of the algebra of Lie point symmetries, or `math.inf`.

    It counts the solutions of the determining equations without finding them, so whether or not
    they have closed forms. Special values of the equation's parameters can have more.

    With kinks or jumps, the count on the smooth pieces is only an upper bound. The dimension is
    then known if `find_symmetries` reaches that bound, and else this raises an `InputError`, as it
    does after `time_limit` seconds.
    """
    jet = _whole_jet(equation_of(problem))
    seconds = positive_number(time_limit, "time_limit")
    try:
        return _dimension(jet, seconds)
    except OutOfTime:
        raise InputError(
            f"The count of the symmetries passed its limit of {seconds:g} s. Give a longer "
            "time_limit, or take the number of generators from find_symmetries as a lower bound."
        ) from None


@lru_cache(maxsize=128)
def _dimension(jet: Jet, seconds: float) -> int | float:
    def count() -> int | float:
        determining = DeterminingEquations(jet)
        bound = local_dimension(determining)
        if determining.count_is_exact:
            return bound
        found = len(search(jet, None, (), seconds).fields)
        if found != bound:
            raise InputError(
                "The equation has a kink or a jump, so its symmetries cannot be counted: there are "
                f"at least {found} and at most {bound}. Count those of each smooth piece instead."
            )
        return bound

    return limited(seconds, count)
