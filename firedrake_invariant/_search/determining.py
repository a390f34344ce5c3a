"""Lie's determining equations, as a linear system for the coefficients of an ansatz."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, reduce

import sympy as sp

from .._equation.jet import Jet
from .._expressions.flow import without_impulses
from .._lie.elimination import Rows

Index = tuple[int, ...]  # how often a coefficient is differentiated by t and by each unknown
Term = tuple[int, sp.Expr]  # one function, in one of the generator's coefficients
Sum = dict[sp.Expr, sp.Expr]  # an expanded sum: for each function of z, its constant


class DeterminingEquations:
    """pr v (Δ) = 0 on solutions. It is linear in the partial derivatives of v's coefficients.

    `rows` splits it by the functions of z that occur. If two of those are secretly dependent,
    there are too many equations: that can lose a symmetry, but never invents one.
    """

    def __init__(self, jet: Jet) -> None:
        self.jet = jet
        self._partials: dict[sp.Symbol, tuple[int, Index]] = {}
        # Many functions of the ansatz share their factors, so each is handled once.
        self._expanded = cache(self._expand)
        self._differentiated = cache(self._differentiate)
        self._logarithmic = cache(lambda f, x: self._expand(without_impulses(f.diff(x)) / f))
        self._times = cache(lambda a, b: sp.expand(a * b))

        xi, *etas = (self._partial(k, (0,) * len(jet.point)) for k in range(len(jet.point)))
        field, highest = [xi], []
        for eta, block in zip(etas, jet.blocks):
            coefficient = eta
            for i in block:
                field.append(coefficient)
                coefficient = self._total(coefficient) - jet.explicit[jet.v[i]] * self._total(xi)
            highest.append((coefficient, jet.explicit[jet.v[block[-1]]]))
        self._multipliers = [
            self._cleared(
                coefficient
                - sp.Add(*(c * without_impulses(f.diff(x)) for c, x in zip(field, jet.z)))
            )
            for coefficient, f in highest
        ]

    def rows(self, ansatz: Sequence[Term]) -> Rows:
        """The equations, each a dict from places in `ansatz` to their coefficients."""
        rows: dict[tuple[int, sp.Expr], dict[int, sp.Expr]] = defaultdict(dict)
        for column, (component, function) in enumerate(ansatz):
            for equation, multipliers in enumerate(self._multipliers):
                total = _added(
                    self._product(self._differentiated(function, index), multiplier)
                    for (k, index), multiplier in multipliers.items()
                    if k == component
                )
                for f, constant in total.items():
                    rows[equation, f][column] = constant
        return list(rows.values())

    def relations(self, functions: Sequence[sp.Expr]) -> Rows:
        """The equations that say that a combination of these functions is zero."""
        rows: dict[sp.Expr, dict[int, sp.Expr]] = defaultdict(dict)
        for column, function in enumerate(functions):
            for f, constant in self._differentiated(function, (0,) * len(self.jet.point)).items():
                rows[f][column] = constant
        return list(rows.values())

    def _partial(self, component: int, index: Index) -> sp.Symbol:
        symbol = sp.Symbol(f"_d{component}_{'_'.join(map(str, index))}", real=True)
        self._partials[symbol] = component, index
        return symbol

    def _total(self, expr: sp.Expr) -> sp.Expr:
        """D along a solution, of an expression that is linear in the partial derivatives."""
        jet = self.jet
        rates = [sp.S.One, *(jet.explicit[jet.v[block[0]]] for block in jet.blocks)]
        result = jet.along_solution(expr)
        for symbol in sorted(expr.free_symbols & self._partials.keys(), key=str):
            component, index = self._partials[symbol]
            raised = (self._partial(component, _shifted(index, k, 1)) for k in range(len(index)))
            result += expr.diff(symbol) * sp.Add(*map(sp.Mul, rates, raised))
        return result

    def _cleared(self, condition: sp.Expr) -> dict[tuple[int, Index], Sum]:
        """The multipliers of the partial derivatives, over a common denominator that is dropped."""
        symbols = sorted(condition.free_symbols & self._partials.keys(), key=str)
        multipliers = [sp.factor(_exponential(condition.diff(symbol))) for symbol in symbols]
        powers: dict[sp.Expr, sp.Expr] = {}
        for multiplier in multipliers:
            for base, exponent in (f.as_base_exp() for f in sp.Mul.make_args(multiplier)):
                if base.is_Add and exponent.is_Rational and exponent < 0:
                    powers[base] = max(powers.get(base, 0), sp.ceiling(-exponent))
        denominator = sp.Mul(*(base**exponent for base, exponent in powers.items()))
        return {
            self._partials[x]: self._expand(m * denominator) for x, m in zip(symbols, multipliers)
        }

    def _differentiate(self, function: sp.Expr, index: Index) -> Sum:
        if not any(index):
            return reduce(self._product, map(self._expanded, sp.Mul.make_args(function)))
        k = next(k for k, count in enumerate(index) if count)
        return _added(
            self._product({f: constant}, self._logarithmic(factor, self.jet.point[k]))
            for f, constant in self._differentiated(function, _shifted(index, k, -1)).items()
            for factor in sp.Mul.make_args(f)
        )

    def _expand(self, expr: sp.Expr) -> Sum:
        terms = sp.Add.make_args(sp.expand(_exponential(expr)))
        pairs = (term.as_independent(*self.jet.z, as_Add=False) for term in terms)
        return _added({_canonical(f): constant} for constant, f in pairs)

    def _product(self, first: Sum, second: Sum) -> Sum:
        terms = []
        for f, a in first.items():
            for g, b in second.items():
                number, product = _canonical(f * g).as_coeff_Mul()
                terms.append({product: self._times(a, b) * number})
        return _added(terms)


def _added(sums: Iterable[Sum]) -> Sum:
    constants = defaultdict(list)
    for terms in sums:
        for f, constant in terms.items():
            constants[f].append(constant)
    return {f: total for f, parts in constants.items() if (total := sp.Add(*parts)) != 0}


def _shifted(index: Index, k: int, by: int) -> Index:
    return (*index[:k], index[k] + by, *index[k + 1 :])


def _canonical(product: sp.Expr) -> sp.Expr:
    """A product in which each |x| has an exponent in [0, 2), since |x|² is x²."""
    factors = list(sp.Mul.make_args(product))
    for k, (base, exponent) in enumerate(f.as_base_exp() for f in factors):
        if isinstance(base, sp.Abs) and base.args[0].is_Symbol and exponent.is_Rational:
            factors[k] = base.args[0] ** (exponent - exponent % 2) * base ** (exponent % 2)
    return product if tuple(factors) == sp.Mul.make_args(product) else sp.Mul(*factors)


def _exponential(expr: sp.Expr) -> sp.Expr:
    """`expr` with waves as exponentials and sign x as x / |x|, which have canonical products."""
    expr = expr.replace(sp.sign, lambda x: x / abs(x))
    return expr.rewrite([sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh], sp.exp)
