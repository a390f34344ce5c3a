"""The names of the state's entries, and labelled values put into their order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from ..._errors import InputError
from .masks import Unchecked
from .tables import Labelled, WithLabels, columns_of, has_labels, is_table, record_of, row_labels
from .values import number_array, shortened

PARTS = ("Re ", "Im ")
# Where a spreadsheet would start a formula: in a cell, or in what it takes for the next one.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=\s*[-=+@])")
_TIME = -1  # the index that stands for time, which a CSV file has beside the state


def csv_heading(label: str) -> str:
    return _FORMULA.sub("'", label)


class StateNames:
    """Knows an entry as `y.diff(t)`, as that prints, as "y'" or "y'(t)", and by its CSV heading.

    With other labels the values are taken in the order given, unless a known name is out of place.
    """

    def __init__(self, state: Sequence[sp.Expr]) -> None:
        self._state = state

    def ordered(self, value: object, name: str) -> Unchecked:
        """The entries of one state in their order. A value without labels is left as it is."""
        if not has_labels(value):
            return value
        if is_table(value) and len(value) == 1 and self.knows_any(row_labels(value)):
            value = value.T
        return self.arranged(record_of(value, name), name, by_label=isinstance(value, Mapping))

    def columns(self, table: WithLabels, name: str) -> list[Unchecked]:
        """The columns of a table whose rows are states, in their order."""
        columns = columns_of(table, name)
        if self.knows_any(row_labels(table)) and not self.knows_any(x for x, _ in columns):
            raise InputError(
                f"The rows of {name} are labelled {shortened(row_labels(table))}, but each row "
                "must be a member. Transpose it."
            )
        return self.arranged(columns, name, by_label=False)

    def knows_any(self, labels: Iterable[object]) -> bool:
        return any(self._index(label) not in (None, _TIME) for label in labels)

    def arranged(self, given: Labelled, name: str, *, by_label: bool) -> list[Unchecked]:
        """The values in the state's order. `by_label` says that their own order means nothing."""
        labels = [label for label, _ in given]
        given = self._with_parts_joined(given, name)
        indices = [self._index(label) for label, _ in given]
        counts = Counter(indices)
        in_order = all(index in (None, k) for k, index in enumerate(indices))
        is_whole = counts.keys() == {None} or len(indices) == len(self._state)
        if not by_label and in_order and is_whole and len(given) == len(labels):
            return [value for _, value in given]
        faults = {
            "Missing": [x for k, x in enumerate(self._state) if k not in counts],
            "Unknown": [label for (label, _), k in zip(given, indices) if k is None],
            "Repeated": [x for k, x in enumerate(self._state) if counts[k] > 1],
        }
        if any(faults.values()):
            found = " ".join(f"{fault}: {shortened(x)}." for fault, x in faults.items() if x)
            remedy = "" if by_label else " Rename or drop labels, or pass a bare array in order."
            raise InputError(
                f"The {'keys' if by_label else 'labels'} of {name} must be "
                f"{shortened(self._state)}, or names such as {self._primed(self._state[-1])!r}, "
                f"but they are {shortened(labels)}. {found}{remedy}"
            )
        by_index = {k: value for k, (_, value) in zip(indices, given)}
        return [by_index[k] for k in range(len(self._state))]

    def _with_parts_joined(self, given: Labelled, name: str) -> Labelled:
        """`given` with "Re y" and "Im y" as one complex y, unless those are entries themselves."""
        numbers = {x.strip(): k for k, (x, _) in enumerate(given) if isinstance(x, str)}
        joined = dict(enumerate(given))
        for text, k in numbers.items():
            whole = text.removeprefix(PARTS[0])
            other = numbers.get(PARTS[1] + whole) if whole != text else None
            if other is not None and self._index(text) is None and self.knows_any([whole]):
                real, imaginary = (number_array(given[j][1], name) for j in (k, other))
                joined[k] = (whole, np.add(real, 1j * imaginary))
                del joined[other]
        return list(joined.values())

    def _index(self, label: object) -> int | None:
        if isinstance(label, sp.Expr) and label in self._by_expression:
            return self._by_expression[label]
        text = str(label)
        return self._by_name.get(text, self._by_name.get(text.strip()))

    @cached_property
    def _by_expression(self) -> dict[sp.Expr, int]:
        return {entry: k for k, entry in enumerate(self._state)}

    @cached_property
    def _by_name(self) -> dict[str, int]:
        """The index for each name. sympy would take seconds to print those of a large state."""
        variables = self._state[0].args
        time = str(variables[0])
        arguments = f"({', '.join(map(str, variables))})"
        printed = {}
        short = dict.fromkeys([time, csv_heading(variables[0].name)], _TIME)
        for k, entry in enumerate(self._state):
            label = self._primed(entry)
            short |= dict.fromkeys([csv_heading(label), label, label + arguments], k)
            if entry.is_Derivative:
                order = entry.derivative_count
                by = time if order == 1 else f"({time}, {order})"
                printed[f"Derivative({entry.expr.name}{arguments}, {by})"] = k
            else:
                printed[entry.name + arguments] = k
        return short | printed

    @staticmethod
    def _primed(entry: sp.Expr) -> str:
        if entry.is_Derivative:
            return entry.expr.name + "'" * int(entry.derivative_count)
        return entry.name
