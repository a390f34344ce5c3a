"""The members of an ensemble, from the data and parameters as users sweep them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._equation.equation import Equation
from .._errors import InputError


def _rank(ode: Equation, key: Any) -> int:
    """The number of indices of this parameter."""
    start = f"{getattr(key, 'name', key)}["
    return max(
        (
            x.name.count(",") + 1
            for x in ode.parameters
            if x.name.removeprefix("Re ").startswith(start)
        ),
        default=0,
    )


def listed_members(y0s: Any, parameters: Any, ode: Equation) -> list[tuple[Any, Any]]:
    try:
        states = list(y0s)
    except TypeError:
        raise InputError("y0s must be a list of initial states, one for each member.") from None
    if isinstance(parameters, Mapping | None):
        swept = {
            key: list(x) for key, x in (parameters or {}).items() if np.ndim(x) > _rank(ode, key)
        }
        lengths = set(map(len, swept.values())) or {1}
        if len(lengths) > 1:
            raise InputError(
                f"The lists in parameters must be equally long, not {sorted(lengths)}."
            )
        parameters = [
            {**(parameters or {}), **{key: x[k] for key, x in swept.items()}}
            for k in range(lengths.pop())
        ]
    values = list(parameters)
    if len(states) == 1:
        states *= len(values)
    if len(values) == 1:
        values *= len(states)
    if len(states) != len(values):
        raise InputError(
            f"There are {len(states)} initial states but {len(values)} sets of parameter values. "
            "Give equally many, or just one of either."
        )
    return list(zip(states, values))
