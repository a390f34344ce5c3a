"""A run in progress, which takes one slab at a time."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..engines.firedrake_form import FramedForm
from ..engines.linear_flow import LinearFlow
from ..engines.stages import Collocation, Trial, Unsolved, stages_for
from ..frames.affine import Motion
from ..results.history import Slab, Snapshot
from ..results.result import PDEResult
from ..space.features import Features
from ..space.imports import irksome
from .diagnostics import COARSE, Watch
from .edge import holds_edge, instability, keep_equilibria
from .forcing import Forcing
from .influence import Influence
from .onset import response
from .posedness import Growth, linearised
from .rewind import rewound
from .sizes import Sizes
from .speeds import Speeds
from .stability import Stability
from .step_control import Control
from .transients import Transients

_EPS = float(np.finfo(float).eps)
_MOST_REJECTIONS = 60
_SHORTEST_FOLLOWED = 1e-3  # of the first length tried: no transient decays so suddenly
_NEWTON_SHARE = 1e-3  # of the tolerance
_ROUND_OFF = 1e-13
_AMPLIFIED = 100  # tolerances: a carried error beyond this makes the run start again
_TOO_LONG = 0.03  # the error of a fixed slab, over the size of the state, that draws a warning


class Stuck(Exception):
    """The run cannot go on. The text says why, and what to try."""


class PDERun:
    """Adds slabs to `result`, in the direction of time `way`."""

    def __init__(self, result: PDEResult, form: FramedForm, way: float) -> None:
        problem = result.problem
        now = result.history.last
        problem.domain.require_unmoved()
        self.result = result
        self.form = form
        self.way = way
        waves = linearised(problem, now.pose.s, now.values)
        method = result.method
        is_adaptive = result.steps.step is None
        is_damped = Growth(problem, waves, way).is_damped
        if method.scheme is None:
            # Gauss keeps quadratic invariants. Radau damps stiff modes, and so allows long slabs.
            # Unlike Gauss, it also ends each slab on the values of a wall that change with time.
            is_stiff = is_adaptive or is_damped or problem.boundary.changes(problem.jet.t)
            family = irksome().RadauIIA if is_stiff else irksome().GaussLegendre
            method = replace(method, scheme=family(method.degree))
        self.scheme = method.scheme
        self.stages = stages_for(problem, form, method, is_adaptive)
        self.watch = Watch(result, is_damped)
        self._speeds = Speeds(problem, form, way, is_damped)
        self._flow = LinearFlow(problem, form, self.stages, self.scheme)
        self._influence = Influence(result, way) if problem.boundary.is_far else None
        self._features = Features(problem, now.values, now.pose.s, form.degree)
        self._begin()

    def _begin(self) -> None:
        """Set up all that depends on the last state."""
        result = self.result
        problem = self.result.problem
        now = self.now
        way = self.way
        self._control = Control(self.stages.order)
        self._sizes = Sizes(problem, linearised(problem, now.pose.s, now.values), result.memory)
        self._sizes.remember(now.values)
        self._stability = Stability(result, self._flow, _order_at_ends(self.scheme), way)
        self._transients = Transients(result, self._flow)
        self._forcing = Forcing(problem, result.history.origin, now.pose.s, result.steps.rtol)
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
            errors = self.stages.errors(trial)[: len(sizes)]
            if (errors > _TOO_LONG * sizes).any() or self._damps_growth(trial, errors, sizes):
                self.watch.warn(
                    "step",
                    f"The slab that ends at {end:.6g} is too long to follow the solution. Take a "
                    "shorter step, or leave step out for adaptive slabs.",
                )
        return self._accept(trial, end)

    def adaptive(self, end: float, longest: float = math.inf) -> Slab:
        """One slab within the tolerances, of at most that duration, and not beyond `end`."""
        while (slab := self._adaptive(end, longest)) is None:
            self._repeat(longest)
        return slab

    def keep(self, time: float, slab: Slab | None, slack: float) -> None:
        """Make the state at this time, which lies in the last slab, an output."""
        history = self.result.history
        assert history.outputs is not None
        is_last = abs(time - history.t_end) <= slack
        state = history.last if is_last or slab is None else slab.at(time - history.origin)
        history.outputs[time] = state
        if not self.result.memory.young_errors:  # what has only begun to grow is all error
            self.watch.look_closely(time, state)

    def _adaptive(self, end: float, longest: float) -> Slab | None:
        """None if earlier errors have been amplified, so that the run must start again."""
        memory = self.result.memory
        history = self.result.history
        sizes = self._sizes(self.now.values)
        motion = self._speeds.best(self.now, sizes, self.watch.mesh_error)
        remaining = end - history.origin - self.now.elapsed
        to_end = abs(motion.length(remaining))
        limit = abs(motion.length(self.way * longest))
        limit = min(limit, motion.longest(self.way))
        wish = first_wish = min(memory.next_length or self._first_length(motion, remaining), limit)
        stop = self._forcing.stop(motion.pose.s, motion.clock(self.way * wish))
        if not any(memory.peaks):
            self._foresee(motion, self.way * wish, self.way * to_end)
        room = abs(motion.until(stop.time)) if stop else math.inf
        self._place(motion)
        for rejections in range(_MOST_REJECTIONS):
            stable = self._stability.longest(self.result.steps.rtol)
            wish = min(wish, stable)
            self._require_progress(motion, wish)
            is_last = to_end <= min(1.05 * wish, limit * (1 + 1e-9), room)
            length = to_end if is_last else min(wish, room)
            trial, errors, error = self._judged(motion, self.way * length, first_wish)
            if trial is not None and stop and stop.is_across_jump:
                memory.next_length = wish
                return self._accept(trial, end if is_last else None)
            if trial is not None and error <= 1:
                if not self._follows_growth(trial, errors):
                    memory.stats["rejected"] += 1
                    continue
                if self._has_amplified(trial, errors, hides_growth=wish == stable):
                    return None
                following = self._control.after_success(length, error, rejections > 0)
                memory.next_length = max(following, wish if length < wish else 0)
                return self._accept(trial, end if is_last else None)
            memory.stats["rejected"] += 1
            wish = self._control.after_rejection(length, error)
        raise Stuck(self._diagnosis())

    def _damps_growth(self, trial: Trial, errors: Array, sizes: Array) -> bool:
        """Whether a fixed slab is too long for a growing mode, which a shorter one can show."""
        stability = self._stability
        is_resolved = self._transients.is_resolved(trial, errors)
        if "step" in self.result.memory.warnings:
            return False
        if stability.allows(trial, sizes, _TOO_LONG, is_resolved):
            return False
        with suppress(Unsolved):
            length = self.way * stability.longest(_TOO_LONG)
            shorter = self._solve(trial.motion, length, sizes, 10 * _ROUND_OFF)
            stability.allows(shorter, sizes, _TOO_LONG, is_resolved=False)
        return abs(trial.length) > stability.longest(_TOO_LONG)

    def _follows_growth(self, trial: Trial, errors: Array) -> bool:
        sizes = self._sizes(trial.start, trial.end, length=trial.length)
        is_resolved = self._transients.is_resolved(trial, errors)
        return self._stability.allows(trial, sizes, self.result.steps.rtol, is_resolved)

    def _has_amplified(self, trial: Trial, errors: Array, hides_growth: bool) -> bool:
        """Whether the run should start again. If it has done so before, it warns instead."""
        memory = self.result.memory
        steps = self.result.steps
        sizes = self._sizes.with_floor(self._sizes(trial.start, trial.end, length=trial.length))
        # Errors in the time of a blow-up grow without bound in the frame that follows it.
        if "growth" in memory.warnings or self.way * trial.motion.growth < 0:
            self._transients.forget()
        else:
            rate = self._stability.local.rate
            carried = self._transients.carried(trial, errors, sizes, rate, hides_growth)
            tolerances = self._sizes.tolerances(sizes, steps, trial.motion.pose)
            if rate > 0 and not memory.follows_transients:
                if (carried > np.minimum(_AMPLIFIED * tolerances, sizes / 10)).any():
                    return True
            elif rate > 0 and (carried > np.maximum(COARSE * sizes, 10 * tolerances)).any():
                self.watch.note_amplified(self.result.history.t_end)
        self._transients.remember()
        return False

    def _repeat(self, longest: float) -> None:
        """Solve again up to the present, with tolerances that follow each transient down.

        If that fails or is interrupted, the first attempt stays, with a warning.
        """
        history = self.result.history
        end = history.t_end
        wanted = list(history.outputs or ())[::-1]
        slack = time_slack(history.origin, end)
        try:
            with rewound(self.result):
                self._begin()
                while self.way * (end - history.t_end) > 0:
                    slab = self.adaptive(end, longest)
                    while wanted and self.way * (wanted[-1] - history.t_end) <= slack:
                        self.keep(wanted.pop(), slab, slack)
        except (Stuck, KeyboardInterrupt) as cause:
            self._begin()
            self.watch.note_amplified(end)
            if isinstance(cause, KeyboardInterrupt):
                raise

    def _foresee(self, motion: Motion, wish: float, to_end: float) -> None:
        """The state is zero, so the frame rests, and its clock runs as time does."""
        s = motion.pose.s
        if pulse := self._forcing.coming(s, s + wish, s + to_end):
            sizes = response(self.result.problem, self.form, self.now, pulse)
            self._sizes.expect(sizes, pulse.flank - s)

    def _judged(
        self, motion: Motion, length: float, first_wish: float
    ) -> tuple[Trial | None, Array, float]:
        """A trial slab, the error of each entry, and the largest in units of the tolerance."""
        steps = self.result.steps
        start = self.now.values
        sizes = self._sizes.for_newton(self._sizes(start, length=length))
        try:
            trial = self._solve(motion, length, sizes, max(_NEWTON_SHARE * steps.rtol, _ROUND_OFF))
            errors = self.stages.errors(trial)[: len(sizes)]
        except Unsolved:
            return None, np.full(len(sizes), np.inf), math.inf
        sizes = self._sizes(start, trial.end, length=length)
        tolerances = self._sizes.tolerances(sizes, steps, motion.pose)
        # What sets off from rest has no change to be measured by, and loses nothing.
        if self.result.memory.follows_transients and abs(length) > _SHORTEST_FOLLOWED * first_wish:
            tolerances = np.minimum(tolerances, self._transients.tolerances(trial))
        ratios = errors / tolerances
        if abs(length) < 1e-9 * max(first_wish, self.result.memory.total_length):
            # What starts from zero has, however short the slab, an error in proportion to its size.
            ratios[np.array(self.result.memory.peaks) <= 1e-3 * sizes] = 0
        return trial, errors, float(ratios.max())

    def _solve(self, motion: Motion, length: float, sizes: Array, accuracy: float) -> Trial:
        try:
            trial = self.stages.solve(self.now.values, motion, length, sizes, accuracy)
            if self._is_unstable and self._is_held:
                keep_equilibria(self.result.problem, self.now, trial.end, sizes)
            return trial
        finally:
            self.result.memory.stats["newton_iterations"] += self.stages.iterations
            self.stages.iterations = 0

    def _place(self, motion: Motion) -> None:
        self._is_held = holds_edge(self.result.problem, motion, self.now, self.way)
        self.form.place(motion, self._is_held)

    def _first_length(self, motion: Motion, remaining: float) -> float:
        """A share of the time in which the state would change by its own size."""
        problem = self.result.problem
        steps = self.result.steps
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
        history = self.result.history
        memory = self.result.memory
        size = self.result.problem.size
        pose = trial.motion.after(trial.length)
        before = self.now.elapsed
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
        t_before = history.t_end
        history.add(slab, Snapshot(elapsed, pose, trial.end), t)
        memory.stats["elements"] += 1
        memory.total_length += abs(trial.length)
        self._sizes.remember(trial.end)
        self.stages.accept(trial)
        if self.stages.remark:  # its own topic, since a resumed run may have other options
            self.watch.warn(self.stages.remark, self.stages.remark)
        self._look(t, trial)
        self._look_outside(t_before, t)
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

    def _look_outside(self, start: float, end: float) -> None:
        if self._influence is None or "outside" in self.result.memory.warnings:
            return
        self._influence.add_sources(start, end)
        sizes = self._sizes.with_floor(self._sizes(self.now.values))
        if culprit := self._influence.culprit(end, sizes, self._is_unstable):
            self.watch.note_outside(end, *culprit)

    def _require_progress(self, motion: Motion, length: float) -> None:
        """In a frame that shrinks, a run goes on long after the user's time has stood still."""
        is_lost = length < 4 * _EPS * self.result.memory.total_length
        if is_lost or length * motion.pose.matrix[0, 0] < _EPS**2 * abs(self.now.elapsed):
            raise Stuck(self._diagnosis())

    def _diagnosis(self) -> str:
        problem = self.result.problem
        history = self.result.history
        now = self.now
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


def _order_at_ends(scheme: Any) -> int:
    return int(scheme.order if hasattr(scheme, "A") else scheme.order + scheme.num_stages)
