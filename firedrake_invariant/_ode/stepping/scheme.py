"""From a form and a symmetry to the form that is solved."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Literal

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import expression
from ..._shared.lie.group import Group
from ..equation.complex_fields import ComplexFields
from ..equation.equation import Equation
from ..forms.form import Form
from ..frames.cross_section import choose_cross_section
from ..frames.frame import Frame, checked_action
from ..frames.normalisation import require_free_at
from ..frames.subgroup import best_frame, degenerates
from ..search.find import symmetries_of
from .budget import Budget
from .pilot import pilot

Symmetry = Group | Frame | Literal["auto"] | None


def scheme(
    form: Form,
    symmetry: Symmetry,
    equivariant: bool,
    z: Array,
    end: float,
    p: Array,
    slope: Array | None,
) -> Form:
    """`form`, invariantised if there is a symmetry. What is left open is chosen for this run.

    If "auto" finds symmetries, but no frame at z, the form stays as it is.
    """
    if symmetry is not None and not isinstance(symmetry, Frame):
        given = None if slope is None else tuple(slope)
        symmetry = _chosen_frame(form.ode, symmetry, equivariant, tuple(z), end, tuple(p), given)
    return form if symmetry is None else invariantised(form, symmetry)


def with_special_values(ode: Equation, z: Array, p: Array) -> Equation | None:
    """The equation with the values p as numbers, if the formulas of its groups fail for them."""
    if not ode.parameters or isinstance(ode, ComplexFields):
        return None
    with suppress(InputError):
        if degenerates(ode, symmetries_of(ode), z, p):
            numbers = {x: expression(value, x.name) for x, value in zip(ode.parameters, p.tolist())}
            special = Equation([e.xreplace(numbers) for e in ode.equations], list(ode.unknowns))
            return special if special.state == ode.state else None
    return None


@lru_cache(maxsize=256)
def standard_form(ode: Equation) -> Form:
    return Form(ode)


@lru_cache(maxsize=256)
def invariantised(form: Form, frame: Frame) -> Form:
    return form.changed(frame=frame)


@lru_cache(maxsize=256)
def _chosen_frame(
    ode: Equation,
    group: Group | str,
    equivariant: bool,
    point: tuple[float, ...],
    end: float,
    values: tuple[float, ...],
    slope: tuple[float, ...] | None,
) -> Frame | None:
    z = np.array(point)
    p = np.array(values)
    guess = None if slope is None else np.array(slope)
    with Budget().spending() as budget:
        if isinstance(group, Group):
            action = checked_action(ode, group)
            require_free_at(action, z, p)
        path = pilot(standard_form(ode), z, end, p, guess).path()
        if isinstance(group, Group):
            choice = choose_cross_section(action, path, p, equivariant=equivariant)
            return Frame(choice.normalisation)
        generators = symmetries_of(ode)
        if not generators:
            raise InputError(
                "No symmetry was found for this equation. Leave out symmetry to solve it with the "
                "standard scheme. The search is not exhaustive: find_symmetries takes a wider "
                "ansatz."
            )
        try:
            return best_frame(
                ode, generators, path, p, equivariant=equivariant, seconds=budget.left
            )
        except InputError:
            return None
