"""Events: zeros of an expression along the solution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from ...._shared.inputs.notation import real_symbols, symbols_in
from ...._shared.inputs.values import listed
from ...._shared.stepping.event import Event
from ...equation.equation import Equation
from ...equation.switches import switching_entries, vanishing_entries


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
    switching_entries: frozenset[int] = frozenset()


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
    held = switching_entries(jet, functions)
    return Events(events, tuple(functions), own, jet.p + twins, delicate, held)
