"""All that is known of a run: enough to read it, to save it and to go on."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._shared.stepping.statistics import STEP_STATS
from ..space.outside import Patch
from ..space.problem import Problem
from .history import History
from .settings import Steps, TimeScheme


@dataclass
class Memory:
    """What a run carries from slab to slab, besides its state. Lengths are in the frame's time."""

    next_length: float | None = None
    total_length: float = 0.0
    peaks: list[float] = field(default_factory=list)  # the largest size so far of each entry
    has_spilled: bool = False  # whether some of the solution has left a shrinking window
    far_growth: float = 0.0  # the logarithm of how much an unstable far state has amplified
    space_error: float = 0.0
    drift: float = 0.0  # the part of it that adds up over the run
    young_errors: dict[int, float] = field(default_factory=dict)  # of entries that began constant
    young_drifts: dict[int, float] = field(default_factory=dict)  # of those, in their own units
    carried_errors: list[float] = field(default_factory=list)  # that may yet be amplified, by entry
    follows_transients: bool = False  # whether the tolerance follows each down to round-off
    outside_data: list[Patch] = field(default_factory=list)  # beyond a window
    outside_sources: list[tuple[float, Patch]] = field(default_factory=list)  # and since when
    warnings: dict[str, str] = field(default_factory=dict)  # by kind, as each is given once
    stats: dict[str, int] = field(default_factory=lambda: dict.fromkeys(STEP_STATS, 0))


@dataclass(frozen=True, eq=False)
class PDEResult:
    problem: Problem
    method: TimeScheme
    steps: Steps
    history: History
    memory: Memory
