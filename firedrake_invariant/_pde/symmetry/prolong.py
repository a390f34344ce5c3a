"""What a generator does to derivatives, and whether it is a symmetry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import sympy as sp

from ..._shared.expressions.flow import without_impulses
from ..._shared.numerics.sampling import (
    feature_points,
    finite_columns,
    generic_values,
    probe,
    random_points,
)
from ..equation.jet import FieldJet, Partial, carried_out, coefficients_in, partials_in, total

_TOLERANCE = 1e-10


class Prolonged:
    """pr v, for the generator v with these coefficients on t, x and the unknowns.

    `derivative` is the total derivative, which a search replaces to handle unknown coefficients.
    """

    def __init__(
        self,
        jet: FieldJet,
        field: Sequence[sp.Expr],
        derivative: Callable[[sp.Expr, int], sp.Expr] = total,
    ) -> None:
        self._jet = jet
        self._total = cache(derivative)
        self._xi = field[: 1 + jet.dimension]
        self._phi = field[1 + jet.dimension :]
        self.coefficient = cache(self._coefficient)

    def _coefficient(self, u: Partial) -> sp.Expr:
        """φ^{J,k} = D_k φ^J − Σ_l u_{J,l} D_k ξ^l."""
        if not any(u.counts):
            return self._phi[u.unknown]
        k = max(k for k, count in enumerate(u.counts) if count)
        below = u.shifted(k, -1)
        carried = (below.shifted(j).symbol * self._total(xi, k) for j, xi in enumerate(self._xi))
        return self._total(self.coefficient(below), k) - sp.Add(*carried)

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        """The rate at which `expr` changes, on solutions and away from its jumps."""
        terms = [xi * expr.diff(x) for xi, x in zip(self._xi, self._jet.point)]
        terms += [self.coefficient(u) * expr.diff(u.symbol) for u in partials_in(expr)]
        return without_impulses(self._jet.on_solutions(sp.Add(*terms)))

    def conditions(self) -> list[sp.Expr]:
        """pr v (u_t − F) for each equation. All are zero if v is a symmetry."""
        jet = self._jet
        equations = [u.symbol - value for u, value in jet.solved.items()] or [
            jet.without_point_sources(carried_out(residual)) for residual in jet.residuals
        ]
        conditions = list(map(self, equations))
        # An integral must keep its value: its density and its limits are invariant.
        axes = range(1, 1 + jet.dimension)
        for integral in jet.integrals:
            stretch = sp.Add(*(self._total(self._xi[k], k) for k in axes))
            conditions.append(self(integral.integrand) + integral.integrand * stretch)
            conditions += [self._total(self._xi[0], k) for k in axes]
            if not all(end.is_infinite for pair in integral.limits for end in pair):
                conditions += self._xi[1:]
        return conditions


def switches(jet: FieldJet) -> list[sp.Expr]:
    """The expressions at whose zeros the equations may jump. A symmetry must keep those zeros."""
    system = sp.Tuple(*jet.equations, *jet.whole)
    found = {f.args[0] for f in system.atoms(sp.sign, sp.Heaviside, sp.DiracDelta)}
    found |= {r.lhs - r.rhs for r in system.atoms(sp.core.relational.Relational)}
    return sorted((g for g in found if g.free_symbols - set(jet.p)), key=sp.default_sort_key)


def is_symmetry(jet: FieldJet, field: Sequence[sp.Expr]) -> bool:
    prolonged = Prolonged(jet, field)
    for switch in switches(jet):
        _, denominator = sp.fraction(sp.cancel(prolonged(switch) / switch))
        if denominator.free_symbols - set(jet.p):
            return False
    return all(_vanishes(jet, condition) for condition in prolonged.conditions())


def _vanishes(jet: FieldJet, expr: sp.Expr) -> bool:
    """Terms that cancel exactly go first, so that they cannot hide a small one that does not."""
    if sp.expand(expr) == 0:
        return True
    # An undefined function and its derivatives can take any values.
    expr = expr.xreplace(
        {k: sp.Symbol(f"_k{n}", real=True) for n, k in enumerate(coefficients_in(expr))}
    )
    terms = sp.Add.make_args(sp.expand(expr, power_exp=False))  # a pulse's factors would overflow
    z = sorted(expr.free_symbols - set(jet.p), key=str)
    points = np.hstack([random_points(len(z)), *feature_points(expr, z, jet.p)])
    values = probe([z, jet.p], terms)(points, generic_values(jet.p))
    values = values[:, finite_columns(values)]
    return values.size > 0 and bool(
        np.all(abs(values.sum(axis=0)) <= _TOLERANCE * abs(values).sum(axis=0))
    )


def characteristic(jet: FieldJet, field: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """φ − ξ·∇u for each entry of the state: how a generator changes it on a slice of time."""
    xi = field[1 : 1 + jet.dimension]
    prolonged = Prolonged(jet, field)
    return tuple(
        prolonged.coefficient(u) - sum(c * u.shifted(1 + k).symbol for k, c in enumerate(xi))
        for u in jet.state
    )
