"""Lie's determining equations of a PDE, as a linear system for the weights of an ansatz."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

import sympy as sp

from ..equation.jet import FieldJet, total
from .prolong import Prolonged

Term = tuple[int, sp.Expr]  # one function, in one of the generator's coefficients
Rows = list[dict[int, sp.Expr]]

RATE = sp.Symbol("_rate")  # a constant that an ansatz may hold
_FINEST_ROOT = 6
_WAVES = [sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh]


class PDEDeterminingEquations:
    """pr v (u_t − F) = 0 on solutions. It is linear in the derivatives of v's coefficients.

    It is split by the functions of t, x, u and its derivatives that occur. If two of those are
    secretly dependent, that can lose a symmetry, but never invents one.
    """

    def __init__(self, jet: FieldJet) -> None:
        self._point = jet.point
        self._unknown: dict[sp.Symbol, tuple[int, tuple[int, ...]]] = {}
        self._split = cache(lambda expr: _split(expr, {*jet.p, RATE}))
        field = [self._symbol(k, ()) for k in range(len(jet.point))]
        conditions = Prolonged(jet, field, self._total).conditions()
        self._factors = [self._factors_in(_algebraic(condition)) for condition in conditions]

    def rows(self, ansatz: Sequence[Term]) -> Rows:
        rows: dict[tuple[int, sp.Expr], dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(int))
        differentiated = cache(lambda f, by: f.diff(*(self._point[k] for k in by)) if by else f)
        for column, (component, function) in enumerate(ansatz):
            for equation, factors in enumerate(self._factors):
                for by, factor in factors[component].items():
                    for f, a in self._split(differentiated(function, by)).items():
                        for g, b in self._split(factor).items():
                            rows[equation, f * g][column] += sp.expand(a * b)
        return [{k: x for k, x in row.items() if x != 0} for row in rows.values()]

    def _symbol(self, component: int, by: tuple[int, ...]) -> sp.Symbol:
        """That coefficient, differentiated by those coordinates of a point."""
        symbol = sp.Symbol(f"_d{component}_{'_'.join(map(str, by))}", real=True)
        self._unknown[symbol] = component, by
        return symbol

    def _total(self, expr: sp.Expr, variable: int) -> sp.Expr:
        rates = [total(x, variable) for x in self._point]
        terms = [total(expr, variable)]
        for symbol in expr.free_symbols & self._unknown.keys():
            component, by = self._unknown[symbol]
            factor = expr.diff(symbol)
            raised = (self._symbol(component, tuple(sorted((*by, k)))) for k in range(len(rates)))
            terms.append(factor * sp.Add(*map(sp.Mul, rates, raised)))
        return sp.Add(*terms)

    def _factors_in(self, condition: sp.Expr) -> list[dict[tuple[int, ...], sp.Expr]]:
        """The factor of each derivative of each coefficient, cleared of sums in denominators."""
        symbols = sorted(condition.free_symbols & self._unknown.keys(), key=str)
        factors = [_factored(condition.diff(symbol)) for symbol in symbols]
        poles: dict[sp.Expr, sp.Expr] = defaultdict(int)
        for base, power in (f.as_base_exp() for x in factors for f in sp.Mul.make_args(x)):
            if base.is_Add and power.is_Rational:
                poles[base] = max(poles[base], sp.ceiling(-power))
        common = sp.Mul(*map(sp.Pow, poles, poles.values()))
        result: list[dict[tuple[int, ...], sp.Expr]] = [{} for _ in self._point]
        for symbol, factor in zip(symbols, factors):
            component, by = self._unknown[symbol]
            result[component][by] = factor * common
        return result


def relations(columns: Sequence[Sequence[sp.Expr]], constants: Collection[sp.Symbol] = ()) -> Rows:
    """The equations that say that a sum of these lists of expressions is zero."""
    rows: dict[tuple[int, sp.Expr], dict[int, sp.Expr]] = defaultdict(dict)
    for column, exprs in enumerate(columns):
        for k, expr in enumerate(exprs):
            for function, constant in _split(sp.sympify(expr), set(constants)).items():
                rows[k, function][column] = constant
    return list(rows.values())


def _factored(expr: sp.Expr) -> sp.Expr:
    """Only if it has a sum in a denominator, since factoring is slow.

    sympy alone would take exp(61.37 t) for a power of exp(t / 100), of degree 6,137.
    """
    if not any(e.base.has(sp.Add) and not e.exp.is_positive for e in expr.atoms(sp.Pow)):
        return expr
    fine = (e for e in expr.atoms(sp.Pow) if not e.exp.is_Rational or e.exp.q > _FINEST_ROOT)
    names = {e: sp.Dummy() for e in sorted({*expr.atoms(sp.exp), *fine}, key=sp.default_sort_key)}
    return sp.factor(expr.xreplace(names)).xreplace({name: e for e, name in names.items()})


def _split(expr: sp.Expr, constants: set[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """For each function that occurs in the expanded sum, its constant."""
    terms: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for term in sp.Add.make_args(sp.expand(_algebraic(expr))):
        constant, function = term.as_independent(*term.free_symbols - constants, as_Add=False)
        terms[function] += constant
    return {function: constant for function, constant in terms.items() if constant != 0}


def _algebraic(expr: sp.Expr) -> sp.Expr:
    """With waves as exponentials, and each step or modulus as a variable of its own."""

    def step(condition: sp.Basic) -> sp.Symbol:
        return sp.Symbol(f"_step({condition})", real=True)

    def modulus(x: sp.Expr) -> sp.Expr:
        return sp.Symbol(f"_modulus({x})", positive=True)

    expr = expr.replace(lambda e: isinstance(e, sp.Max | sp.Min), lambda e: e.rewrite(sp.Heaviside))
    expr = expr.replace(sp.Heaviside, lambda x, _: step(x > 0))
    expr = expr.replace(sp.Piecewise, lambda *parts: sum(p.expr * step(p.cond) for p in parts))
    expr = expr.replace(
        lambda e: e.is_Pow and e.base.func is sp.sign and e.exp.is_Integer,
        lambda e: e.base ** (e.exp % 2),
    )
    expr = expr.replace(sp.sign, lambda x: modulus(x) / x).replace(sp.Abs, modulus)
    return expr.rewrite(_WAVES, sp.exp)
