"""Straight-line code, as every back end reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self


class Operation(NamedTuple):
    """`name` applied to earlier operations. `data` is a constant, an input's place or a flow."""

    name: str
    args: tuple[int, ...] = ()
    data: Any = None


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
        places = {old: new for new, old in enumerate(sorted(needed))}
        kept = (
            operations[k]._replace(args=tuple(places[a] for a in operations[k].args))
            for k in places
        )
        return cls(tuple(kept), tuple(places[k] for k in outputs))

    def is_zero(self, position: int) -> bool:
        """Whether that output is zero whatever the inputs."""
        return self.operations[self.outputs[position]] == Operation("constant", data=0.0)
