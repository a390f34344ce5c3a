"""The search for an equation's Lie point symmetries."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from .._equation.equation import Equation
from .._equation.jet import Jet
from .._equation.ode import ODE, equation_of
from .._errors import InputError
from .._inputs.notation import aligned
from .._inputs.values import listed, positive_number, whole_number
from .._lie.algebra import Field, Generator
from .._lie.elimination import nullspace
from .._runtime.work_limit import OutOfTime, limited
from .._symmetry.check import is_generator
from .._symmetry.prolong import prolong_generator
from .ansatz import build_ansatz
from .determining import DeterminingEquations


class Generators(list[Generator]):
    """A list of generators. Printed, it also says what the search can and cannot claim."""

    note = ""

    def __repr__(self) -> str:
        return "[" + ",\n ".join(map(str, self)) + f"]\n# {self.note}"

    def _repr_latex_(self) -> str:
        def latex(generator: Generator) -> str:
            bare = {x: sp.Symbol(x.name) for x in generator}
            terms = (
                (sp.latex(c.xreplace(bare)), c.is_Add, sp.latex(bare[x]))
                for x, c in generator.items()
                if c != 0
            )
            return " + ".join(
                (rf"\left({c}\right)" if is_sum else "" if c == "1" else c) + rf"\,\partial_{{{x}}}"
                for c, is_sum, x in terms
            ).replace("+ -", "-")

        rows = [rf"v_{{{k + 1}}} &= {latex(generator)}" for k, generator in enumerate(self)]
        return aligned([*rows, rf"&\text{{{self.note}}}"])


def find_symmetries(
    ode: ODE, *, degree: int | None = None, functions: Any = (), time_limit: float = 15
) -> list[Generator]:
    """Independent generators of Lie point symmetries, such as `{t: t, y: -2*y}`, simplest first.

    The search is not exhaustive. It solves the determining equations exactly, but only over an
    ansatz: monomials in t and the unknowns, with powers from −2, times the exponentials, waves
    and powers of t that the equation calls for. A first-order equation has infinitely many
    symmetries, of which this finds those within the ansatz. Each generator is verified, and holds
    for all values of the equation's parameters.

    Parameters
    ----------
    degree
        The largest sum of a monomial's powers, each counted without its sign. By default 3, or
        the equation's order if that is higher.
    functions
        More functions of t and the unknowns by which to multiply the monomials, such as `log(y)`.
    time_limit
        Seconds after which the search ends with an `InputError`.
    """
    return symmetries_of(equation_of(ode), degree, functions, time_limit)


def symmetries_of(
    ode: Equation, degree: int | None = None, functions: Any = (), time_limit: float = 15
) -> list[Generator]:
    jet = ode.jet
    degree = max(3, *jet.orders) if degree is None else whole_number(degree, "degree", 0, 20)
    extra = tuple(ode.inward(f, "A function of the ansatz") for f in listed(functions))
    if sp.Tuple(*extra).free_symbols - {*jet.point, *jet.p}:
        raise InputError(
            "A function of the ansatz holds a derivative. Use only time and the unknowns."
        )
    try:
        fields = limited(
            positive_number(time_limit, "time_limit"), lambda: _search(jet, degree, extra)
        )
    except OutOfTime:
        raise InputError(
            f"The search for symmetries passed its limit of {time_limit:g} s. Call find_symmetries "
            "with a longer time_limit or a lower degree, or give the group yourself."
        ) from None
    variables = (ode.t, *ode.unknowns)
    result = Generators(
        {x: ode.outward(c, fields=False) for x, c in zip(variables, field)} for field in fields
    )
    result.note = "The search is not exhaustive."
    if max(jet.orders) == 1:
        result.note += " A first-order equation has infinitely many symmetries."
    return result


@lru_cache(maxsize=128)
def _search(jet: Jet, degree: int, extra: tuple[sp.Expr, ...]) -> tuple[Field, ...]:
    equations = DeterminingEquations(jet)
    ansatz = build_ansatz(jet, equations, degree, extra)
    fields = []
    for vector in nullspace(equations.rows(ansatz), len(ansatz)):
        field = [
            sp.Add(*(c * ansatz[k][1] for k, c in vector.items() if ansatz[k][0] == i))
            for i in range(len(jet.point))
        ]
        fields.append(_normalised(field, jet))
    verified = [f for f in fields if is_generator(jet, prolong_generator(jet, f))]
    return tuple(sorted(verified, key=lambda field: _complexity(field, jet)))


def _complexity(field: Field, jet: Jet) -> tuple[int, int]:
    """Translations come first, then short formulas."""
    return any(c.has(*jet.point) for c in field), int(sp.count_ops(field))


def _normalised(field: Sequence[sp.Expr], jet: Jet) -> Field:
    """Scaled so that its first term has the coefficient 1."""
    first = next((sp.expand(c).as_ordered_terms()[0] for c in field if c != 0), sp.S.One)
    scale = first.as_independent(*jet.point, as_Add=False)[0].as_coeff_Mul()[0]
    return tuple(sp.expand(c / scale) for c in field)
