"""How fast small waves can grow, with the equation's coefficients frozen at each node.

This overestimates the growth of any mode of the whole mesh, but it needs no solve.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.jet import FieldJet, carried_out, partials_in
from ..equation.linearisation import Linearisation, solved_for_rates
from ..problem.problem import Problem
from .linear_flow import LEAST_GROWTH

_MOSTLY_DAMPED = 10  # decay over frequency: a Péclet number of 0.3 between nodes
_WAVE_NUMBERS = 48  # from the mesh's longest wave to its shortest, and again near the best


class LocalGrowth(NamedTuple):
    """The largest real part of an exponent, and the largest modulus of one that grows."""

    rate: float
    modulus: float


def local_growth(problem: Problem, linearisation: Linearisation, direction: float) -> LocalGrowth:
    domain = problem.domain
    order = problem.jet.space_order
    if problem.size == 1 and order < 4 and not problem.jet.is_implicit:
        # Only the flat wave can grow fastest.
        rate = float(
            domain.largest(direction * linearisation.symbol(np.zeros(domain.dimension)).real).max()
        )
        return LocalGrowth(rate, max(rate, 0.0))
    longest = 1 / float((domain.upper - domain.lower).max())
    coarse = np.append(0, longest * np.geomspace(1, np.pi * _nodes_across(problem), _WAVE_NUMBERS))
    found = []
    for axis in linearisation.directions[: domain.dimension]:
        terms = _extreme(
            problem,
            np.array([linearisation.terms(axis, n) for n in range(order + 1)]),
        )
        exponents = direction * _exponents(problem, terms, coarse)
        # A band of unstable waves, as Turing's, may lie between two of these.
        rates = np.append(exponents.real.max(axis=(1, 2)), np.inf)
        peaks = 1 + np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]))
        found.append(exponents.ravel())
        if len(peaks):
            best = peaks[rates[peaks].argmax()]
            lowest = max(coarse[best - 1], longest * bool(problem.jet.algebraic))
            fine = np.linspace(lowest, coarse[best + 1], _WAVE_NUMBERS)
            found.append(direction * _exponents(problem, terms, fine).ravel())
    every = np.concatenate(found)
    grows = every.real > LEAST_GROWTH * abs(every)
    rates = np.where(grows, every.real, np.minimum(every.real, 0))
    return LocalGrowth(float(rates.max()), float(abs(every[grows]).max(initial=0)))


@lru_cache(maxsize=128)
def has_fixed_linearisation(jet: FieldJet) -> bool:
    """Whether the equation is linear, with coefficients that do not hold time."""
    exprs = map(carried_out, jet.residuals) if jet.is_implicit else jet.rates(jet.equations)
    rates = list(map(without_impulses, exprs))
    slopes = [rate.diff(u.symbol) for rate in rates for u in partials_in(rate)]
    return not (jet.integrals or partials_in(*slopes) or sp.Tuple(*slopes).has(jet.t))


def forgets_its_start(
    problem: Problem, linearisation: Linearisation, direction: float, is_projected: bool
) -> bool:
    """Whether the equation is linear, and the mesh's shortest waves decay before they travel.

    Data that `is_projected` has the right moments, so for it they need only decay.
    """
    conditions = [c.diff(u.symbol) for c in problem.boundary.formulas for u in partials_in(c)]
    if not has_fixed_linearisation(problem.jet) or partials_in(*conditions):
        return False
    domain = problem.domain
    number = np.pi * _nodes_across(problem) / float((domain.upper - domain.lower).max())
    exponents = direction * np.array(
        [linearisation.exponents(number * axis) for axis in linearisation.directions]
    )
    least = 0 if is_projected else _MOSTLY_DAMPED * abs(exponents.imag)
    # Each constraint adds an exponent that is zero. Near an axis, 1/r is no speed.
    undamped = (-exponents.real <= least).sum(axis=-1) - len(problem.jet.algebraic)
    is_off_axis = (
        number * abs(domain.nodes[:, problem.axes_of_rotation]) > 5 * _MOSTLY_DAMPED
    ).all(axis=1)
    return not domain.anywhere((undamped > 0) & is_off_axis)


def eigenvalues(matrices: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Of a stack of matrices. LAPACK takes microseconds even for the smallest."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0]
    if matrices.shape[-1] > 2:
        return np.linalg.eigvals(matrices).astype(complex)
    a, b, c, d = (matrices[..., i, j] for i in range(2) for j in range(2))
    root = np.sqrt((a - d) ** 2 / 4 + b * c)
    return np.stack([(a + d) / 2 + root, (a + d) / 2 - root], axis=-1)


def _nodes_across(problem: Problem) -> float:
    domain = problem.domain
    return float(domain.total(np.array(len(domain.nodes))) ** (1 / domain.dimension))


def _extreme(problem: Problem, terms: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Of terms shaped (order, node, row, column), the nodes at which something is extreme.

    That is a coefficient, or the growth of a flat wave. All processes get the same nodes.
    """

    def chosen(nodes: NDArray[np.complex128]) -> NDArray[np.complex128]:
        if not len(nodes):
            return nodes
        flat = eigenvalues(nodes[:, 0, :, : problem.size]).real.max(axis=1)
        keys = np.column_stack([(nodes.real + nodes.imag).reshape(len(nodes), -1), flat])
        return nodes[np.unique([keys.argmin(axis=0), keys.argmax(axis=0)])]

    own = chosen(terms.swapaxes(0, 1))
    return chosen(np.concatenate(problem.domain.comm.allgather(own))).swapaxes(0, 1)


def _exponents(
    problem: Problem, terms: NDArray[np.complex128], numbers: Array
) -> NDArray[np.complex128]:
    """Shaped (wave number, node, wave)."""
    summed = np.tensordot(numbers[:, None] ** np.arange(len(terms)), terms, 1)
    return eigenvalues(solved_for_rates(problem.jet, summed))
