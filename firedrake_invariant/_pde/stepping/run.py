"""A run in progress, which takes one slab at a time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._expressions.program import Array
from ..record.history import Slab, Snapshot
from ..record.result import Result
from ..space.features import Features
from ..space.form import FramedForm
from ..space.imports import irksome
from ..symmetry.pose import Motion
from .control import Control
from .edge import holds_edge, instability
from .forcing import Forcing
from .onset import response
from .posedness import Growth, linearised
from .sizes import Sizes
from .speeds import Speeds
from .stages import Collocation, Trial, Unsolved, stages_for
from .watch import Watch

_EPS = float(np.finfo(float).eps)
_MOST_REJECTIONS = 60
_NEWTON_SHARE = 1e-3  # of the tolerance
_ROUND_OFF = 1e-13
_TOO_LONG = 0.03  # the error of a fixed slab, over the size of the state, that draws a warning


class Stuck(Exception):
    """The run cannot go on. The text says why, and what to try."""


class Run:
    """Adds slabs to `result`, in the direction of time `way`."""

    def __init__(self, result: Result, form: FramedForm, way: float) -> None:
        problem, now = result.problem, result.history.last
        problem.domain.require_unmoved()
        self.result, self.form, self.way = result, form, way
        waves = linearised(problem, now.pose.s, now.values)
        method, is_adaptive = result.method, result.steps.step is None
        is_damped = Growth(problem, waves, way).is_damped
        if method.scheme is None:
            # Gauss keeps quadratic invariants. Radau damps stiff modes, and so allows long slabs.
            # Unlike Gauss, it also ends each slab on the values of a wall that change with time.
            is_stiff = is_adaptive or is_damped or problem.boundary.changes(problem.jet.t)
            family = irksome().RadauIIA if is_stiff else irksome().GaussLegendre
            method = replace(method, scheme=family(method.degree))
        self.scheme = method.scheme
        self.stages = stages_for(problem, form, method, is_adaptive)
        self.watch, self._control = (
            Watch(problem, result.memory, is_damped),
            Control(self.stages.order),
        )
        self._speeds, self._sizes = (
            Speeds(problem, form, way, is_damped),
            Sizes(problem, waves, result.memory),
        )
        self._sizes.remember(now.values)
        self._forcing = Forcing(problem, result.history.origin, now.pose.s, result.steps.rtol)
        self._features = Features(problem, now.values, now.pose.s, form.degree)
        self._is_held = problem.boundary.is_far
        self._is_unstable = instability(problem, Motion(now.pose, problem.rest), now, way) > 0
        self._place(Motion(now.pose, problem.rest))
        self.watch.look_at_mesh(
            result.history.t_end, now.values, self._sizes.with_floor(self._sizes(now.values))
        )

    @property
    def now(self) -> Snapshot:
        return self.result.history.last

    def fixed(self, end: float) -> Slab:
        """One slab, up to the time `end`."""
        duration = end - self.result.history.origin - self.now.elapsed
        sizes = self._sizes(self.now.values, length=duration / self.now.pose.matrix[0, 0])
        motion = self._speeds.best(self.now, sizes, self.watch.mesh_error)
        if motion.growth * duration / self.now.pose.matrix[0, 0] < -0.9:
            motion = self._speeds.best(
                self.now, sizes, self.watch.mesh_error, scales_time=False
            )  # it would never arrive
        self._place(motion)
        for is_retry in (False, True):
            try:
                trial = self._solve(motion, motion.length(duration), sizes, 10 * _ROUND_OFF)
                break
            except Unsolved as reason:
                if is_retry:
                    raise Stuck(
                        f"Newton's method failed on the next slab ({reason}). Take a shorter step, "
                        "or leave step out for adaptive slabs."
                    ) from None
        if isinstance(self.stages, Collocation):
            sizes = self._sizes.with_floor(self._sizes(trial.start, trial.end, length=trial.length))
            if (self.stages.errors(trial)[: len(sizes)] > _TOO_LONG * sizes).any():
                self.watch.warn(
                    "step",
                    f"The slab that ends at {end:.6g} is too long to follow the solution. Take a "
                    "shorter step, or leave step out for adaptive slabs.",
                )
        return self._accept(trial, end)

    def adaptive(self, end: float, longest: float = math.inf) -> Slab:
        """One slab within the tolerances, of at most that duration, and not beyond `end`."""
        memory, history = self.result.memory, self.result.history
        sizes = self._sizes(self.now.values)
        motion = self._speeds.best(self.now, sizes, self.watch.mesh_error)
        remaining = end - history.origin - self.now.elapsed
        to_end, limit = abs(motion.length(remaining)), abs(motion.length(self.way * longest))
        limit = min(limit, motion.longest(self.way))
        wish = first_wish = min(memory.next_length or self._first_length(motion, remaining), limit)
        stop = self._forcing.stop(motion.pose.s, motion.clock(self.way * wish))
        if not any(memory.peaks):
            self._foresee(motion, self.way * wish, self.way * to_end)
        room = abs(motion.until(stop.time)) if stop else math.inf
        self._place(motion)
        for rejections in range(_MOST_REJECTIONS):
            self._require_progress(motion, wish)
            is_last = to_end <= min(1.05 * wish, limit * (1 + 1e-9), room)
            length = to_end if is_last else min(wish, room)
            trial, error = self._judged(motion, self.way * length, first_wish)
            if trial is not None and stop and stop.is_across_jump:
                memory.next_length = wish
                return self._accept(trial, end if is_last else None)
            if trial is not None and error <= 1:
                following = self._control.after_success(length, error, rejections > 0)
                memory.next_length = max(following, wish if length < wish else 0)
                return self._accept(trial, end if is_last else None)
            memory.stats["rejected"] += 1
            wish = self._control.after_rejection(length, error)
        raise Stuck(self._diagnosis())

    def _foresee(self, motion: Motion, wish: float, to_end: float) -> None:
        """The state is zero, so the frame rests, and its clock runs as time does."""
        s = motion.pose.s
        if pulse := self._forcing.coming(s, s + wish, s + to_end):
            sizes = response(self.result.problem, self.form, self.now, pulse)
            self._sizes.expect(sizes, pulse.flank - s)

    def _judged(
        self, motion: Motion, length: float, first_wish: float
    ) -> tuple[Trial | None, float]:
        """A trial slab, and its error in units of the tolerance."""
        steps, start = self.result.steps, self.now.values
        sizes = self._sizes.with_floor(self._sizes(start, length=length))
        try:
            trial = self._solve(motion, length, sizes, max(_NEWTON_SHARE * steps.rtol, _ROUND_OFF))
            errors = self.stages.errors(trial)[: len(sizes)]
        except Unsolved:
            return None, math.inf
        sizes = self._sizes(start, trial.end, length=length)
        ratios = errors / self._sizes.tolerances(sizes, steps, motion.pose)
        if abs(length) < 1e-9 * max(first_wish, self.result.memory.total_length):
            # What starts from zero has, however short the slab, an error in proportion to its size.
            ratios[np.array(self.result.memory.peaks) <= 1e-3 * sizes] = 0
        return trial, float(ratios.max())

    def _solve(self, motion: Motion, length: float, sizes: Array, accuracy: float) -> Trial:
        try:
            return self.stages.solve(self.now.values, motion, length, sizes, accuracy)
        finally:
            self.result.memory.stats["newton_iterations"] += self.stages.iterations
            self.stages.iterations = 0

    def _place(self, motion: Motion) -> None:
        self._is_held = holds_edge(self.result.problem, motion, self.now, self.way)
        self.form.place(motion, self._is_held)

    def _first_length(self, motion: Motion, remaining: float) -> float:
        """A share of the time in which the state would change by its own size."""
        problem, steps = self.result.problem, self.result.steps
        scale = float(self.now.pose.matrix[0, 0])
        if steps.first_step is not None:
            return steps.first_step / scale
        loads = self.form.loads(self.now.pose, self.now.values)[:, : problem.size]
        rates = problem.domain.largest(abs(loads) / problem.calculus.weights[:, None])
        sizes = self._sizes.own(self.now.values)
        pace = (rates[sizes > 0] / sizes[sizes > 0]).max(initial=0)
        share = steps.rtol ** (1 / (self.stages.order + 1))
        return float(share / (max(pace, 10 * scale / abs(remaining)) or 1e3))

    def _accept(self, trial: Trial, end: float | None) -> Slab:
        history, memory, size = self.result.history, self.result.memory, self.result.problem.size
        pose, before = trial.motion.after(trial.length), self.now.elapsed
        heights = self.result.problem.domain.largest(abs(trial.end))
        if not abs(pose.matrix).max() < 1e290 or heights.max() > 1e150:
            raise Stuck(
                "The solution or its window outgrows floating point numbers. Shorten the span."
            )
        elapsed = (
            before + trial.motion.duration(trial.length) if end is None else end - history.origin
        )
        t = history.origin + elapsed if end is None else end
        slab = Slab(before, elapsed, trial.motion, trial.length, trial.series[:, :, :size].copy())
        history.add(slab, Snapshot(elapsed, pose, trial.end), t)
        memory.stats["elements"] += 1
        memory.total_length += abs(trial.length)
        self._sizes.remember(trial.end)
        self.stages.accept(trial)
        if self.stages.remark:  # its own topic, since a resumed run may have other options
            self.watch.warn(self.stages.remark, self.stages.remark)
        self._look(t, trial)
        return slab

    def _look(self, t: float, trial: Trial) -> None:
        sizes = self._sizes.with_floor(self._sizes(trial.end))
        changes = self.result.problem.domain.largest(abs(trial.end - trial.start))[: len(sizes)]
        travel = self._speeds.pace * abs(trial.length) + min(float((changes / sizes).max()), 1)
        self.watch.look_at_mesh(
            t, trial.end, sizes, travel, abs(trial.motion.growth * trial.length)
        )
        for kind, text in self._features.look(t, self.now.pose.s, trial.end, sizes):
            self.watch.warn(kind, text)
        self.watch.look_at_window(t, trial.end, sizes, self._is_held)
        if self._is_unstable:
            rate = instability(self.result.problem, trial.motion, self.now, self.way)
            self.watch.note_far_growth(t, rate * abs(trial.length))

    def _require_progress(self, motion: Motion, length: float) -> None:
        """In a frame that shrinks, a run goes on long after the user's time has stood still."""
        is_lost = length < 4 * _EPS * self.result.memory.total_length
        if is_lost or length * motion.pose.matrix[0, 0] < _EPS**2 * abs(self.now.elapsed):
            raise Stuck(self._diagnosis())

    def _diagnosis(self) -> str:
        problem, history, now = self.result.problem, self.result.history, self.now
        waves = linearised(problem, now.pose.s, now.values)
        if Growth(problem, waves, self.way).is_unbounded:
            return (
                "The solution has reached values at which the equation is ill posed, as backward "
                "diffusion is. Check its signs; an Abs can keep a diffusivity positive."
            )
        first, last = (
            problem.domain.largest(abs(x.pose.states(x.values[:, : problem.size]))).max()
            for x in (history.first, now)
        )
        if last > 10 * first:
            return f"The solution blows up at this time. It was followed to a height of {last:.2g}."
        return (
            "The slabs have become too short to go on: the solution, a derivative of it or the "
            "equation blows up here, or leaves the equation's domain. If it should not, refine "
            "the mesh."
        )
