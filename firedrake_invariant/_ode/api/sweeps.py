"""The members of an ensemble, from the data and parameters as users sweep them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral

import numpy as np

from ..._errors import InputError, warn
from ..._shared.inputs.masks import refuse_masked
from ..._shared.inputs.parameters import as_dict
from ..._shared.inputs.plain import is_bare, plain_array
from ..._shared.inputs.state_names import StateNames
from ..._shared.inputs.tables import bare, columns_of, has_labels, is_series, is_table, row_labels
from ..equation.equation import Equation
from .arguments import Member, Sweep


def bare_parameters(parameters: Sweep) -> Sweep:
    """A dict of values and columns, or a list of dicts, whatever table held them."""
    if parameters is None or (type(parameters) is dict and all(map(is_bare, parameters.values()))):
        return parameters
    refuse_masked(parameters, "parameters")
    if isinstance(parameters, list | tuple):
        return [as_dict(member) for member in parameters]
    if is_table(parameters):
        return as_dict(parameters, columns_of)
    if _is_column(parameters):
        return {parameters.name: bare(parameters)}
    parameters = as_dict(parameters)
    if not isinstance(parameters, Mapping):
        return parameters
    return {key: bare(x) if is_series(x) or is_table(x) else x for key, x in parameters.items()}


def _is_column(value: Sweep) -> bool:
    """Whether this series is named for one parameter, and numbers its members."""
    if not is_series(value) or isinstance(value.name, Integral | None):
        return False
    return all(isinstance(label, Integral) for label in value.index)


def bare_states(y0s: Sweep, names: StateNames) -> Sweep:
    """One state for each member, whatever table held them."""
    if isinstance(y0s, list | tuple) and (states := plain_array(y0s)) is not None:
        return states
    if is_bare(y0s):
        return y0s
    refuse_masked(y0s, "y0s")
    if is_table(y0s):
        return _side_by_side(names.columns(y0s, "y0s"))
    if isinstance(y0s, Mapping):
        return _side_by_side(names.ordered(y0s, "y0s"))
    if is_series(y0s) and not names.knows_any(y0s.index):
        y0s = bare(y0s)
    elif has_labels(y0s):
        return [names.ordered(y0s, "y0s")]
    if isinstance(y0s, list | tuple):
        return [_bare_state(y0, names) for y0 in y0s]
    return np.asarray(y0s) if isinstance(y0s, np.ma.MaskedArray) else y0s


def _bare_state(y0: Sweep, names: StateNames) -> Sweep:
    with suppress(InputError):  # that member alone fails, when its turn comes
        return names.ordered(y0, "y0")
    return y0


def _side_by_side(columns: list[Sweep]) -> Sweep:
    """The rows of these columns. All members share a column that is one number."""
    try:
        return np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns)))
    except ValueError:
        raise InputError(
            "y0s must have a column for each entry of the state, and they must be equally long."
        ) from None


def warn_if_misaligned(y0s: Sweep, parameters: Sweep) -> None:
    """pandas pairs rows by their labels, and members are paired by their places."""
    columns = [
        column
        for given in (y0s, parameters)
        for column in (given.values() if isinstance(given, dict) else [given])
        if has_labels(column)
    ]
    if len(columns) < 2:
        return
    first, *others = [labels for labels in map(row_labels, columns) if labels] or [[]]
    if any(labels != first and set(labels) == set(first) for labels in others):
        warn(
            "y0s and parameters hold the same row labels in different orders. Rows are paired as "
            "they stand, not by label. Sort them alike, or pass bare arrays."
        )


def _rank(ode: Equation, key: object) -> int:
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


def listed_members(y0s: Sweep, parameters: Sweep, ode: Equation) -> list[Member]:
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
    if not isinstance(parameters, Iterable):
        raise InputError("parameters must be a dict, a list of dicts, or a table of members.")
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
