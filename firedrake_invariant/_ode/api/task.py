"""Settings on a span, ready to run from any data."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, warn
from ..._shared.expressions.program import Array
from ..._shared.inputs.parameters import ParameterValues, by_name, parameter_values
from ..._shared.inputs.values import time_span
from ..._shared.runtime.firedrake_import import require_firedrake
from ..._shared.stepping.time_mesh import (
    TimeMesh,
    checked_t_eval,
    endless_bound,
    even_mesh,
    given_mesh,
    require_countable,
)
from ..engines.factory import Engines
from ..fast_path.integrator import FixedPointIntegrator
from ..forms.form import Form
from ..results.result import ODEResult
from ..results.stopped import Stopped
from ..stepping.atlas import Atlas
from ..stepping.budget import SECONDS, Budget
from ..stepping.kicks import Kicks
from ..stepping.run import Amplified, ODERun
from ..stepping.scheme import scheme, standard_form, with_special_values
from ..stepping.time_loop.binding import EngineSource, SmallErrorPolicy, TimeLoop
from ..stepping.time_loop.events import checked_events
from .arguments import State
from .settings import Keywords, Settings, checked_settings


@dataclass(frozen=True)
class Task:
    """All that `solve` was asked, checked, except the initial state and the parameters."""

    settings: Settings
    start: float
    end: float
    mesh: TimeMesh | None
    t_eval: Array | None
    is_endless: bool = False  # then `end` only bounds the search for a terminal event
    # What a run leaves to the one that continues it: see `TimeLoop.propagated_errors` and `Kicks`.
    propagated_errors: Array | None = None
    is_after_kick: bool = False

    def changed(self, **settings: Any) -> Task:
        return replace(self, settings=replace(self.settings, **settings))

    def point(self, y0: State) -> Array:
        return np.concatenate([[self.start], self.settings.form.ode.data(y0)])

    def values(self, parameters: ParameterValues | None) -> Array:
        """The values of the equation's parameters, then of the events' own."""
        if self.settings.events.own and isinstance(parameters, Mapping | None):
            given = by_name(parameters or {}, "parameters")
            if missing := [x.name for x in self.settings.events.own if x.name not in given]:
                raise InputError(
                    f"An event holds {', '.join(missing)}, which the equation does not. Give its "
                    f"value with parameters={{{missing[0]!r}: ...}}."
                )
        return parameter_values(
            self.settings.form.ode.parameters + self.settings.events.own,
            parameters,
            self.settings.form.ode.shapes,
        )

    def scheme(self, y0: State, parameters: ParameterValues | None) -> Form:
        """The form to solve from these data."""
        return self._scheme(self.point(y0), self.values(parameters))

    def _scheme(self, z: Array, values: Array) -> Form:
        p = values[: len(self.settings.form.ode.parameters)]
        moved = self.settings.method.equivariant
        form = self.settings.form
        symmetry = self.settings.symmetry
        slope = self.settings.initial_slope
        return scheme(form, symmetry, moved, z, self.end, p, slope)

    def started(
        self,
        z: Array,
        values: Array,
        engines: EngineSource,
        small_errors: SmallErrorPolicy = "stop",
        budget: Budget | None = None,
    ) -> ODERun:
        """A run that stands at z, ready for its first step."""
        budget = budget or Budget()
        with budget.spending():
            form = self._scheme(z, values)
        loop = TimeLoop(
            form,
            self.settings.method,
            self.settings.tolerances,
            values,
            engines,
            self.settings.events,
            small_errors,
        )
        if self.propagated_errors is not None:
            loop.inherit(self.propagated_errors)
        atlas = Atlas(loop, self.settings.may_change, self.end, budget)
        with budget.spending():
            atlas.start(form, z, self.settings.initial_slope)
        kicks = Kicks(form.ode, loop.p, self.start, self.end, self.mesh, self.is_after_kick)
        return ODERun(loop, atlas, kicks, self.t_eval, self.settings.dense_output, self.is_endless)

    def fast_path(self) -> FixedPointIntegrator | None:
        """The fast path, if it may take this task."""
        if self.start == self.end or self.propagated_errors is not None:
            return None
        return self.settings.fast_path()

    def solve(
        self, y0: State, parameters: ParameterValues | None, cancel: threading.Event | None = None
    ) -> ODEResult:
        z = self.point(y0)
        values = self.values(parameters)
        if (fast_path := self.fast_path()) is not None:
            span = (self.start, self.end)
            progress = self.settings.progress
            if result := fast_path.solve(span, z[1:], values, self.t_eval, progress, cancel):
                return result
        return self.solve_by_time_loop(z, values, cancel)

    def solve_by_time_loop(
        self, z: Array, values: Array, cancel: threading.Event | None = None
    ) -> ODEResult:
        """Solve from the point z, without the fast path."""
        if self.settings.method.engine == "firedrake":
            require_firedrake()  # its absence is reported before any symbolic work

        budget = Budget()
        try:
            return self.attempts(z, values, cancel, budget)
        except Stopped as stop:
            if stop.cause and (result := self._retry_with_other_groups(z, values, cancel, budget)):
                given = {"parameters": stop.result.settings["parameters"]}
                return replace(result, settings=result.settings | given)
            for message in stop.warnings:
                warn(message)
            raise

    def attempts(
        self, z: Array, values: Array, cancel: threading.Event | None, budget: Budget
    ) -> ODEResult:
        """A run, repeated if errors below the absolute tolerance turn out to matter."""

        def attempt(small_errors: SmallErrorPolicy) -> ODEResult:
            with Engines() as engines:
                run = self.started(z, values, engines, small_errors, budget)
                return run.finish(self.end, self.settings.progress, cancel)

        with suppress(Amplified):
            return attempt("stop")
        try:
            return attempt("relative")
        except Stopped as stop:
            if stop.cause is None:
                raise
        return attempt("warn")

    def _retry_with_other_groups(
        self, z: Array, values: Array, cancel: threading.Event | None, budget: Budget
    ) -> ODEResult | None:
        """The result with a group chosen anew, or None if there is none or that run fails too."""
        if (other := self._with_other_groups(z, values, budget)) is None:
            return None
        task, own_values = other
        try:
            return task.attempts(z, own_values, cancel, budget)
        except InputError:
            return None
        except Stopped as stop:
            if stop.cause is None:  # Ctrl-C
                raise
            return None

    def _with_other_groups(
        self, z: Array, values: Array, budget: Budget
    ) -> tuple[Task, Array] | None:
        """A task and its values, with which "auto" may yet pass a pole. Its group may have been
        chosen for another run, or its formulas may fail for these values of the parameters."""
        settings = self.settings
        ode = self.settings.form.ode
        is_free = settings.may_change == "group" and settings.method.equivariant
        if not is_free or not settings.form.is_standard or budget.left < SECONDS / 2:
            return None
        with budget.spending():
            special = with_special_values(ode, z, values[: len(ode.parameters)])
        if special is None:
            afresh = self.changed(form=standard_form(ode), symmetry="auto")
            return None if settings.symmetry == "auto" else (afresh, values)
        events = checked_events(special, settings.events.given or None)
        given = dict(zip(ode.parameters + settings.events.own, values.tolist()))
        task = self.changed(form=standard_form(special), symmetry="auto", events=events)
        return task, task.values({x: value for x, value in given.items() if x in events.own})


def checked_task(form: Form, t_span: ArrayLike, keywords: Keywords) -> Task:
    return on_span(checked_settings(form, keywords), t_span, keywords)


def on_span(settings: Settings, t_span: ArrayLike, keywords: Keywords) -> Task:
    mesh = None
    can_stop = keywords.mesh is None and any(event.terminal for event in settings.events.given)
    start, end = time_span(t_span, may_be_endless=can_stop)
    if is_endless := math.isinf(end):
        longest = keywords.step if settings.tolerances is None else settings.tolerances.max_step
        end = endless_bound(start, end, longest)
    if settings.tolerances is not None:
        require_countable(abs(end - start), settings.tolerances.max_step or np.inf, "max_step")
    elif keywords.step is not None:
        mesh = even_mesh(start, end, keywords.step)
    else:
        mesh = given_mesh(start, end, keywords.mesh)
    t_eval = None if keywords.t_eval is None else checked_t_eval(start, end, keywords.t_eval)
    return Task(settings, start, end, mesh, t_eval, is_endless)
