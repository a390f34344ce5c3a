"""The tolerances and step limits of an adaptive run, checked, with the defaults filled in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..expressions.program import Array
from ..inputs.values import positive_number, real_array


@dataclass(frozen=True)
class Tolerances:
    """What an adaptive run aims for. None stands for a keyword that was not given."""

    rtol: float
    atol: Array | None = None
    first_step: float | None = None
    max_step: float | None = None


def checked_tolerances(
    size: int,
    rtol: object,
    atol: object,
    first_step: object,
    max_step: object,
    *,
    default_rtol: float,
    least_rtol: float,
) -> Tolerances:
    """The user's keywords, for a state of `size` entries."""
    relative = default_rtol if rtol is None else positive_number(rtol, "rtol")
    if not least_rtol <= relative < 1:
        raise InputError(f"rtol must be at least {least_rtol} and below 1, but it is {relative}.")
    absolute = None
    if atol is not None:
        given = real_array(atol, "atol")
        if given.shape not in ((), (size,)) or (given < 0).any():
            raise InputError(f"atol must be one number, or {size} of them, and not negative.")
        absolute = np.full(size, given)
    unlimited = max_step is None or (isinstance(max_step, float) and max_step == math.inf)
    return Tolerances(
        relative,
        absolute,
        None if first_step is None else positive_number(first_step, "first_step"),
        None if unlimited else positive_number(max_step, "max_step"),
    )
