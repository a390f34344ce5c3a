"""The keyword `events`, checked and made ready to be measured on a solution."""

from __future__ import annotations

from collections.abc import Sequence

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import listed
from ..._shared.stepping.event import Event
from ..equation.complex_parts import parts_of
from ..results.evaluation import TimeSlice
from ..results.history import Snapshot, TimeStep
from ..results.quantities import Quantities, is_local, quantity
from ..results.result import PDEResult
from ..stepping.events import EventLocator


def checked_events(events: object) -> list[Event]:
    given = [] if events is None else listed(events)
    return [event if isinstance(event, Event) else Event(event) for event in given]


def watched(result: PDEResult, events: Sequence[Event]) -> EventLocator | None:
    if not events:
        return None
    problem = result.problem
    names = problem.evolution.names
    exprs = []
    for event in events:
        real, imaginary = parts_of(quantity(names, event.expr, "An event"))
        if imaginary != 0 or is_local(real, problem.jet.x):
            raise InputError(
                f"The event {event.expr} must be one real number at each time. Write it in time, "
                "values at points such as u.subs(x, 0), and integrals over the domain."
            )
        exprs.append(real)
    p = dict(zip(problem.jet.p, problem.p))

    def measure(time: float, state: Snapshot, step: TimeStep) -> Array:
        return Quantities(TimeSlice.of(problem, time, state, step=step), p).numbers(exprs)

    return EventLocator(result, events, measure)
