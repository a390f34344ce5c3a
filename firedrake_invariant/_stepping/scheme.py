"""From `problem` and `symmetry` to the form that is solved."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Literal

import numpy as np

from .._core.program import Array
from .._equation.ode import ODE
from .._errors import InputError
from .._forms.weak_form import WeakForm
from .._frames.cross_section import choose_cross_section
from .._frames.frame import MovingFrame
from .._frames.normalisation import require_free, require_free_at
from .._frames.subgroup import best_frame
from .._symmetry.action import bind
from .._symmetry.check import require_symmetry
from .._symmetry.find import find_symmetries
from .._symmetry.group import GroupAction
from .pilot import pilot

Freedom = Literal["none", "cross-section", "group"]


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


def freedom_of(symmetry: Any) -> Freedom:
    """What the user left open, and the run may therefore change."""
    if isinstance(symmetry, str):
        return "group"
    return "cross-section" if isinstance(symmetry, GroupAction) else "none"


def scheme(
    form: WeakForm,
    symmetry: Any,
    equivariant: bool,
    z: Array,
    end: float,
    p: Array,
    slope: Array | None,
) -> WeakForm:
    """`form`, invariantised if there is a symmetry. What is left open is chosen for this run.

    If "auto" finds symmetries, but no frame at z, the form stays as it is.
    """
    if symmetry is not None and not isinstance(symmetry, MovingFrame):
        given = None if slope is None else tuple(slope)
        symmetry = _chosen_frame(form.ode, symmetry, equivariant, tuple(z), end, tuple(p), given)
    return form if symmetry is None else invariantised(form, symmetry)


@lru_cache(maxsize=256)
def _standard_form(ode: ODE) -> WeakForm:
    return WeakForm(ode)


@lru_cache(maxsize=256)
def invariantised(form: WeakForm, frame: MovingFrame) -> WeakForm:
    return form.invariantise(frame)


@lru_cache(maxsize=256)
def _chosen_frame(
    ode: ODE,
    group: GroupAction | str,
    equivariant: bool,
    point: tuple[float, ...],
    end: float,
    values: tuple[float, ...],
    slope: tuple[float, ...] | None,
) -> MovingFrame | None:
    z, p = np.array(point), np.array(values)
    if isinstance(group, GroupAction):
        action = bind(ode, group)
        require_symmetry(action)
        require_free(action)
        require_free_at(action, z, p)
    path = pilot(_standard_form(ode), z, end, p, None if slope is None else np.array(slope)).path()
    if isinstance(group, GroupAction):
        choice = choose_cross_section(action, path, p, equivariant=equivariant)
        return MovingFrame._of(choice.normalisation)
    generators = find_symmetries(ode)
    if not generators:
        raise InputError(
            "No symmetry was found for this equation. Leave out symmetry to solve it with the "
            "standard scheme. The search is not exhaustive: find_symmetries takes a wider ansatz."
        )
    try:
        return best_frame(ode, generators, path, p, equivariant=equivariant)
    except InputError:
        return None
