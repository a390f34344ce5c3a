"""What the equation does to small waves on a given state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array, Program
from .jet import FieldJet, Partial, partials_in


class Linearisation:
    """The equation linearised at some points. A wave exp(i k·x) then changes at the rate S(k).

    `values` gives the derivatives of the unknowns at the points; those left out are zero.
    """

    def __init__(
        self, jet: FieldJet, p: Array, t: float, x: Array, values: Mapping[Partial, Array]
    ) -> None:
        rates = [without_impulses(rate) for rate in jet.rates(jet.equations)]
        self._jet = jet
        self._partials = partials_in(*rates)
        symbols = [u.symbol for u in self._partials]
        program = Program.build([[jet.t], jet.x, symbols, jet.p], rates, symbols)
        zero = np.zeros(len(x))
        given = np.reshape([values.get(u, zero) for u in self._partials], (len(symbols), len(x)))
        outputs = program([t], x.T, given, p)
        self.rates: Array = outputs[: len(rates)].T
        slopes = outputs[len(rates) :].reshape(len(rates), len(symbols), len(x))
        self._slopes = np.where(np.isfinite(slopes), slopes, 0.0)

    def symbol(self, k: Array, order: int | None = None) -> NDArray[np.complex128]:
        """S(k) at each point, or its terms of one order. k is one wave vector, or one a point."""
        size = len(self._jet.state)
        result = np.zeros((self._slopes.shape[2], size, size), dtype=complex)
        for column, u in enumerate(self._partials):
            if order in (None, u.space_order):
                factor = np.prod((1j * k) ** np.array(u.counts[1:]), axis=-1)
                result[:, :, self._jet.state.index(u.field)] += (self._slopes[:, column] * factor).T
        return result

    def exponents(self, k: Array, order: int | None = None) -> NDArray[np.complex128]:
        """The eigenvalues of S(k), shaped (point, wave)."""
        return np.linalg.eigvals(self.symbol(k, order)).astype(complex)

    @cached_property
    def directions(self) -> list[Array]:
        """Unit vectors along the axes, and between each two."""
        axes = np.eye(self._jet.dimension)
        pairs = [(a, b) for k, a in enumerate(axes) for b in axes[:k]]
        return [*axes, *((a + sign * b) / np.sqrt(2) for a, b in pairs for sign in (1, -1))]
