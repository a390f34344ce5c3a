"""The dimension of the symmetry algebra, from the determining equations' prolongations at a point.

The Taylor coefficients of ξ and η at a random point are found one order after another. They obey
the series of the determining equations along random lines through that point. The count ends when
Cartan's test shows that no higher order can bring a new condition.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from flint import acb, acb_mat

from ...._errors import InputError
from ...._shared.ansatz.system import indices, raised
from ...._shared.exact.ball_elimination import Imprecise, ball_null_space, pivot_rows
from ...._shared.exact.series import NoValue, precision
from ...symmetry.determining import DeterminingEquations
from .lines import Derivative, Lines, base_point

_HIGHEST_ORDER = 40
_MOST_BITS = 2**15  # the precision is doubled up to this, until every pivot is certain


def local_dimension(determining: DeterminingEquations, at_least: int = 0) -> int | float:
    """The dimension near one random point, at generic values of the parameters.

    A known lower bound ends the count as soon as the upper bound meets it.
    """
    if max(determining.jet.orders) == 1:
        return math.inf  # the equation's own vector field, times any function
    least_order = min(determining.jet.orders)
    try:
        start, spread = base_point(determining.system)
        bits = 160 * determining.system.size + 16 * spread
        while bits <= _MOST_BITS:
            try:
                with precision(bits):
                    return _count(
                        Lines(determining, start), least_order, at_least, zero=-80 - 6 * spread
                    )
            except Imprecise:
                bits *= 2
    except NoValue as error:
        raise InputError(
            f"The symmetries cannot be counted: sympy has no value or no derivative for "
            f"{error.args[0].func.__name__}. Write it with other functions."
        ) from None
    raise InputError(
        "The symmetries cannot be counted: the terms of the equation differ too much in size. "
        "Rescale it, or put parameters in the place of its extreme numbers."
    )


@dataclass(frozen=True)
class _Jets:
    """A basis of the Taylor polynomials that obey the equations so far.

    A column of `values` gives the `derivatives` of one; `orders` says where each begins.
    """

    derivatives: list[Derivative]
    values: acb_mat
    orders: list[int]

    def up_to(self, order: int) -> int:
        return sum(k <= order for k in self.orders)


def _count(lines: Lines, least_order: int, at_least: int, zero: int) -> int | float:
    size = len(lines.system.variables)
    order = lines.system.order
    free = [d for k in range(order) for d in _derivatives(size, k)]
    identity = acb_mat([[int(a == b) for a in free] for b in free])
    jets = _extended(_Jets(free, identity, [sum(index) for _, index in free]), lines, order, zero)
    for top in range(order + 1, _HIGHEST_ORDER):
        if top - 1 not in jets.orders and len(jets.orders) <= at_least:
            return len(jets.orders)
        before = jets
        jets = _extended(jets, lines, top, zero)
        for q in range(order, top):
            # The projection to order q is formally integrable if it gains no condition from
            # prolongation, and its symbol is zero or involutive.
            if before.up_to(q) == jets.up_to(q):
                if q not in jets.orders:
                    return jets.up_to(q)
                if least_order == 1 and _is_involutive(jets, q, zero):
                    return math.inf
    raise InputError(
        f"The symmetries cannot be counted: their conditions go on past order {_HIGHEST_ORDER}."
    )


def _derivatives(size: int, order: int) -> list[Derivative]:
    return [(component, index) for index in indices(size, order) for component in range(size)]


def _extended(jets: _Jets, lines: Lines, order: int, zero: int) -> _Jets:
    """The jets of one order more."""
    new = _derivatives(len(lines.system.variables), order)
    derivatives = [*jets.derivatives, *new]
    old = len(jets.orders)
    known = len(jets.derivatives)
    rows = lines.rows(derivatives, old + len(new), order - lines.system.order)
    lower = (acb_mat([row[:known] for row in rows]) * jets.values).tolist()
    basis = ball_null_space([a + b[known:] for a, b in zip(lower, rows)], old, zero)
    if not basis:
        return _Jets(derivatives, acb_mat(len(derivatives), 0), [])
    columns = acb_mat(list(basis.values())).transpose().tolist()
    values = acb_mat((jets.values * acb_mat(columns[:old])).tolist() + columns[old:])
    return _Jets(derivatives, values, [jets.orders[k] if k < old else order for k in basis])


def _is_involutive(jets: _Jets, q: int, zero: int) -> bool:
    """Cartan's test: dim g_{q+1} = Σ dim {P in g_q that i generic directions annihilate}."""
    size = len(jets.derivatives[0][1])
    rng = random.Random(0)
    symbol = [k for k, order in enumerate(jets.orders) if order == q]
    row_of = {derivative: k for k, derivative in enumerate(jets.derivatives)}
    rows: list[list[acb]] = []
    bound = 0
    for _ in range(size):
        bound += len(symbol) - len(pivot_rows(rows, len(symbol), zero))
        direction = [rng.uniform(-1, 1) for _ in range(size)]
        for component, index in _derivatives(size, q - 1):
            shifted = [row_of[component, raised(index, k)] for k in range(size)]
            rows.append(
                [sum(a * jets.values[k, j] for a, k in zip(direction, shifted)) for j in symbol]
            )
    return jets.orders.count(q + 1) == bound
