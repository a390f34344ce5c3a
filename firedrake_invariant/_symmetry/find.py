"""The search for an equation's Lie point symmetries."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from .._core.sampling import probe, random_points
from .._core.values import listed, positive_number, whole_number
from .._core.work_limit import OutOfTime, attempt, limited
from .._equation.jet import Jet
from .._equation.notation import aligned
from .._equation.ode import ODE
from .._errors import InputError
from .action import prolong_generator
from .algebra import Field, Generator
from .check import is_generator
from .determining import DeterminingEquations, Term
from .elimination import nullspace, special_values

_RATE = sp.Symbol("_rate")
_RATE_SECONDS = 5
_LOWEST_POWER = -2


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
    if not isinstance(ode, ODE):
        raise InputError(f"Expected an ODE, not {ode!r}. Make one with ODE(equation, unknown).")
    jet = ode._jet
    degree = max(3, *jet.orders) if degree is None else whole_number(degree, "degree", 0, 20)
    extra = tuple(ode._inward(f, "A function of the ansatz") for f in listed(functions))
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
        {x: ode._outward(c, fields=False) for x, c in zip(variables, field)} for field in fields
    )
    result.note = "The search is not exhaustive."
    if max(jet.orders) == 1:
        result.note += " A first-order equation has infinitely many symmetries."
    return result


@lru_cache(maxsize=128)
def _search(jet: Jet, degree: int, extra: tuple[sp.Expr, ...]) -> tuple[Field, ...]:
    equations = DeterminingEquations(jet)
    # Simple monomials come first, so that elimination gives simple generators.
    powers = sorted(
        _powers(len(jet.point), degree), key=lambda ks: (min(ks) < 0, sum(map(abs, ks)))
    )
    monomials = [sp.Mul(*map(sp.Pow, jet.point, ks)) for ks in powers]
    factors = [
        sp.S.One,
        *_functions_in(jet),
        *attempt(_RATE_SECONDS, lambda: _time_factors(jet, equations, monomials), []),
        *extra,
    ]
    functions = dict.fromkeys(f * m for f in factors for m in monomials)
    ansatz = _ansatz(jet, list(functions))
    fields = []
    for vector in nullspace(equations.rows(ansatz), len(ansatz)):
        field = [
            sp.Add(*(c * ansatz[k][1] for k, c in vector.items() if ansatz[k][0] == i))
            for i in range(len(jet.point))
        ]
        fields.append(_normalised(field, jet))
    verified = [f for f in fields if any(f) and is_generator(jet, prolong_generator(jet, f))]
    return tuple(sorted(independent(verified, jet), key=lambda field: complexity(field, jet)))


def complexity(field: Field, jet: Jet) -> tuple[int, int]:
    """Translations come first, then short formulas."""
    return any(c.has(*jet.point) for c in field), int(sp.count_ops(field))


def _ansatz(jet: Jet, functions: Sequence[sp.Expr]) -> list[Term]:
    return [(component, function) for function in functions for component in range(len(jet.point))]


def _powers(count: int, degree: int) -> Iterator[tuple[int, ...]]:
    if count == 0:
        yield ()
        return
    for k in range(max(_LOWEST_POWER, -degree), degree + 1):
        yield from ((k, *rest) for rest in _powers(count - 1, degree - abs(k)))


def _functions_in(jet: Jet) -> list[sp.Expr]:
    """The equation's own exponentials, waves and logarithms, with their nearest relatives."""
    found: list[sp.Expr] = []
    for call in sorted(sp.Tuple(*jet.equations).atoms(sp.Function), key=str):
        x = call.args[0]
        if len(call.args) > 1 or not x.has(*jet.point) or x.free_symbols - {*jet.point, *jet.p}:
            continue
        if isinstance(call, sp.exp | HyperbolicFunction):
            found += [sp.exp(k * x) for k in (1, -1)]
        elif isinstance(call, TrigonometricFunction):
            found += [sp.cos(x), sp.sin(x)]
        elif isinstance(call, sp.log):
            found += [call]
    return found


def _time_factors(
    jet: Jet, equations: DeterminingEquations, monomials: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """The e^(λt) and t^λ that some symmetry contains: λ is where the equations lose rank."""
    t, found = jet.z[0], []
    simple = [m for m in monomials if not m.has(t) and m.is_polynomial()]
    # t^λ is e^(λs) in the time s = log t, in which ξ gains a factor t.
    for clock, factor in ((t, sp.exp(_RATE * t)), (sp.log(t), t**_RATE)):
        ansatz = [(i, factor * m / (1 if i else clock.diff(t))) for i, m in _ansatz(jet, simple)]
        for rate in special_values(equations.rows(ansatz), _RATE):
            growth, frequency = _real_and_imaginary(rate)
            if any(_may_be_either_sign(e.base) for e in rate.atoms(sp.Pow) if not e.exp.is_Integer):
                continue  # real for some values of the parameters and complex for others
            if frequency == 0 and (growth == 0 or (clock != t and growth.is_Integer)):
                continue
            waves = [sp.cos(frequency * clock), sp.sin(frequency * clock)] if frequency else [1]
            found += [factor.subs(_RATE, growth) * wave for wave in waves]
    return found


def _may_be_either_sign(expr: sp.Expr) -> bool:
    signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(sp.expand(expr))}
    return bool(expr.free_symbols) and len(signs) > 1


def _real_and_imaginary(rate: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Its parts, where a root of a parameter's negative is taken to be imaginary."""
    negative = [
        e
        for e in rate.atoms(sp.Pow)
        if e.exp == sp.S.Half
        and all(x.could_extract_minus_sign() for x in sp.Add.make_args(e.base))
    ]
    rate = sp.expand(rate.xreplace({e: sp.I * sp.sqrt(-e.base) for e in negative}))
    frequency = rate.coeff(sp.I, 1)
    return rate.coeff(sp.I, 0), -frequency if frequency.could_extract_minus_sign() else frequency


def _normalised(field: Sequence[sp.Expr], jet: Jet) -> Field:
    """Scaled so that its first term has the coefficient 1."""
    first = next((sp.expand(c).as_ordered_terms()[0] for c in field if c != 0), sp.S.One)
    scale = first.as_independent(*jet.point, as_Add=False)[0].as_coeff_Mul()[0]
    return tuple(sp.expand(c / scale) for c in field)


def independent(fields: Sequence[Field], jet: Jet) -> list[Field]:
    """Those that are no sums of earlier ones, as can happen if the ansatz repeats a function."""
    points = random_points(len(jet.point), 16 + len(fields))[:, : 2 * (16 + len(fields))]
    kept: list[Field] = []
    rows = np.empty((0, points.size))
    for field in fields:
        values = np.nan_to_num(probe([jet.point, jet.p], field)(points, jet.generic_p)).ravel()
        extended = np.vstack([rows, values / (np.linalg.norm(values) + 1e-300)])
        if np.linalg.matrix_rank(extended, tol=1e-10) == len(extended):
            kept, rows = [*kept, field], extended
    return kept
