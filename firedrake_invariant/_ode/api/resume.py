"""Continuing a solution from its last node."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, warn
from ..._shared.expressions.program import Array
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import as_dict, by_name
from ..._shared.inputs.values import time_span
from ..._shared.runtime.firedrake_import import has_firedrake
from ..engines.options import default_points
from ..results.result import KeywordValues, ODEResult
from ..results.stopped import Stopped
from .arguments import State
from .settings import ADAPTIVE, FIXED, KEYWORDS, Keywords
from .task import checked_task

_SCHEME = {"symmetry", "equivariant", "degree", "dense_output"}
_FIXED = set(FIXED)
_ADAPTIVE = set(ADAPTIVE)


def resume(result: ODEResult, t_end: float, options: KeywordValues) -> ODEResult:
    refuse_unknown(options, KEYWORDS)
    changed = sorted(options.keys() & _SCHEME)
    given = as_dict(options.get("parameters"))
    if isinstance(given, Mapping):  # only an event's own may be new
        names = by_name(given, "parameters")
        changed += [f"value for {x}" for x in result.form.ode.parameters if x.name in names]
        options = options | {"parameters": result.settings["parameters"] | names}
    if changed:
        raise InputError(
            f"resume keeps the scheme, so it takes no {changed[0]}. To change that, call solve "
            "from this solution's t_end and y_end."
        )
    end = time_span((0, t_end), may_be_endless=True)[1]
    tail = result.trajectory.t[-2:]
    if (end - tail[-1]) * (tail[-1] - tail[0]) < 0:
        raise InputError(
            f"t_end = {end:g} lies behind the solution's end, {result.t_end:g}. Go further the "
            "same way."
        )
    if result.t_events and "events" not in options:
        warn(
            "This solution was computed with events, and resume does not keep them: none will be "
            "found from here on, and a terminal one will not stop the run. Pass them again as "
            "events=... to keep them, or pass events=[] to drop them without this warning."
        )

    data = result.shown(result.trajectory.y[:, -1])
    errors = _propagated_errors(result)
    try:
        more = solve_like(
            result,
            (result.t_end, end),
            data,
            _keywords(result, options),
            propagated_errors=errors,
            is_after_kick=len(tail) == 2 and tail[0] == tail[1],
        )
    except Stopped as stop:
        raise Stopped(stop.cause, _joined(result, stop.result)) from None
    return _joined(result, more)


def solve_like(
    result: ODEResult,
    t_span: ArrayLike,
    y0: State,
    keywords: KeywordValues,
    *,
    propagated_errors: Array | None = None,
    is_after_kick: bool = False,
) -> ODEResult:
    """Solve with the form of `result`, and as free to change the frame as its run was. The last
    two arguments are those of a `Task`."""
    form = result.form
    may_change = result.may_change
    if may_change == "group" and form.frame is None:
        keywords = keywords | {"symmetry": "auto"}
    task = checked_task(form, t_span, Keywords.of(keywords)).changed(may_change=may_change)
    task = replace(task, propagated_errors=propagated_errors, is_after_kick=is_after_kick)
    parameters = keywords["parameters"]
    if isinstance(parameters, Mapping):  # less those of events that are no longer asked for
        names = {x.name for x in form.ode.parameters + task.settings.events.own}
        gone = result.settings["parameters"].keys() - names
        parameters = {name: value for name, value in parameters.items() if name not in gone}
    return task.solve(y0, parameters)


def _propagated_errors(result: ODEResult) -> Array | None:
    """The errors that an absolute tolerance has left in the last state, if any. A file does not
    hold them, so there an entry below that tolerance counts as all error."""
    errors = result.propagated_errors
    settings = result.settings
    if errors is None and result.stats.get("jacobians") and "rtol" in settings and result.y.size:
        floor = settings["atol"] or 1e-3 * settings["rtol"] * abs(result.y[:, 0])
        last = result.trajectory.y[:, -1]
        errors = np.array(np.broadcast_arrays(last, floor)) * (abs(last) < floor)
    return errors if errors is not None and errors[0].any() else None


def _keywords(result: ODEResult, options: KeywordValues) -> KeywordValues:
    """The first run's settings, less those that `options` replace."""
    dropped = {"first_step"}
    if options.keys() & _FIXED:
        dropped |= _FIXED | _ADAPTIVE
    elif options.keys() & _ADAPTIVE:
        dropped |= _FIXED
    kept = {name: value for name, value in result.settings.items() if name not in dropped}
    if not (kept.keys() | options.keys()) & (_FIXED | _ADAPTIVE):
        raise InputError(
            "The first run had a mesh of its own. Give mesh, step or rtol for the rest."
        )
    if kept["quadrature"] == default_points(result.trajectory.degree):
        kept["quadrature"] = None  # leave the choice to the run
    if options.get("engine", kept["engine"] if has_firedrake() else "native") == "native":
        kept |= {"engine": "native", "solver_parameters": None}
    if len(nodes := result.trajectory.t) > 1:  # an implicit equation must keep to its branch
        times = nodes[-1] - np.array([0.01, 0]) * (nodes[-1] - nodes[-2])
        with np.errstate(all="ignore"):
            slope = np.diff(result.trajectory(times))[:, 0] / np.diff(times)
        kept["initial_slope"] = result.shown(np.nan_to_num(slope))
    return kept | options


def _joined(first: ODEResult, second: ODEResult) -> ODEResult:
    """One solution out of two. Their events are paired if equally many, else listed in turn."""
    trajectory = second.trajectory
    if second.settings["dense_output"] or len(trajectory.t) == 1:
        trajectory = first.trajectory.followed_by(trajectory)
    new = slice(int(first.t[-1:].tolist() == second.t[:1].tolist()), None)
    if len(first.t_events) == len(second.t_events):
        t_events = [np.concatenate(pair) for pair in zip(first.t_events, second.t_events)]
        y_events = [np.concatenate(pair) for pair in zip(first.y_events, second.y_events)]
    else:
        t_events = first.t_events + second.t_events
        y_events = first.y_events + second.y_events
    return replace(
        second,
        t=np.concatenate([first.t, second.t[new]]),
        y=np.hstack([first.y, second.y[:, new]]),
        stats={name: first.stats.get(name, 0) + count for name, count in second.stats.items()},
        t_events=t_events,
        y_events=y_events,
        trajectory=trajectory,
        problem=first.form,
    )
