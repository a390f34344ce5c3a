"""Taking a run back to its start, to solve it again with tolerances that follow its transients."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager

from ..results.result import PDEResult, RunState


@contextmanager
def rewound(result: PDEResult) -> Iterator[None]:
    """If the second attempt raises, the first comes back. Solutions share both objects."""
    history = result.history
    run_state = result.run_state
    old_history = history.copy()
    old_state = copy.deepcopy(run_state)
    discarded = {
        "elements": 0,
        "rejected": run_state.stats["rejected"] + run_state.stats["elements"],
    }
    fresh = RunState(
        follows_transients=True,
        space_error=run_state.space_error,
        young_errors=dict.fromkeys(run_state.young_errors, 0.0),
        is_starting=bool(run_state.start_errors),
        starts_with_noise=run_state.starts_with_noise,
        t_events=run_state.t_events,
        outside_data=run_state.outside_data,
        warnings=run_state.warnings,
        stats=run_state.stats | discarded,
    )
    vars(run_state).update(vars(fresh))
    history.time_steps = []
    history.last = history.first
    history.t_end = history.origin
    try:
        yield
    except BaseException:
        vars(history).update(vars(old_history))
        vars(run_state).update(vars(old_state), warnings=run_state.warnings)
        raise
