"""Taking a run back to its start, to solve it again with tolerances that follow its transients."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager

from ..results.result import Memory, PDEResult


@contextmanager
def rewound(result: PDEResult) -> Iterator[None]:
    """If the second attempt raises, the first comes back. Solutions share both objects."""
    history = result.history
    memory = result.memory
    old_history = history.copy()
    old_memory = copy.deepcopy(memory)
    discarded = {"elements": 0, "rejected": memory.stats["rejected"] + memory.stats["elements"]}
    fresh = Memory(
        follows_transients=True,
        space_error=memory.space_error,
        young_errors=dict.fromkeys(memory.young_errors, 0.0),
        outside_data=memory.outside_data,
        warnings=memory.warnings,
        stats=memory.stats | discarded,
    )
    vars(memory).update(vars(fresh))
    history.slabs = []
    history.last = history.first
    history.t_end = history.origin
    try:
        yield
    except BaseException:
        vars(history).update(vars(old_history))
        vars(memory).update(vars(old_memory), warnings=memory.warnings)
        raise
