"""Events: zeros of an expression along the solution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ...._errors import InputError
from ...._shared.inputs.notation import real_symbols, symbols_in
from ...._shared.inputs.values import expression, listed
from ...equation.equation import Equation
from ...equation.switches import held_entries, vanishing_entries


@dataclass(frozen=True)
class Event:
    """A zero of `expr` to look for. In `events`, a bare expression stands for `Event(expr)`.

    Parameters
    ----------
    expr
        A sympy expression, or an `Eq`, in t and the state. Other symbols are parameters: the
        equation's, or its own, whose values go in `parameters` too.
    direction
        1 for crossings from negative to positive as the run proceeds, -1 for the opposite, and
        0 for both.
    terminal
        True to end the run at the first crossing, or a number to end it at that crossing.
    """

    expr: sp.Expr
    direction: int = 0
    terminal: bool | int = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "expr", expression(self.expr, "An event"))
        if self.direction not in (-1, 0, 1):
            raise InputError(f"An event's direction must be -1, 0 or 1, not {self.direction!r}.")
        if not isinstance(self.terminal, int | np.integer | np.bool_) or self.terminal < 0:
            raise InputError(
                f"An event's terminal must be True, False or a count, not {self.terminal!r}."
            )


@dataclass(frozen=True)
class Events:
    """The events of a run: their `functions` of z and `p`.

    `p` holds the equation's parameters, then the events' `own`. `delicate` are the entries whose
    relative error matters, since their zeros are asked for.
    """

    given: tuple[Event, ...] = ()
    functions: tuple[sp.Expr, ...] = ()
    own: tuple[sp.Symbol, ...] = ()
    p: tuple[sp.Symbol, ...] = ()
    delicate: frozenset[int] = frozenset()
    held_entries: frozenset[int] = frozenset()


NO_EVENTS = Events()


def checked_events(ode: Equation, events: object) -> Events:
    if events is None:
        return NO_EVENTS
    return _events(ode, tuple(e if isinstance(e, Event) else Event(e) for e in listed(events)))


@lru_cache(maxsize=128)
def _events(ode: Equation, events: tuple[Event, ...]) -> Events:
    jet = ode.jet
    own = symbols_in((event.expr for event in events), besides=[ode.t, *ode.parameters])
    twins = real_symbols("e", len(own))
    functions = [ode.inward(event.expr, "An event", dict(zip(own, twins))) for event in events]
    functions = [f.xreplace(jet.explicit) if f.has(*jet.v) else f for f in functions]
    entries = vanishing_entries(jet, functions)
    delicate = frozenset(i for block in jet.blocks if entries & set(block) for i in block)
    held = held_entries(jet, functions)
    return Events(events, tuple(functions), own, jet.p + twins, delicate, held)
