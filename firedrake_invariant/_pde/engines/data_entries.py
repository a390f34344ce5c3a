"""The argument `u0`, as one formula, function or Firedrake field for each entry of the state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeGuard

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.state_names import StateNames
from ..._shared.inputs.values import listed, number_array
from ..._shared.runtime.files import on_first_process
from ..mesh.domain import Domain
from ..mesh.firedrake_problem import FiredrakeProblem

if TYPE_CHECKING:
    from ufl.core.expr import Expr


class Called(NamedTuple):
    """One column of a function of points. It has that many `rows`, and two columns for each."""

    function: Callable[[Array], ArrayLike]
    rows: int
    column: int
    is_complex: tuple[bool, ...]

    def at(self, domain: Domain, x: Array, order: int = 1) -> Array:
        """The real and imaginary parts at this process's points x. The first process calls it for
        all, in an order that does not depend on the partition."""
        every = domain.gathered(x)
        ordered = np.lexsort(every.T[::-1])[::order]

        def call() -> Array:
            points = every[ordered, 0] if domain.dimension == 1 else every[ordered]
            values = number_array(self.function(points), "What the function in u0 returns")
            if values.shape not in ((self.rows, len(every)), (len(every),) * (self.rows == 1)):
                raise InputError(
                    f"The function in u0 got points shaped {points.shape}, and must return "
                    f"{self.rows} row(s) of {len(every)} values, not the shape {values.shape}."
                )
            rows = np.empty((len(every), self.rows), dtype=complex)
            rows[ordered] = np.broadcast_to(values, (self.rows, len(every))).T
            if rows.imag[:, ~np.array(self.is_complex)].any():
                raise InputError(
                    "The function in u0 returns complex values for a real unknown. Write the "
                    "equation with I, or give the data as a sympy expression."
                )
            return rows.view(float)

        first = sum(domain.comm.allgather(len(x))[: domain.comm.rank])
        return on_first_process(domain.comm, call)[first : first + len(x)]


Entry: TypeAlias = "sp.Expr | Expr | Called"


def entries_of(problem: FiredrakeProblem, u0: object) -> list[Entry]:
    """Constrained unknowns may be left out, and then start from zero as a guess."""
    import ufl

    evolution = problem.evolution
    state = evolution.state
    places = evolution.state_places
    needed = [k for k, own in enumerate(places) if own[0] not in problem.jet.algebraic]
    entries: list[Entry] = [sp.S.Zero] * problem.size
    items: list[object]
    if isinstance(u0, Mapping):
        names = StateNames(state)
        keys = [evolution.names.matched_by_name(k) if isinstance(k, sp.Expr) else k for k in u0]
        given = dict(zip(keys, u0.values()))
        guesses = {
            u: 0
            for k, u in enumerate(state)
            if k not in needed and not StateNames([u]).knows_any(keys)
        }
        items = names.ordered(given | guesses, "u0")
    elif _is_function(u0):
        is_complex = tuple(len(places[k]) == 2 for k in needed)
        for row, k in enumerate(needed):
            for part, place in enumerate(places[k]):
                entries[place] = Called(u0, len(needed), 2 * row + part, is_complex)
        return entries
    else:
        items = listed(u0)
    flat = [
        part
        for item in items
        for part in (
            [item[k] for k in np.ndindex(item.ufl_shape)]
            if isinstance(item, ufl.core.expr.Expr)
            else [item]
        )
    ]
    if len(flat) == problem.size > len(state) and not any(isinstance(x, sp.Expr) for x in flat):
        return list(flat)  # the real and imaginary parts, as `PDESolution.function` has them
    if len(flat) not in (len(state), len(needed)):
        second = " An unknown of second order in time needs its first time derivative too."
        labels = ", ".join(
            evolution.names.label(problem.jet.state[own[0]]).removeprefix("Re " * (len(own) - 1))
            for own in places
        )
        raise InputError(
            f"u0 must hold {len(state)} item(s), for {labels}, but it holds "
            f"{len(flat)}.{second * (max(problem.jet.orders) > 1)}"
        )
    for k, item in zip(range(len(state)) if len(flat) == len(state) else needed, flat):
        parts: list[Entry]
        if isinstance(item, ufl.core.expr.Expr):
            parts = [item]
        elif _is_function(item):
            parts = [Called(item, 1, part, (len(places[k]) == 2,)) for part in (0, 1)]
        else:
            unknown = state[k].expr if state[k].is_Derivative else state[k]
            formula = evolution.names.known(item, "u0")
            parts = list(evolution.names.real_entries(unknown, formula, "u0"))
        for place, entry in zip(places[k], parts):
            entries[place] = entry
    return entries


def _is_function(value: object) -> TypeGuard[Callable[[Array], ArrayLike]]:
    return callable(value) and not isinstance(value, sp.Basic) and not hasattr(value, "ufl_shape")
