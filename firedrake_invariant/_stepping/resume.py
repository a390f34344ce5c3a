"""Continuing a solution from its last node."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._core.values import real_number
from .._equation.notation import by_name
from .._errors import InputError, Interrupted, StepError
from .._solution.solution import Solution
from .options import default_points, has_firedrake, refuse_unknown
from .scheme import Freedom
from .solve import KEYWORDS, checked_task

_SCHEME = {"symmetry", "equivariant", "degree", "dense_output"}
_FIXED, _ADAPTIVE = {"step", "mesh"}, {"rtol", "atol", "first_step", "max_step"}


def resume(solution: Solution, t_end: Any, options: dict[str, Any]) -> Solution:
    refuse_unknown(options, KEYWORDS)
    changed = sorted(options.keys() & _SCHEME)
    if isinstance(given := options.get("parameters"), Mapping):  # only an event's own may be new
        names = by_name(given, "parameters")
        changed += [f"value for {x}" for x in solution.form.ode.parameters if x.name in names]
        options = options | {"parameters": solution.parameters | names}
    if changed:
        raise InputError(
            f"resume keeps the scheme, so it takes no {changed[0]}. To change that, call solve "
            "from this solution's t_end and y_end."
        )
    end, tail = real_number(t_end, "t_end"), solution._trajectory.t[-2:]
    if (end - tail[-1]) * (tail[-1] - tail[0]) < 0:
        raise InputError(
            f"t_end = {end:g} lies behind the solution's end, {solution.t_end:g}. Go further the "
            "same way."
        )

    try:
        more = solve_like(
            solution, (solution.t_end, end), solution.y_end, _keywords(solution, options)
        )
    except StepError as error:
        raise StepError(error.t, error.cause, _joined(solution, error.solution)) from None
    except Interrupted as error:
        raise Interrupted(_joined(solution, error.solution)) from None
    return _joined(solution, more)


def solve_like(solution: Solution, t_span: Any, y0: Any, keywords: dict[str, Any]) -> Solution:
    """Solve with the form of `solution`, and as free to change the frame as its run was."""
    form, freedom = solution.form, solution._freedom
    if freedom == "group" and form.frame is None:
        keywords = keywords | {"symmetry": "auto"}
    task = replace(checked_task(form, t_span, keywords), freedom=cast(Freedom, freedom))
    parameters = keywords["parameters"]
    if isinstance(parameters, Mapping):  # less those of events that are no longer asked for
        names = {x.name for x in form.ode.parameters + task.events.own}
        gone = solution.parameters.keys() - names
        parameters = {name: value for name, value in parameters.items() if name not in gone}
    return task.solve(y0, parameters)


def _keywords(solution: Solution, options: dict[str, Any]) -> dict[str, Any]:
    """The first run's settings, less those that `options` replace."""
    dropped = {"first_step"}
    if options.keys() & _FIXED:
        dropped |= _FIXED | _ADAPTIVE
    elif options.keys() & _ADAPTIVE:
        dropped |= _FIXED
    kept = {name: value for name, value in solution.settings.items() if name not in dropped}
    if not (kept.keys() | options.keys()) & (_FIXED | _ADAPTIVE):
        raise InputError(
            "The first run had a mesh of its own. Give mesh, step or rtol for the rest."
        )
    if kept["quadrature"] == default_points(solution.degree):  # leave the choice to the run
        kept["quadrature"] = None
    if options.get("engine", kept["engine"] if has_firedrake() else "native") == "native":
        kept |= {"engine": "native", "solver_parameters": None}
    if len(nodes := solution._trajectory.t) > 1:  # an implicit equation must keep to its branch
        times = nodes[-1] - np.array([0.01, 0]) * (nodes[-1] - nodes[-2])
        with np.errstate(all="ignore"):
            slope = np.diff(solution._trajectory(times))[:, 0] / np.diff(times)
        kept["initial_slope"] = np.nan_to_num(slope)
    return kept | options


def _joined(first: Solution, second: Solution) -> Solution:
    """One solution out of two. Their events are paired if equally many, else listed in turn."""
    trajectory = second._trajectory
    if second.settings["dense_output"] or len(trajectory.t) == 1:
        trajectory = first._trajectory.followed_by(trajectory)
    new = slice(int(first.t[-1:].tolist() == second.t[:1].tolist()), None)
    if len(first.t_events) == len(second.t_events):
        t_events = [np.concatenate(pair) for pair in zip(first.t_events, second.t_events)]
        y_events = [np.concatenate(pair) for pair in zip(first.y_events, second.y_events)]
    else:
        t_events, y_events = first.t_events + second.t_events, first.y_events + second.y_events
    return replace(
        second,
        t=np.concatenate([first.t, second.t[new]]),
        y=np.hstack([first.y, second.y[:, new]]),
        stats={name: first.stats.get(name, 0) + count for name, count in second.stats.items()},
        t_events=t_events,
        y_events=y_events,
        _trajectory=trajectory,
        _problem=first.form,
    )
