"""Solutions in closed form of one linear equation, Σ a_k(t) u^(k) = g(t) with a_n = 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.simplify.fu import TR8

from ...._shared.ansatz.functions import exponential, own_functions, singular_factors
from ...._shared.ansatz.solutions import RATE, independent, solutions, special_rates, terms_of
from ...._shared.ansatz.system import Operator, System
from ...._shared.exact.antiderivatives import exp_of_integral, integral, simplified
from ...._shared.runtime.work_limit import attempt
from ...equation.jet import Jet
from .exponents import leading_factors

_DEGREE = 10
_SECONDS = 2


@dataclass(frozen=True)
class LinearEquation:
    """`given` are functions of which a solution may be a multiple by a polynomial."""

    jet: Jet
    coefficients: tuple[sp.Expr, ...]
    given: tuple[sp.Expr, ...] = ()

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    @cached_property
    def wronskian(self) -> sp.Expr | None:
        """Of a basis, by Abel's formula."""
        return exp_of_integral(-self.coefficients[-2], self._t)

    @cached_property
    def basis(self) -> list[sp.Expr]:
        """Independent solutions for g = 0, as many as are found."""
        found: list[sp.Expr] = []
        for factors in self._candidates():
            found = self._independent([*found, *self._among(factors)])
            if len(found) == self.order:
                break
        if self.order == 2 and len(found) == 1 and self.wronskian is not None:
            ratio = integral(simplified(self.wronskian / found[0] ** 2), self._t)
            found += [] if ratio is None else [found[0] * ratio]
        return found

    def particular(self, forcing: sp.Expr) -> sp.Expr | None:
        """A solution for g = `forcing`: by undetermined coefficients, or else by quadrature."""
        if forcing == 0:
            return sp.S.Zero
        [operator] = self._system.operators
        system = System(self.jet, (self._t,), 2, [operator | {(1, (0,)): -forcing}])
        factors = _trial_functions(forcing, self._t)
        for more in ([sp.S.One], [sp.S.One, *self._logarithms]):
            seeds = [(f * g, sp.S.Zero) for g in more for f in factors]
            terms = [(seed, power) for power in self._powers(-4) for seed in seeds]
            for u, scale in solutions(system, [*terms, ((sp.S.Zero, sp.S.One), (0,))]):
                if scale != 0:
                    return u / scale
        return self._by_variation(forcing)

    def _by_variation(self, forcing: sp.Expr) -> sp.Expr | None:
        """A particular solution by variation of parameters."""
        if not len(self.basis) == self.order == 2 or self.wronskian is None:
            return None
        u, v = self.basis
        t = self._t
        wronskian = attempt(_SECONDS, lambda: sp.simplify(u * v.diff(t) - v * u.diff(t)), None)
        if wronskian is None or (a := integral(simplified(u * forcing / wronskian), t)) is None:
            return None
        b = integral(simplified(v * forcing / wronskian), t)
        return None if b is None else v * a - u * b

    @property
    def _t(self) -> sp.Symbol:
        return self.jet.z[0]

    @cached_property
    def _system(self) -> System:
        operator: Operator = {(0, (k,)): a for k, a in enumerate(self.coefficients) if a != 0}
        return System(self.jet, (self._t,), 1, [operator])

    @cached_property
    def _logarithms(self) -> list[sp.Expr]:
        singular = [self._t, *singular_factors(self._system)]
        return [*map(sp.log, singular), sp.log(self._t) ** 2]

    def _powers(self, lowest: int = 0) -> list[tuple[int]]:
        return [(k,) for k in (*range(_DEGREE + 1), *range(-1, lowest - 1, -1))]

    def _among(self, factors: Iterable[sp.Expr]) -> list[sp.Expr]:
        terms = terms_of(self._system, factors, self._powers())
        return [u for (u,) in solutions(self._system, terms)]

    def _independent(self, functions: Sequence[sp.Expr]) -> list[sp.Expr]:
        terms = [((u,), (0,)) for u in functions]
        return [u for (u,), _ in independent(self._system, terms, surds=False)]

    def _candidates(self) -> Iterator[Sequence[sp.Expr]]:
        """Sets of factors whose multiples by polynomials may hold a solution."""
        t = self._t
        none = list[list[sp.Expr]]()
        yield [f for f in self.given if not f.has(*self.jet.z[1:])]
        if all(a.is_rational_function(t) for a in self.coefficients):
            leading = attempt(
                _SECONDS, lambda: [*leading_factors(self.coefficients, self.jet)], none
            )
            yield from leading
            for factors in leading:
                yield [f * g for g in (sp.S.One, *self._logarithms) for f in factors]
        else:
            own = own_functions(self.coefficients, self.jet)
            for multipliers in ([sp.S.One, *own], *([1 / f] for f in own)):
                yield [f * g for g in multipliers for f in (sp.S.One, *own)]
        for gauge, new_time in self._changes_of_variables():
            factor = gauge * sp.exp(RATE * new_time)
            rates = special_rates(
                self._system, terms_of(self._system, [factor], self._powers()[:3])
            )
            for parts in dict.fromkeys(tuple(exponential(x, new_time, self.jet)) for x in rates):
                yield [gauge * f for f in parts]

    def _changes_of_variables(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Pairs (gauge, s) such that u / gauge may obey constant coefficients in the time s."""
        t = self._t
        n = self.order
        one = sp.S.One
        yield one, t
        if (gauge := exp_of_integral(-self.coefficients[-2] / n, t)) is not None:
            yield gauge, t
        # With s' the Wronskian, a second-order equation in s has no first derivative.
        if n == 2 and self.wronskian and (new_time := integral(self.wronskian, t)) is not None:
            yield one, new_time
        _, varying = simplified(self.coefficients[0]).as_independent(t, as_Add=False)
        speed = sp.powdenest(varying ** sp.Rational(1, n), force=True).replace(sp.Abs, lambda x: x)
        if varying.has(t) and (new_time := integral(speed, t)) is not None:
            yield one, new_time


def _trial_functions(forcing: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """The kinds of term in `forcing` and in its first derivatives, without whole powers of t."""

    def kinds(expr: sp.Expr) -> Iterator[sp.Expr]:
        for term in sp.Add.make_args(sp.expand(TR8(sp.expand(expr)))):
            factors = sp.Mul.make_args(term.as_independent(t, as_Add=False)[1])
            yield sp.Mul(*(f for f in factors if not _is_whole_power(f, t)))

    found = dict.fromkeys([sp.S.One, *kinds(forcing)])
    for _ in range(2):
        found |= dict.fromkeys(kind for f in list(found) for kind in kinds(f.diff(t)))
    return list(found)


def _is_whole_power(expr: sp.Expr, t: sp.Symbol) -> bool:
    base, exponent = expr.as_base_exp()
    return bool(base == t and exponent.is_Integer)
