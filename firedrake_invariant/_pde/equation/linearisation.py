"""What the equation does to small waves on a given state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from .jet import FieldJet, Partial, carried_out, partials_in

Matrices = NDArray[np.complex128]


class Linearisation:
    """The equation linearised at some points. A wave exp(i k·x) then changes at the rate S(k).

    `values` gives the derivatives of the unknowns at the points; those left out are zero. `others`
    gives the integrals and the undefined functions. No wave number is below `least`, since a
    Poisson equation has no response to a flat source.
    """

    def __init__(
        self,
        jet: FieldJet,
        p: Array,
        t: float,
        x: Array,
        values: Mapping[Partial, Array],
        others: Mapping[sp.Expr, Array],
        least: float,
    ) -> None:
        self._partials, exprs = _formulas(jet)
        rates = len(exprs)
        self._jet = jet
        self._least = least
        symbols = [u.symbol for u in self._partials]
        program = Program.build([[jet.t], jet.x, symbols + list(others), jet.p], exprs, symbols)
        zero = np.zeros(len(x))
        columns = [*(values.get(u, zero) for u in self._partials), *others.values()]
        outputs = program([t], x.T, np.reshape(columns, (len(columns), len(x))), p)
        self.rates: Array = outputs[:rates].T
        slopes = outputs[rates:].reshape(rates, len(symbols), len(x))
        self._slopes = np.where(np.isfinite(slopes), slopes, 0.0)

    def terms(self, k: Array, order: int | None = None) -> Matrices:
        """At each point, the matrix of the terms on the right, or of those of one order.

        In an implicit system that of the rates stands beside it. k is one wave vector, or one for
        each point.
        """
        jet = self._jet
        size = len(jet.state)
        result = np.zeros((self._slopes.shape[2], size, size * (1 + jet.is_implicit)), complex)
        for column, u in enumerate(self._partials):
            if order in (None, u.space_order):
                factor = np.prod((1j * k) ** np.array(u.counts[1:]), axis=-1)
                term = (self._slopes[:, column] * factor).T
                if jet.is_rate(u):
                    result[:, :, size + jet.rows[u.unknown]] -= term
                else:
                    result[:, :, jet.state.index(u.field)] += term
        if jet.is_implicit and not order:
            for row in set(range(size)) - set(jet.rows):
                result[:, row, size + row] = 1
        return result

    def symbol(self, k: Array) -> Matrices:
        """S(k) at each point."""
        if self._jet.algebraic and not np.any(k):
            k = np.full_like(k, self._least)
        return solved_for_rates(self._jet, self.terms(k))

    def exponents(self, k: Array) -> Matrices:
        """The eigenvalues of S(k), shaped (point, wave)."""
        return np.linalg.eigvals(self.symbol(k)).astype(complex)

    @cached_property
    def directions(self) -> list[Array]:
        """Unit vectors along the axes, and between each two."""
        axes = np.eye(self._jet.dimension)
        pairs = [(a, b) for k, a in enumerate(axes) for b in axes[:k]]
        return [*axes, *((a + sign * b) / np.sqrt(2) for a, b in pairs for sign in (1, -1))]


@lru_cache(maxsize=128)
def _formulas(jet: FieldJet) -> tuple[list[Partial], list[sp.Expr]]:
    right_sides = [-carried_out(r) for r in jet.residuals] if jet.is_implicit else jet.equations
    exprs = [without_impulses(rate) for rate in jet.rates(right_sides)]
    return partials_in(*exprs), exprs


def solved_for_rates(jet: FieldJet, terms: Matrices) -> Matrices:
    """S from `terms`. The constrained unknowns only follow the others."""
    if not jet.is_implicit:
        return terms
    right, mass = np.split(terms.copy(), 2, axis=-1)
    algebraic = jet.algebraic
    free = [k for k in range(len(jet.state)) if k not in algebraic]
    matrix = mass.copy()
    matrix[..., algebraic] = -right[..., algebraic]
    # These are the free entries' rates and the constrained entries' values.
    found = _solved(matrix, right[..., free])
    if mass[..., algebraic].any():
        matrix[..., free] += mass[..., algebraic] @ found[..., algebraic, :]
        found = _solved(matrix, right[..., free])
    found[..., algebraic, :] = found[..., algebraic, :] @ found[..., free, :]
    result = np.zeros_like(right)
    result[..., free] = found
    return np.nan_to_num(result, posinf=0, neginf=0)


def _solved(matrices: Matrices, right_sides: Matrices) -> Matrices:
    """By least squares where a matrix is singular, as a Poisson equation is for a flat wave."""
    is_singular = np.linalg.slogdet(matrices).sign == 0
    result = np.empty_like(right_sides)
    result[~is_singular] = np.linalg.solve(matrices[~is_singular], right_sides[~is_singular])
    result[is_singular] = np.linalg.pinv(matrices[is_singular]) @ right_sides[is_singular]
    return result
