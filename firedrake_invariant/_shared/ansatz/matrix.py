"""A linear system for the coefficients of an ansatz, split by the monomials of a ring."""

from __future__ import annotations

import random
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from math import comb, prod
from operator import sub
from typing import TypeVar

import sympy as sp
from flint import fmpq

from ..._errors import InputError
from ..exact.polynomial_elimination import PRIME
from ..exact.quotient import Polynomial, Quotient, cleared, remainders
from ..exact.ring import Ring
from ..lie.algebra import Field
from .system import Index, Operator, System, raised

C = TypeVar("C", int, Polynomial)  # a coefficient: modulo the prime, or exact
K = TypeVar("K")

Term = tuple[Field, Index]  # a seed (a value for each unknown function), and a monomial's powers
# What an operator makes of seed × f: for each seed and surd, the multipliers of f's derivatives.
_Multipliers = dict[tuple[Field, int], dict[Index, Polynomial]]
Monomials = Iterable[tuple[int, C]]  # packed powers, and their coefficients

_RADIX = 2**32  # of packed powers, which add when monomials are multiplied


class Matrix:
    """The linear conditions that a `System` puts on the coefficients of some terms.

    A column is a term times a surd, such as √2, so that the unknowns are free of surds.
    """

    def __init__(self, system: System, terms: Sequence[Term], surds: bool = True) -> None:
        self._system = system
        self._terms = terms
        self._seeds = list(dict.fromkeys(seed for seed, _ in terms))
        functions = [c for seed in self._seeds for c in seed]
        exprs = [*system.multipliers, system.surface]
        self.ring = Ring(system.jet.z, exprs, functions, system.order)
        self.surds = self.ring.surds if surds else [(sp.S.One, self.ring.context.constant(1))]
        self.columns = len(terms) * len(self.surds)
        self._derivative = cache(self._differentiate)
        self._tables = [table for terms in system.operators for table in self._tabulate(terms)]
        self._exact_column = cache(self._columns(self._exact))

    def _differentiate(self, function: sp.Expr, index: Index) -> Quotient:
        if not any(index):
            return self.ring(function)
        k = next(k for k, count in enumerate(index) if count)
        lower = self._derivative(function, raised(index, k, -1))
        return self.ring.derivative(lower, self._system.variables[k])

    def _tabulate(self, operator: Operator) -> Iterator[_Multipliers]:
        """By Leibniz's rule, over one denominator, which is dropped."""
        parts = [
            (seed, index, inner, (component, index), (seed[component], outer))
            for seed in self._seeds
            for component, index in operator
            if seed[component] != 0
            for inner in product(*(range(k + 1) for k in index))
            if self._derivative(seed[component], outer := tuple(map(sub, index, inner))).numerator
        ]
        if not parts:
            return
        multipliers, below = _cleared({key: self.ring(m) for key, m in operator.items()})
        derivatives, denominator = _cleared({key: self._derivative(*key) for *_, key in parts})
        sums: dict[tuple[Field, Index], Polynomial] = defaultdict(int)
        for seed, index, inner, m, d in parts:
            sums[seed, inner] += prod(map(comb, index, inner)) * multipliers[m] * derivatives[d]
        if self.ring.vanishes_on_a_piece(below * denominator):
            raise InputError("The equation, or its derivative, divides by zero on a whole piece.")
        entries = [p * surd for p in sums.values() for _, surd in self.surds]
        for polynomials in self._on_surface(self.ring.reduced([below * denominator, *entries])):
            table: _Multipliers = defaultdict(dict)
            for ((seed, inner), k), p in zip(product(sums, range(len(self.surds))), polynomials):
                table[seed, k][inner] = p
            yield table

    def _on_surface(self, polynomials: Sequence[Polynomial]) -> Iterator[Sequence[Polynomial]]:
        """What must cancel among the numerators for a sum to vanish on each part of the surface."""
        denominator, *numerators = polynomials
        if self._system.surface == 0:
            yield numerators
            return
        for factor, variable in self.ring.factors(self.ring(self._system.surface).numerator):
            divisor = factor
            while not denominator % divisor:
                divisor *= factor
            yield remainders(numerators, divisor, variable)

    def modular_rows(self) -> Iterable[dict[int, int]]:
        """The rows modulo the prime, at random values of the constants."""
        rng = random.Random(0)
        first = self.ring.first_constant
        values = [rng.randrange(PRIME) for _ in range(self.ring.constants.nvars())]
        at = cache(lambda powers: prod(pow(x, int(k), PRIME) for x, k in zip(values, powers)))
        inverse = cache(lambda q: pow(int(q), -1, PRIME))

        def modular(polynomial: Polynomial) -> Monomials[int]:
            sums: dict[int, int] = defaultdict(int)
            for powers, c in polynomial.terms():
                sums[_packed(powers[:first])] += int(c.p) * inverse(c.q) * at(powers[first:])
            return [(key, c % PRIME) for key, c in sums.items()]

        return _rows(self._columns(modular), range(self.columns))

    def exact_rows(self, columns: Iterable[int]) -> list[dict[int, Polynomial]]:
        return _rows(self._exact_column, columns)

    def _exact(self, polynomial: Polynomial) -> Monomials[Polynomial]:
        parts: dict[int, dict[Index, fmpq]] = defaultdict(dict)
        for powers, c in polynomial.terms():
            first = self.ring.first_constant
            parts[_packed(powers[:first])][powers[first:]] = c
        return [(key, self.ring.constants.from_dict(part)) for key, part in parts.items()]

    def _columns(
        self, split: Callable[[Polynomial], Monomials[C]]
    ) -> Callable[[int], dict[int, C]]:
        """A function that gives a column, with the coefficients that `split` makes."""
        count = len(self._tables)  # a row's key is count × its packed powers + its table
        steps = [count * _RADIX ** self.ring.index_of[x] for x in self._system.variables]

        @cache
        def monomials(table: int, seed: Field, surd: int, inner: Index) -> Monomials[C]:
            shift = table - sum(k * step for k, step in zip(inner, steps))
            pairs = split(self._tables[table][seed, surd][inner])
            return [(key * count + shift, c) for key, c in pairs]

        def column(number: int) -> dict[int, C]:
            seed, power = self._terms[number // len(self.surds)]
            surd = number % len(self.surds)
            shift = sum(k * step for k, step in zip(power, steps))
            entries: dict[int, C] = defaultdict(int)
            for k, table in enumerate(self._tables):
                for inner in table.get((seed, surd), ()):
                    if weight := _falling(power, inner):
                        for key, c in monomials(k, seed, surd, inner):
                            entries[key + shift] += weight * c
            return entries

        return column

    def field(self, vector: dict[int, Polynomial]) -> Field:
        """The sum of the terms with these coefficients."""
        parts = []
        for number, coefficient in vector.items():
            seed, power = self._terms[number // len(self.surds)]
            surd = number % len(self.surds)
            scale = self.ring.expression(coefficient) * self.surds[surd][0]
            scale *= sp.Mul(*map(sp.Pow, self._system.variables, power))
            parts.append([scale * c for c in seed])
        return tuple(sp.Add(*terms) for terms in zip(*parts))


def _rows(column: Callable[[int], dict[int, C]], numbers: Iterable[int]) -> list[dict[int, C]]:
    rows: dict[int, dict[int, C]] = defaultdict(dict)
    for number in numbers:
        for key, x in column(number).items():
            if x:
                rows[key][number] = x
    return list(rows.values())


def _cleared(quotients: dict[K, Quotient]) -> tuple[dict[K, Polynomial], Polynomial]:
    numerators, denominator = cleared(list(quotients.values()))
    return dict(zip(quotients, numerators)), denominator


def _packed(powers: Sequence[int]) -> int:
    return int.from_bytes(struct.pack(f"<{len(powers)}I", *map(int, powers)), "little")


@cache
def _falling(power: Index, index: Index) -> int:
    """The number by which a derivative multiplies a monomial."""
    return prod(n - j for n, k in zip(power, index) for j in range(k))
