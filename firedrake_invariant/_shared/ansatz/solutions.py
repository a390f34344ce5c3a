"""The exact solutions of a linear system among the sums of given terms.

A term is a seed, which gives each unknown function a value, times a monomial. Elimination modulo
a prime says which few terms make up each solution. Its coefficients are then found, and every
equation checked, in exact arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from ..exact.polynomial_elimination import null_space_supports, null_vector, rank_drop_polynomials
from ..lie.algebra import Field
from .functions import roots
from .matrix import Matrix, Term
from .system import Index, System

RATE = sp.Symbol("_rate")


def terms_of(system: System, factors: Iterable[sp.Expr], powers: Sequence[Index]) -> list[Term]:
    """Each factor times each monomial, in each unknown function."""
    ks = range(system.size)
    seeds = ([tuple(f if i == k else sp.S.Zero for i in ks) for k in ks] for f in factors)
    return [(seed, power) for group in seeds for power in powers for seed in group]


def solutions(system: System, terms: Sequence[Term]) -> list[Field]:
    """A basis of the solutions, which prefers early terms."""
    terms = independent(system, terms)
    if not terms:
        return []
    matrix = Matrix(system, terms)
    count = len(matrix.ring.surds)
    one = matrix.ring.constants.constant(1)
    # A solution times a surd is a solution too: keep those whose last coefficient has none.
    supports = null_space_supports(matrix.modular_rows(), matrix.columns)
    wanted = [s for s in supports if s[-1] % count == 0]
    vectors = (null_vector(matrix.exact_rows(support), support, one) for support in wanted)
    return [matrix.field(vector) for vector in vectors if vector]


def solutions_among(system: System, seeds: Iterable[Field]) -> list[Field]:
    """A basis of the solutions in the span of the seeds."""
    return solutions(system, [(seed, (0,) * len(system.variables)) for seed in seeds])


def independent(system: System, terms: Sequence[Term], surds: bool = True) -> list[Term]:
    """The terms that are not sums of earlier ones. Coefficients may hold surds if `surds`."""
    terms = list(dict.fromkeys(terms))
    if all([c for c in seed if c != 0] == [1] for seed in {seed for seed, _ in terms}):
        return terms  # monomials
    zero = (0,) * len(system.variables)
    identity = [{(k, zero): sp.S.One} for k in range(system.size)]
    matrix = Matrix(replace(system, operators=identity, surface=sp.S.Zero), terms, surds)
    count = len(matrix.surds)
    repeated = {s[-1] for s in null_space_supports(matrix.modular_rows(), matrix.columns)}
    return [term for k, term in enumerate(terms) if k * count not in repeated]


def special_rates(system: System, terms: Sequence[Term]) -> list[sp.Expr]:
    """The values of `RATE`, which the seeds hold, at which there may be more solutions."""
    matrix = Matrix(system, terms)
    ring = matrix.ring
    if RATE not in ring.index_of:
        return []
    index = ring.index_of[RATE] - ring.first_constant
    rows = matrix.exact_rows(range(matrix.columns))
    factors = (f for pivot in rank_drop_polynomials(rows, index) for f, _ in pivot.factor()[1])
    polynomials = dict.fromkeys(ring.expression(f) for f in factors if f.degrees()[index] > 0)
    return [x for p in polynomials for x in roots(p, RATE)]
