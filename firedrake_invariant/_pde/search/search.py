"""The search for the point symmetries of a PDE."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy as sp

from ..._shared.exact.elimination import nullspace
from ..._shared.lie.algebra import Field
from ..._shared.runtime.work_limit import attempt
from ..equation.jet import FieldJet, carried_out, partials_in
from ..symmetry.determining import RATE, PDEDeterminingEquations, Term, relations
from ..symmetry.prolong import Prolonged, is_symmetry, switches
from .rates import special_values

_RATE_SECONDS = 3


@lru_cache(maxsize=128)
def search(jet: FieldJet, degree: int, extra: tuple[sp.Expr, ...]) -> tuple[Field, ...]:
    """The symmetries among polynomials times a few factors, less those that only add a solution."""
    equations = PDEDeterminingEquations(jet)
    in_time: list[sp.Expr] = attempt(_RATE_SECONDS, lambda: _time_factors(jet, equations), [])
    factors = [sp.S.One, *in_time, *extra]
    functions = list(dict.fromkeys(f * m for f in factors for m in _monomials(jet.point, degree)))
    repeated = {
        max(v) for v in nullspace(relations([[f] for f in functions], jet.p), len(functions))
    }
    added, others = _terms(jet, [f for k, f in enumerate(functions) if k not in repeated])
    # With the added solutions first, elimination leaves them out of every other generator.
    vectors = nullspace(equations.rows(added + others), len(added + others))
    return _verified(jet, added + others, [v for v in vectors if max(v) >= len(added)])


@lru_cache(maxsize=128)
def affine_search(jet: FieldJet) -> tuple[Field, ...]:
    """All the symmetries whose coefficients are affine in t, x and the unknowns."""
    ansatz = [(k, f) for f in _monomials(jet.point, 1) for k in range(len(jet.point))]
    return _verified(jet, ansatz, nullspace(PDEDeterminingEquations(jet).rows(ansatz), len(ansatz)))


def superposed(jet: FieldJet) -> list[sp.Symbol]:
    """The unknowns in which the system is linear, with coefficients in t and x alone."""
    equations = list(map(carried_out, jet.residuals)) if jet.is_implicit else jet.equations
    nonlinear = {u.unknown for u in partials_in(*switches(jet))} | {
        u.unknown
        for u in partials_in(*equations)
        if jet.integrals or partials_in(*(f.diff(u.symbol) for f in equations))
    }
    return [u for i, u in enumerate(jet.point[1 + jet.dimension :]) if i not in nonlinear]


def _monomials(variables: Sequence[sp.Symbol], degree: int) -> list[sp.Expr]:
    powers = (combinations_with_replacement(variables, k) for k in range(degree + 1))
    return [sp.Mul(*factors) for of_one_degree in powers for factors in of_one_degree]


def _terms(jet: FieldJet, functions: Sequence[sp.Expr]) -> tuple[list[Term], list[Term]]:
    """Each function in each coefficient: the terms that could add a solution, and the others."""
    linear = superposed(jet)
    unknowns = jet.point[1 + jet.dimension :]
    terms = [(k, f) for f in functions for k in range(len(jet.point))]
    added = [(k, f) for k, f in terms if jet.point[k] in linear and not f.has(*unknowns)]
    return added, [term for term in terms if term not in added]


def _time_factors(jet: FieldJet, equations: PDEDeterminingEquations) -> list[sp.Expr]:
    """The e^(λt), or t^λ, that some symmetry holds: λ is where the equations lose rank."""
    t = jet.t
    found = []
    clock = t
    functions = _monomials(jet.point[1:], 3 if len(jet.point) < 5 else 2)
    factor = sp.exp(RATE * t)
    if sp.Tuple(*jet.equations).has(t):
        clock = sp.log(t)
        factor = t**RATE
        functions += [t * f for f in functions]
    ansatz = [(k, factor * f) for k, f in _terms(jet, functions)[1]]
    for rate in special_values([row for row in equations.rows(ansatz) if row], RATE):
        growth, frequency = sp.expand(rate).as_independent(sp.I, as_Add=True)
        waves = [sp.cos(frequency / sp.I * clock), sp.sin(frequency / sp.I * clock)]
        found += [factor.subs(RATE, growth) * wave for wave in (waves if frequency else [1])]
    return found


def _verified(
    jet: FieldJet, ansatz: Sequence[Term], vectors: Sequence[dict[int, sp.Expr]]
) -> tuple[Field, ...]:
    units = [tuple(f * int(i == k) for i in range(len(jet.point))) for k, f in ansatz]
    fields = [_combined(units, vector) for vector in vectors]
    for switch in switches(jet):  # pr v (g) must be a multiple of g
        changes = [[switch], *([Prolonged(jet, field)(switch)] for field in fields)]
        sums = nullspace(relations(changes, jet.p), len(changes))
        fields = [_combined([(0,) * len(jet.point), *fields], vector) for vector in sums]
    verified = [f for f in fields if any(f) and is_symmetry(jet, f)]
    return tuple(sorted(verified, key=lambda f: (sp.Tuple(*f).has(*jet.point), sp.count_ops(f))))


def _combined(fields: Sequence[Field], vector: dict[int, sp.Expr]) -> Field:
    """The sum with these weights, cleared of denominators, which some parameters may make zero."""
    common = sp.lcm_list([sp.denom(sp.together(c)) for c in vector.values()])
    terms = ([sp.cancel(common * c) * x for x in fields[k]] for k, c in vector.items())
    field = [sp.Add(*column) for column in zip(*terms)]
    is_negative = next((c for c in field if c != 0), sp.S.One).could_extract_minus_sign()
    return tuple(-c if is_negative else c for c in field)
