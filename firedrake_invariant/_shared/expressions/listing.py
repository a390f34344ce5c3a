"""Straight-line code, as every back end reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

# Its type depends on the operation's name: the value of a "constant", (group, index) of an "input",
# the degree of a "root", the name of a "special" function, (table, order) of a "place" or a "piece"
# of a table, and (vector field, component) of a "flow".
OperationData: TypeAlias = Any


class Operation(NamedTuple):
    """`name` applied to the results of the earlier operations whose indices are `args`."""

    name: str
    args: tuple[int, ...] = ()
    data: OperationData = None


@dataclass(frozen=True, eq=False)
class Listing:
    """Operations in the order of evaluation, and which of them are the results."""

    operations: tuple[Operation, ...]
    outputs: tuple[int, ...]

    @classmethod
    def pruned(cls, operations: Sequence[Operation], outputs: Sequence[int]) -> Self:
        """The operations that `outputs` need."""
        needed = set(outputs)
        for value in reversed(range(len(operations))):
            if value in needed:
                needed.update(operations[value].args)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        kept = (
            operations[k]._replace(args=tuple(renumbered[a] for a in operations[k].args))
            for k in renumbered
        )
        return cls(tuple(kept), tuple(renumbered[k] for k in outputs))

    def is_zero(self, position: int) -> bool:
        """Whether that output is zero whatever the inputs."""
        return self.operations[self.outputs[position]] == Operation("constant", data=0.0)
