"""Which equation of an implicit system goes with which unknown, and whether its index is one."""

from __future__ import annotations

import numpy as np
import sympy as sp
from scipy.optimize import linear_sum_assignment

from ..._errors import InputError
from .jet import FieldJet, Partial, carried_out, partials_in
from .notation import UserNames

_IMPOSSIBLE = 1e6  # the cost of a pair that may not be chosen


def paired_with_unknowns(
    names: UserNames, jet: FieldJet
) -> tuple[tuple[sp.Expr, ...], tuple[int, ...]]:
    """The equations in the order of their unknowns, and the unknowns that they fix at each time.

    Each equation must give the rate of an unknown or the value of one that has none. Failing that,
    a constraint may fix an unknown whose rate occurs elsewhere, as v = f(u) does in u_t + v_t = F.
    """
    expanded = list(map(carried_out, jet.residuals))
    held = [partials_in(residual) for residual in expanded]
    has_rates = [any(map(jet.is_rate, own)) for own in held]
    for residual, own in zip(expanded, held):
        rates = [u.symbol for u in own if jet.is_rate(u)]
        if any(residual.diff(rate).has(*rates) for rate in rates):
            raise InputError(
                "A system with a constraint or a mixed derivative must be linear in its highest "
                "time derivatives. Solve it for them."
            )

    for i, unknown in enumerate(names.unknowns):
        own_rates = [u for u in partials_in(*expanded) if jet.is_rate(u) and u.unknown == i]
        if own_rates and all(u.space_order == 1 for u in own_rates):
            raise InputError(
                f"This is not an evolution equation: it holds {names.label(own_rates[0])}, but no "
                f"rate of {unknown.name} itself. Make that slope an unknown, with a constraint."
            )

    def fixes(i: int, u: Partial, is_differentiated: bool) -> bool:
        if not is_differentiated:
            return jet.is_rate(u) or not jet.orders[u.unknown]
        return jet.is_rate(u) if has_rates[i] else jet.orders[u.unknown] < 2

    for is_differentiated in (False, True):
        costs = np.full((len(held), len(held)), _IMPOSSIBLE)
        for i, own in enumerate(held):
            for u in [u for u in own if fixes(i, u, is_differentiated)]:
                # An equation goes with its highest derivative, and else as the user ordered them.
                is_like = has_rates[i] == jet.is_rate(u)
                cost = -100 * is_like - 10 * u.space_order - (u.unknown == i)
                costs[i, u.unknown] = min(costs[i, u.unknown], cost)
        equations, unknowns = linear_sum_assignment(costs)
        if (costs[equations, unknowns] < _IMPOSSIBLE).all():
            order = np.argsort(unknowns)
            constrained = (k for k, i in enumerate(order) if not (jet.orders[k] and has_rates[i]))
            return tuple(jet.residuals[i] for i in order), tuple(constrained)
    without = [names.unknowns[k] for k, order in enumerate(jet.orders) if not order]
    raise InputError(
        f"The constraints do not determine {without or 'the unknowns'} at each time: they are of "
        "higher index, as incompressibility is. Differentiate the constraint to get an equation "
        "such as Poisson's for the pressure, or use a stream function."
    )
