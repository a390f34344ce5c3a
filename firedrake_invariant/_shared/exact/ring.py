"""Exact arithmetic on functions: each kernel becomes one more variable of FLINT's polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import product
from operator import add, mul

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from .kernel_variables import BasePower, atoms_of, generators_of, outer_first, rate_of, rates_of
from .kernels import rational
from .piecewise import Sign
from .quotient import Polynomial, Quotient, remainders


class Ring:
    """A ring that holds `exprs`, and `functions` with their derivatives up to `order`.

    Its variables are, in turn: algebraic generators, each before those in its relation; the other
    generators that vary; the `variables`; and the constants, which are at least one.
    """

    def __init__(
        self,
        variables: Sequence[sp.Symbol],
        exprs: Iterable[sp.Expr],
        functions: Iterable[sp.Expr] = (),
        order: int = 0,
    ) -> None:
        self._variables = frozenset(variables)
        atoms = atoms_of(functions, self._variables)
        for _ in range(order):
            atoms |= atoms_of(rates_of(atoms, self._variables), self._variables)
        atoms |= atoms_of(exprs, self._variables)
        self._generator_of = generators_of(atom for atom in atoms if not atom.is_Symbol)
        generators = sorted(set(self._generator_of.values()), key=outer_first)
        self._algebraic = [(k, power) for k, power in generators if k.relation(power)]
        free = [g for g in generators if g not in self._algebraic]
        varying = [*self._algebraic, *(g for g in free if g[0].has(*variables)), *variables]
        symbols = sorted({x for x in atoms if x.is_Symbol} - self._variables, key=str)
        constants = [*symbols, *(g for g in free if g not in varying)] or [sp.Dummy()]
        self.first_constant = len(varying)
        self._names = [*varying, *constants]
        self.index_of = {name: k for k, name in enumerate(self._names)}
        self.context = fmpq_mpoly_ctx.get(("x", len(self._names)), "lex")
        self.constants = fmpq_mpoly_ctx.get(("c", len(constants)), "lex")
        self._converted: dict[sp.Expr, Quotient] = {}

    def __call__(self, expr: sp.Expr) -> Quotient:
        return self._convert(rational(expr, self._variables))

    def _convert(self, expr: sp.Expr) -> Quotient:
        if expr not in self._converted:
            self._converted[expr] = self._build(expr)
        return self._converted[expr]

    def _build(self, expr: sp.Expr) -> Quotient:
        if expr.is_Rational:
            return Quotient.of(self.context.constant(fmpq(expr.p, expr.q)))
        if expr.is_Symbol:
            return self._variable(expr)
        if expr in self._generator_of:
            generator = self._generator_of[expr]
            return self._variable(generator) ** int(expr.as_base_exp()[1] / generator[1])
        if expr.is_Pow:
            return self._convert(expr.base) ** int(expr.exp)
        return reduce(add if expr.is_Add else mul, map(self._convert, expr.args))

    def _variable(self, name: sp.Symbol | BasePower) -> Quotient:
        return Quotient.of(self.context.gen(self.index_of[name]))

    def derivative(self, f: Quotient, x: sp.Symbol) -> Quotient:
        total = f.partial(self.index_of[x])
        for index, degrees in enumerate(zip(f.numerator.degrees(), f.denominator.degrees())):
            name = self._names[index]
            if max(degrees) > 0 and isinstance(name, tuple) and name[0].has(x):
                rate = self(rate_of(name[0], x)) * self(name[1]) * self._variable(name)
                total += f.partial(index) * rate
        return total

    def reduced(self, polynomials: Sequence[Polynomial]) -> list[Polynomial]:
        """Their normal forms under the algebraic relations, all times one factor."""
        for index, (degree, value) in enumerate(self._relations):
            relation = value.denominator * self.context.gen(index) ** degree - value.numerator
            polynomials = remainders(polynomials, relation, index)
        return list(polynomials)

    @cached_property
    def _relations(self) -> list[tuple[int, Quotient]]:
        relations = (kernel.relation(power) for kernel, power in self._algebraic)
        return [(degree, self(value)) for degree, value in filter(None, relations)]

    @cached_property
    def surds(self) -> list[tuple[sp.Expr, Polynomial]]:
        """A basis, from 1, of the real algebraic constants over the others."""
        powers = [
            [(kernel.value(power) ** k, self.context.gen(index) ** k) for k in range(degree)]
            for index, ((kernel, power), (degree, _)) in enumerate(
                zip(self._algebraic, self._relations)
            )
            if not kernel.has(*self._variables) and kernel.args[0] != -1
        ]
        one = self.context.constant(1)
        return [
            (sp.Mul(*(x for x, _ in chosen)), reduce(mul, (p for _, p in chosen), one))
            for chosen in product(*powers)
        ]

    def vanishes_on_a_piece(self, polynomial: Polynomial) -> bool:
        """Whether it is zero for some values of the signs."""
        pieces = [polynomial]
        for index, (kernel, _) in enumerate(self._algebraic):
            if isinstance(kernel.args[0], Sign) and polynomial.degrees()[index] > 0:
                pieces = [piece.subs({index: sign}) for piece in pieces for sign in (1, -1)]
        return not all(pieces)

    def factors(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        """The irreducible factors that can vanish as z varies, each with its first variable."""
        found = []
        for factor, _ in polynomial.factor()[1]:
            present = [k for k, degree in enumerate(factor.degrees()) if degree > 0]
            meanings = sp.Tuple(*(self._meaning(k) for k in present))
            is_exponential = len(factor) == 1 and isinstance(meanings[0], sp.exp)
            if meanings.has(*self._variables) and not is_exponential:
                found.append((factor, present[0]))
        return found

    def expression(self, polynomial: Polynomial) -> sp.Expr:
        """A polynomial of the ring, or in its constants alone, in sympy's terms."""
        offset = len(self._names) - polynomial.context().nvars()
        return sp.Add(
            *(
                sp.Rational(int(c.p), int(c.q))
                * sp.Mul(*(self._meaning(offset + k) ** int(n) for k, n in enumerate(powers) if n))
                for powers, c in polynomial.terms()
            )
        )

    def _meaning(self, index: int) -> sp.Expr:
        name = self._names[index]
        return name[0].value(name[1]) if isinstance(name, tuple) else name
