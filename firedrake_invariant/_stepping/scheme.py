"""From `problem` and `symmetry` to the form that is solved."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._core.program import Array
from .._equation.ode import ODE
from .._errors import InputError
from .._forms.weak_form import WeakForm
from .._frames.frame import MovingFrame
from .._frames.normalisation import require_free, require_free_at
from .._frames.subgroup import best_frame
from .._symmetry.action import bind
from .._symmetry.check import require_symmetry
from .._symmetry.find import find_symmetries
from .._symmetry.group import GroupAction
from .engines import engine_for
from .options import Method, Tolerances
from .start import started_run

_PILOT = Method(degree=4, quadrature=9, equivariant=False, engine="native"), Tolerances(rtol=1e-5)
_PILOT_ELEMENTS, _PATH_POINTS = 2000, 100


def as_form(problem: Any) -> WeakForm:
    if isinstance(problem, ODE):
        return _standard_form(problem)
    if not isinstance(problem, WeakForm):
        raise InputError(
            f"problem must be an ODE or a WeakForm, not {problem!r}. Make one with ODE(equation, "
            "unknown)."
        )
    problem._require_solvable()
    return problem


def check_symmetry(form: WeakForm, symmetry: Any, equivariant: bool) -> None:
    if symmetry is None:
        if equivariant and form.frame is None:
            raise InputError(
                "equivariant=True needs a group. Pass one as symmetry, or symmetry='auto'."
            )
    elif not (
        isinstance(symmetry, GroupAction | MovingFrame)
        or (isinstance(symmetry, str) and symmetry == "auto")
    ):
        raise InputError(
            f"symmetry must be None, a GroupAction, a MovingFrame or 'auto', not {symmetry!r}. For "
            "generators, use GroupAction.from_generators."
        )
    elif form.frame is not None:
        raise InputError("This form is already invariantised. Leave out symmetry.")


def scheme(
    form: WeakForm, symmetry: Any, z: Array, end: float, p: Array, slope: Array | None
) -> WeakForm:
    """`form`, invariantised if there is a symmetry. What is left open is chosen for this run."""
    if symmetry is None:
        return form
    if not isinstance(symmetry, MovingFrame):
        given_slope = None if slope is None else tuple(slope)
        symmetry = _chosen_frame(form.ode, symmetry, tuple(z), end, tuple(p), given_slope)
    return _invariantised(form, symmetry)


@lru_cache(maxsize=256)
def _standard_form(ode: ODE) -> WeakForm:
    return WeakForm(ode)


@lru_cache(maxsize=256)
def _invariantised(form: WeakForm, frame: MovingFrame) -> WeakForm:
    return form.invariantise(frame)


@lru_cache(maxsize=256)
def _chosen_frame(
    ode: ODE,
    group: GroupAction | str,
    point: tuple[float, ...],
    end: float,
    values: tuple[float, ...],
    slope: tuple[float, ...] | None,
) -> MovingFrame:
    z, p = np.array(point), np.array(values)
    parameters = dict(zip(ode.parameters, values))
    if isinstance(group, GroupAction):
        action = bind(ode, group)
        require_symmetry(action)
        require_free(action)
        require_free_at(action, z, p)
    path = _pilot_path(ode, z, end, p, None if slope is None else np.array(slope))
    if isinstance(group, GroupAction):
        return MovingFrame(ode, group, near=(path[0], path[1:]), parameters=parameters)
    generators = find_symmetries(ode)
    if not generators:
        raise InputError(
            "No symmetry was found for this equation. Leave out symmetry to solve it with the "
            "standard scheme. The search is not exhaustive: find_symmetries takes a wider ansatz."
        )
    return best_frame(ode, generators, path, p)


def _pilot_path(ode: ODE, z: Array, end: float, p: Array, slope: Array | None) -> Array:
    """Points of a rough solution by the standard scheme, so that a frame can suit the span."""
    run = started_run(_standard_form(ode), *_PILOT, p, z, slope)
    start = run.initial_trajectory()
    rows = np.vstack([start.rows, np.empty((_PILOT_ELEMENTS, start.rows.shape[1]))])
    used = 1
    with engine_for(run) as engine:
        run.attach(engine)
        while not run.failure and used < len(rows) and rows[used - 1, 0] != end:
            used += run.until(end, rows[used:])
    pilot = replace(start, rows=rows[:used])
    # Near a singularity every frame looks bad, and the equivariant scheme may yet pass it.
    reach = abs(pilot.t - z[0])
    nodes = pilot.t[reach <= reach[-1] * (0.9 if run.failure else 1)]
    times = np.interp(np.linspace(0, len(nodes) - 1, _PATH_POINTS), np.arange(len(nodes)), nodes)
    return np.vstack([times, pilot(times)])
