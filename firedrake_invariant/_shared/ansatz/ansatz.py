"""Ever wider ansätze for the solutions of a linear system of differential equations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import sympy as sp

from ..exact.kernel_variables import varying_kernels
from ..exact.piecewise import is_regular
from ..lie.algebra import Field
from ..runtime.work_limit import attempt
from .functions import exponential, own_functions, powers, singular_factors
from .generic_points import size_of
from .matrix import Term
from .solutions import RATE, solutions, special_rates, terms_of
from .system import Index, System, raised

_LOWEST_POWER = -2
_MOST_TERMS = 2400
_RATE_SECONDS = 2


@dataclass(frozen=True)
class Ansatz:
    """Monomials up to `degree`, times `gauge`, times the functions of each attempt.

    Each method yields the solutions of one linear problem after another. Unless `degree` is
    `exact`, a problem may take a lower one to be of moderate size, or a higher one. Below, t is the
    system's first variable, and `arguments` are further functions s for which e^(λ s) is tried.
    """

    system: System
    degree: int
    exact: bool = False
    given: Sequence[sp.Expr] = ()
    gauge: sp.Expr = sp.S.One

    def plain(self) -> Iterator[list[Field]]:
        yield self._solve([sp.S.One])

    def usual(self, arguments: Sequence[sp.Expr] = ()) -> Iterator[list[Field]]:
        """With the equation's own functions, and each e^(λt) and t^λ at which it loses rank."""
        t = self.system.variables[0]
        if self._own:
            yield self._solve([sp.S.One, *self._own])
        for argument in (t, sp.log(t), *arguments):
            yield from self._exponentials(argument, wide=False)

    def wider(self, arguments: Sequence[sp.Expr]) -> Iterator[list[Field]]:
        """With poles and logarithms where the equation is singular, products, and other rates."""
        one = sp.S.One
        t, *unknowns = self.system.variables
        poles = [sp.Mul(*(q**-k for q in self._singular)) for k in (1, 2) if self._singular]
        for pole in poles:
            yield self._solve([pole * f for f in (one, *self._own)], more=self._degree(1 / pole))
        for q in self._singular:
            yield self._solve([q ** -sp.Rational(3, 2)], more=2 * self._degree(q))
        logarithms = [sp.log(x) for x in (t, *unknowns, *self._singular)]
        yield self._solve([one, *poles[:1], *_products(logarithms)])
        if self._own:
            yield self._solve([one, *self._own, *_products(self._own)])
        for argument in (*unknowns, *logarithms, *arguments):
            yield from self._exponentials(argument, wide=True)
        if not self.exact:
            yield self._solve([one], more=self.degree + 2, lowest=-2 * self.degree)

    @cached_property
    def _own(self) -> list[sp.Expr]:
        found = [*own_functions(self.system.multipliers, self.system.jet), *self.given]
        return [f for f in found if is_regular([f], self.system.jet)]

    @cached_property
    def _singular(self) -> list[sp.Expr]:
        return singular_factors(self.system)

    def _degree(self, expr: sp.Expr) -> int:
        """By how much the monomials must rise to make up for a division by `expr`."""
        variables = self.system.variables
        if self.exact or not expr.is_polynomial(*variables):
            return 0
        return int(sp.total_degree(expr, *variables))

    def _solve(
        self, factors: Sequence[sp.Expr], more: int = 0, lowest: int = _LOWEST_POWER
    ) -> list[Field]:
        factors = [self.gauge * f for f in dict.fromkeys(factors)]
        monomials = self._monomials(len(factors), self.degree + more, lowest)
        return solutions(self.system, terms_of(self.system, factors, monomials))

    def _monomials(self, factors: int, degree: int, lowest: int) -> list[Index]:
        count = len(self.system.variables)
        most = _MOST_TERMS // (factors * self.system.size)
        if not self.exact:
            while degree > 0 and comb(count + degree, degree) > most:
                degree -= 1
            if len(powers(count, degree, lowest)) > most:
                lowest = 0
        return powers(count, degree, lowest)

    def _exponentials(self, argument: sp.Expr, wide: bool) -> Iterator[list[Field]]:
        """With e^(λ argument); if `wide`, also times the equation's functions or a logarithm."""
        jet = self.system.jet
        is_power = isinstance(argument, sp.log)
        others = [sp.S.One, *(f for f in self._own if wide and not f.has(*argument.free_symbols))]
        rates = attempt(_RATE_SECONDS, lambda: self._rates(argument, others), list[sp.Expr]())
        if is_power:  # the monomials hold the low whole powers
            rates = [x for x in rates if not x.is_Integer or (wide and abs(x) > 2)]
        groups = list(dict.fromkeys(tuple(exponential(x, argument, jet)) for x in rates))
        # Only a factor that shares a kernel with the equation can occur in one sum with others.
        own = varying_kernels(self._own, jet.z)
        related = [group for group in groups if own & varying_kernels(group, jet.z)]
        if related:
            yield self._solve([sp.S.One, *self._own, *(f for group in related for f in group)])
        others += [argument] if wide and is_power else []
        for group in groups:
            if group and group not in related:
                yield self._solve([f * g for g in others for f in group])

    def _rates(self, argument: sp.Expr, others: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The λ, small ones first, at which e^(λ argument) times a polynomial may be a solution."""
        system = self.system
        is_power = isinstance(argument, sp.log)
        base = argument.args[0] if is_power else argument
        factors = [
            self.gauge * f * (base**RATE if is_power else sp.exp(RATE * base)) for f in others
        ]
        if base in system.variables:
            terms = self._free_of(base, factors, stretched=is_power and system.size > 1)
        else:
            terms = terms_of(system, factors, self._monomials(1, self.degree, _LOWEST_POWER))
        rates = filter(None, special_rates(system, terms))
        return sorted(rates, key=lambda rate: size_of(rate, system.jet))

    def _free_of(self, x: sp.Symbol, factors: Sequence[sp.Expr], stretched: bool) -> list[Term]:
        """Terms whose monomials lack x, but for the x in x ∂x = ∂/∂(log x) if `stretched`."""
        k = self.system.variables.index(x)
        monomials = [power for power in self._monomials(1, self.degree, 0) if power[k] == 0]
        return [
            (seed, raised(power, k) if stretched and seed[k] != 0 else power)
            for seed, power in terms_of(self.system, factors, monomials)
        ]


def _products(functions: Sequence[sp.Expr]) -> list[sp.Expr]:
    return [*functions, *(a * b for a, b in combinations_with_replacement(functions, 2))]
