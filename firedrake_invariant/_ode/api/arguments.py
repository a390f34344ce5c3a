"""The types of what users pass to `solve` and its relatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import sympy as sp
from numpy.typing import ArrayLike

from ..._shared.inputs.parameters import ParameterValues
from ..._shared.stepping.event import Event

# A key is a symbol, an entry of the state, or the name of either.
State: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]

EventList: TypeAlias = sp.Expr | Event | Sequence[sp.Expr | Event]
Member: TypeAlias = tuple[State, ParameterValues]  # the input of one run of an ensemble
# States or parameters for many members: a list, an array, a dict of columns, or a table or series
# of any data frame library. sweeps.py tells them apart.
Sweep: TypeAlias = Any
