"""Lie's determining equations, as linear operators on the coefficients of a generator."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..._shared.ansatz.system import Operator, System, raised
from ..._shared.exact.piecewise import PiecewiseConstant, Sign
from ..equation.jet import Jet
from .branches import Slopes, solved_branches


@dataclass(frozen=True)
class DeterminingEquations:
    """pr v (Δ) = 0 on solutions, for the generator v = ξ ∂t + Σ η ∂y."""

    jet: Jet

    @cached_property
    def branches(self) -> list[Slopes]:
        return solved_branches(self.jet)

    @cached_property
    def system(self) -> System:
        """The conditions for a symmetry of all the branches."""
        return self._system([terms for b in self.branches for terms in self._conditions(b)])

    @cached_property
    def count_is_exact(self) -> bool:
        """Whether the symmetries near one point are as many as all. Else they may be more."""
        return max(self.jet.orders) == 1 or not sp.Tuple(*self.branches).has(PiecewiseConstant)

    @cached_property
    def jumps(self) -> list[PiecewiseConstant]:
        found = {s for slopes in self.branches for f in slopes for s in f.atoms(PiecewiseConstant)}
        return sorted((s for s in found if s.has(*self.jet.z)), key=sp.default_sort_key)

    @cached_property
    def tangencies(self) -> list[System]:
        """A symmetry of every piece must also leave the surfaces between the pieces in place."""
        prolonged = self._prolonged(self.branches[0])[0] if self.jumps else []

        def kept(*exprs: sp.Expr, surface: sp.Expr = sp.S.Zero) -> System:
            return self._system([_sum(_applied(prolonged, self.jet.z, e)) for e in exprs], surface)

        return [
            kept(s.args[0], surface=s.args[0]) if isinstance(s, Sign) else kept(*s.args[0].args)
            for s in self.jumps
        ]

    def along_solution(self, expr: sp.Expr, slopes: Slopes) -> sp.Expr:
        """D expr, where the highest derivatives are `slopes`."""
        rates = [sp.S.One]
        for block, slope in zip(self.jet.blocks, slopes):
            rates += [*(self.jet.z[1 + i] for i in block[1:]), slope]
        present = expr.free_symbols
        return sp.Add(*(expr.diff(x) * rate for x, rate in zip(self.jet.z, rates) if x in present))

    def _system(self, operators: Sequence[Operator], surface: sp.Expr = sp.S.Zero) -> System:
        return System(self.jet, self.jet.point, len(self.jet.point), operators, surface)

    def _conditions(self, slopes: Slopes) -> list[Operator]:
        prolonged, highest = self._prolonged(slopes)
        return [
            _sum([(sp.S.One, top), *_applied(prolonged, self.jet.z, -slope)])
            for top, slope in zip(highest, slopes)
        ]

    def _prolonged(self, slopes: Slopes) -> tuple[list[Operator], list[Operator]]:
        """The coefficients on z and on the highest derivatives: φ_{i+1} = Dφ_i − U_{i+1} Dξ."""
        jet = self.jet
        rates = [self.along_solution(x, slopes) for x in jet.point]

        def total(terms: Operator) -> Operator:
            parts = [(sp.S.One, {k: self.along_solution(m, slopes) for k, m in terms.items()})]
            for k, rate in enumerate(rates):
                parts.append((rate, {(c, raised(index, k)): m for (c, index), m in terms.items()}))
            return _sum(parts)

        xi, *etas = ({(c, (0,) * len(rates)): sp.S.One} for c in range(len(rates)))
        on_z = [xi]
        highest = []
        xi_rate = total(xi)
        for coefficient, block in zip(etas, jet.blocks):
            for i in block:
                on_z.append(coefficient)
                slope = self.along_solution(jet.z[1 + i], slopes)
                coefficient = _sum([(sp.S.One, total(coefficient)), (-slope, xi_rate)])
            highest.append(coefficient)
        return on_z, highest


def _applied(
    prolonged: Sequence[Operator], z: Sequence[sp.Symbol], expr: sp.Expr
) -> list[tuple[sp.Expr, Operator]]:
    """The terms of pr v (expr)."""
    present = expr.free_symbols
    return [(expr.diff(x), terms) for x, terms in zip(z, prolonged) if x in present]


def _sum(weighted: Iterable[tuple[sp.Expr, Operator]]) -> Operator:
    parts = defaultdict(list)
    for weight, terms in weighted:
        for derivative, multiplier in terms.items():
            parts[derivative].append(weight * multiplier)
    return {derivative: m for derivative, terms in parts.items() if (m := sp.Add(*terms)) != 0}
