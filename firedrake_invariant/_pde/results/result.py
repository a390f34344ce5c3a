"""All that is known of a run: enough to read it, to save it and to go on."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._shared.stepping.statistics import STEP_STATS
from ..engines.options import StepSettings, TimeScheme
from ..problem.outside import Patch
from ..problem.problem import Problem
from .history import History


@dataclass
class RunState:
    """What a run carries from step to step, besides its state. Lengths are in the frame's time.

    The names are keys in saved files.
    """

    next_length: float | None = None
    total_length: float = 0.0
    peaks: list[float] = field(default_factory=list)  # the largest size so far of each entry
    has_spilled: bool = False  # whether some of the solution has left a shrinking window
    far_growth: float = 0.0  # the logarithm of how much an unstable far state has amplified
    space_error: float = 0.0
    drift: float = 0.0  # the part of it that adds up over the run
    # The error in space and the drift of each unknown that began constant, in its own units.
    young_errors: dict[int, float] = field(default_factory=dict)
    young_drifts: dict[int, float] = field(default_factory=dict)
    carried_errors: list[float] = field(default_factory=list)  # that may yet be amplified, by entry
    global_errors: list[float] = field(default_factory=list)  # built up over the run, by entry
    is_starting: bool = False  # whether diffusion has yet to smooth a singular start
    starts_with_noise: bool = False  # which is the solution itself at first, and no error
    start_end: float = 0.0  # the time that this took, as far as it has come
    start_errors: list[float] = field(default_factory=list)  # of each unknown, until then
    follows_transients: bool = False  # whether the tolerance follows each down to round-off
    outside_data: list[Patch] = field(default_factory=list)  # beyond a window
    outside_sources: list[tuple[float, Patch]] = field(default_factory=list)  # and since when
    t_events: list[list[float]] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  # by kind, as each is given once
    stats: dict[str, int] = field(default_factory=lambda: dict.fromkeys(STEP_STATS, 0))


@dataclass(frozen=True, eq=False)
class PDEResult:
    problem: Problem
    method: TimeScheme
    steps: StepSettings
    history: History
    run_state: RunState
