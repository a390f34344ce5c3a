"""The steps and the states that a run keeps. Times here count from the start of the run."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field, replace

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..engines.interface import summed
from ..frames.affine import AffineMap, FrameMotion


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The frame at one time, and the values of v at the nodes."""

    elapsed: float
    frame: AffineMap
    values: Array


@dataclass(frozen=True, eq=False)
class TimeStep:
    """v as a Legendre series in τ, shaped (term, node, entry), while the frame moves."""

    start: float
    end: float
    motion: FrameMotion
    length: float
    series: Array

    def share_at(self, elapsed: float) -> float:
        return float(np.clip(self.motion.length(elapsed - self.start) / self.length, 0, 1))

    def at(self, elapsed: float) -> Snapshot:
        share = self.share_at(elapsed)
        frame = self.motion.after(share * self.length)
        return Snapshot(elapsed, frame, summed(self.series, share))


@dataclass(eq=False)
class History:
    """All steps if it `is_dense`. In any case the first and last states, and those asked for."""

    origin: float
    is_dense: bool
    first: Snapshot
    last: Snapshot
    t_end: float
    time_steps: list[TimeStep] = field(default_factory=list)
    outputs: dict[float, Snapshot] | None = None  # by the times of t_eval

    def copy(self) -> History:
        outputs = None if self.outputs is None else dict(self.outputs)
        return replace(self, time_steps=list(self.time_steps), outputs=outputs)

    def add(self, step: TimeStep, last: Snapshot, t_end: float) -> None:
        # Close to a blow-up, steps are too short for the floats to tell their ends apart.
        if self.is_dense and step.end != step.start:
            self.time_steps.append(step)
        self.last = last
        self.t_end = t_end

    @property
    def nodes(self) -> Array:
        """The times at which steps meet; only the first and the last if no steps are kept."""
        times = [
            self.origin,
            *(self.origin + step.end for step in self.time_steps[:-1]),
            self.t_end,
        ]
        return np.array(list(dict.fromkeys(times)))

    @property
    def times(self) -> Array:
        return np.array(list(self.outputs)) if self.outputs else self.nodes

    def step_at(self, time: float) -> TimeStep | None:
        """That in which this time lies, if any are kept."""
        direction = np.sign(self.t_end - self.origin)
        elapsed = direction * (time - self.origin)
        k = bisect_left(self.time_steps, elapsed, key=lambda step: direction * step.end)
        return self.time_steps[min(k, len(self.time_steps) - 1)] if self.time_steps else None

    def at(self, time: float) -> Snapshot:
        slack = time_slack(self.origin, self.t_end)
        known = {self.origin: self.first, **(self.outputs or {}), self.t_end: self.last}
        if time in known:
            return known[time]
        low, high = sorted((self.origin, self.t_end))
        if not low - slack <= time <= high + slack:
            raise InputError(
                f"The solution is known from {self.origin:.15g} to {self.t_end:.15g} only. Use "
                "resume to go further."
            )
        if step := self.step_at(time):
            return step.at(time - self.origin)
        nearest = min(known, key=lambda other: abs(other - time))
        if abs(nearest - time) > slack:
            raise InputError(
                f"This run kept only the times in `t`, and {time:.15g} is not among them. Solve "
                "again with it in t_eval, or with dense_output=True."
            )
        return known[nearest]
