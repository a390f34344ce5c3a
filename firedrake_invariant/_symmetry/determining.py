"""Lie's determining equations, as a linear system for the coefficients of an ansatz."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import sympy as sp

from .._core.flow import without_impulses
from .._equation.jet import Jet

Index = tuple[int, ...]  # how often a coefficient is differentiated by t and by each unknown
Term = tuple[int, sp.Expr]  # one function, in one of the generator's coefficients
Rows = list[dict[int, sp.Expr]]


class DeterminingEquations:
    """pr v (Δ) = 0 on solutions. It is linear in the partial derivatives of v's coefficients.

    `rows` splits it by the functions of z that occur. If two of those are secretly dependent,
    there are too many equations: that can lose a symmetry, but never invents one.
    """

    def __init__(self, jet: Jet) -> None:
        self._jet = jet
        self._partials: dict[sp.Symbol, tuple[int, Index]] = {}
        xi, *etas = (self._partial(k, (0,) * len(jet.point)) for k in range(len(jet.point)))
        field, highest = [xi], []
        for eta, block in zip(etas, jet.blocks):
            coefficient = eta
            for i in block:
                field.append(coefficient)
                coefficient = self._total(coefficient) - jet.explicit[jet.v[i]] * self._total(xi)
            highest.append((coefficient, jet.explicit[jet.v[block[-1]]]))
        conditions = [
            coefficient - sp.Add(*(c * without_impulses(f.diff(x)) for c, x in zip(field, jet.z)))
            for coefficient, f in highest
        ]
        # For each equation and each partial derivative, its multiplier split into terms.
        self._multipliers = [self._cleared(condition) for condition in conditions]
        self._split = cache(self._split_uncached)

    def rows(self, ansatz: Sequence[Term]) -> Rows:
        """The equations, each a dict from places in `ansatz` to their coefficients."""
        rows: dict[tuple[int, sp.Expr], dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
        for column, (component, function) in enumerate(ansatz):
            for equation, multipliers in enumerate(self._multipliers):
                for (k, index), multiplier in multipliers.items():
                    if k != component:
                        continue
                    for first, a in self._split(function, index).items():
                        for second, b in multiplier.items():
                            number, product = _canonical(first * second).as_coeff_Mul()
                            rows[equation, product][column].append(number * a * b)
        summed = ({column: sp.expand(sp.Add(*terms)) for column, terms in row.items()} for row in rows.values())
        return [row for row in ({c: x for c, x in row.items() if x != 0} for row in summed) if row]

    def _partial(self, component: int, index: Index) -> sp.Symbol:
        symbol = sp.Symbol(f"_d{component}_{'_'.join(map(str, index))}", real=True)
        self._partials[symbol] = component, index
        return symbol

    def _total(self, expr: sp.Expr) -> sp.Expr:
        """D along a solution, of an expression that is linear in the partial derivatives."""
        jet = self._jet
        rates = [sp.S.One, *(jet.explicit[jet.v[block[0]]] for block in jet.blocks)]
        result = jet.along_solution(expr)
        for symbol in sorted(expr.free_symbols & self._partials.keys(), key=str):
            component, index = self._partials[symbol]
            raised = (tuple(n + (j == k) for j, n in enumerate(index)) for k in range(len(index)))
            result += expr.diff(symbol) * sp.Add(*(rate * self._partial(component, i) for rate, i in zip(rates, raised)))
        return result

    def _cleared(self, condition: sp.Expr) -> dict[tuple[int, Index], dict[sp.Expr, sp.Expr]]:
        """The multipliers of the partial derivatives, over a common denominator that is dropped."""
        symbols = sorted(condition.free_symbols & self._partials.keys(), key=str)
        multipliers = [sp.factor(_exponential(condition.diff(symbol))) for symbol in symbols]
        powers: dict[sp.Expr, sp.Expr] = {}
        for multiplier in multipliers:
            for base, exponent in (f.as_base_exp() for f in sp.Mul.make_args(multiplier)):
                if base.is_Add and exponent.is_Rational and exponent < 0:
                    powers[base] = max(powers.get(base, 0), sp.ceiling(-exponent))
        denominator = sp.Mul(*(base**exponent for base, exponent in powers.items()))
        return {self._partials[symbol]: self._terms(m * denominator) for symbol, m in zip(symbols, multipliers)}

    def _split_uncached(self, function: sp.Expr, index: Index) -> dict[sp.Expr, sp.Expr]:
        return self._terms(_exponential(function.diff(*zip(self._jet.point, index))))

    def _terms(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """`expr` as a sum of constants times functions of z: a dict from the latter."""
        terms: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(sp.expand(expr)):
            constant, function = term.as_independent(*self._jet.z, as_Add=False)
            terms[function] += constant
        return {function: constant for function, constant in terms.items() if constant != 0}


def _canonical(product: sp.Expr) -> sp.Expr:
    """A product in which each |x| has an exponent in [0, 2), since |x|² is x²."""
    if not product.has(sp.Abs):
        return product
    factors = []
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if isinstance(base, sp.Abs) and base.args[0].is_Symbol and exponent.is_Rational:
            factor = base.args[0] ** (exponent - exponent % 2) * base ** (exponent % 2)
        factors.append(factor)
    return sp.Mul(*factors)


def _exponential(expr: sp.Expr) -> sp.Expr:
    """`expr` with waves as exponentials and sign x as x / |x|, which have canonical products."""
    expr = expr.replace(sp.sign, lambda x: x / abs(x))
    return expr.rewrite([sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh], sp.exp)
