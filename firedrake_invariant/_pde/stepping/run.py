"""A run in progress, which takes one step at a time."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import time_slack
from ..engines.interface import COARSE, Discretisation, NewtonFailure, TrialStep
from ..frames.affine import FrameMotion
from ..results.history import Snapshot, TimeStep
from ..results.result import PDEResult
from . import diagnosis
from .diagnostics import Diagnostics
from .error_scales import ErrorScales
from .events import EventLocator
from .far_field import holds_far_field, instability, keep_equilibria
from .forcing import Forcing
from .frame_speeds import FrameSpeeds
from .global_error import GlobalError
from .linear_flow import LinearFlow
from .onset import response
from .outside_influence import OutsideInfluence
from .posedness import ShortWaveGrowth, linearised
from .rewind import rewound
from .stability import Stability
from .state_features import StateFeatures
from .step_control import StepController
from .transients import Transients

_EPS = float(np.finfo(float).eps)
_MOST_REJECTIONS = 60
_MANY_FAILURES = 100  # of Newton's method; with this many steps still to go, the run is creeping
_MANY_STEPS = 5000
_SHORTEST_FOLLOWED = 1e-3  # of the first length tried: no transient decays so suddenly
_NEWTON_SHARE = 1e-3  # of the tolerance
_ROUND_OFF = 1e-13
_AMPLIFIED = 100  # tolerances: a carried error beyond this makes the run start again
_MOST_TIME_SHRINKAGE = 0.9  # over a fixed step. At 1 the frame would never reach the step's end.
_LAST_STRETCH = 1.05  # by which the last step may grow, so that no sliver is left
_NEGLIGIBLE_LENGTH = 1e-9  # of the run so far: a step this short only sets a solution off from zero
_LARGEST_VALUE = 1e150  # its square is still a float
_TOO_LONG = 0.03  # the error of a fixed step, over the size of the state, that draws a warning


class StepFailure(Exception):
    """The run cannot go on. The text says why, and what to try."""


class PDERun:
    """Adds steps to `result`, forward in time if `direction` is 1 and backward if it is −1."""

    def __init__(self, result: PDEResult, form: Discretisation, direction: float) -> None:
        problem = result.problem
        now = result.history.last
        self.result = result
        self.form = form
        self.direction = direction
        linearisation = linearised(problem, now.frame.s, now.values)
        is_adaptive = result.steps.step is None
        is_damped = ShortWaveGrowth(problem, linearisation, direction).is_damped
        # Gauss keeps quadratic invariants. Radau damps stiff modes, and so allows long steps.
        # Unlike Gauss, it also ends each step on constraints and on changing boundary values.
        is_stiff = is_adaptive or is_damped or problem.boundary.formulas.has(problem.jet.t)
        is_stiff |= problem.is_constrained or problem.has_penalties
        self._solver = form.step_solver(
            result.method, is_adaptive, is_stiff, now.frame.s, now.values
        )
        self.diagnostics = Diagnostics(result, form, is_damped)
        self._speeds = FrameSpeeds(problem, form, direction, is_damped)
        self._flow = LinearFlow(problem, form, self._solver)
        self._influence = OutsideInfluence(result, direction) if problem.boundary.is_far else None
        self._failures = 0  # of Newton's method, in adaptive steps
        self._has_jumped = False  # whether a negligible step has just put it on its constraints
        self.events: EventLocator | None = None
        self._failure = ""  # the last reason
        self._state_features = StateFeatures(problem)
        self._begin()

    def _begin(self) -> None:
        """Set up all that depends on the last state."""
        result = self.result
        problem = self.result.problem
        now = self.now
        direction = self.direction
        self._controller = StepController(self._solver.estimate_order)
        self._sizes = ErrorScales(
            problem, linearised(problem, now.frame.s, now.values), result.run_state
        )
        self._sizes.remember(now.values)
        self._stability = Stability(result, self._flow, self._solver.order, direction)
        self._transients = Transients(result, self._flow)
        self._global_error = GlobalError(result, self._flow)
        self._forcing = Forcing(problem, result.history.origin, now.frame.s, result.steps.rtol)
        self._holds_far_field = problem.boundary.is_far
        self._is_unstable = (
            instability(problem, FrameMotion(now.frame, problem.rest), now, direction) > 0
        )
        self._set_motion(FrameMotion(now.frame, problem.rest))
        self.diagnostics.check_mesh(
            result.history.t_end, now.values, self._sizes.with_floor(self._sizes(now.values))
        )

    @property
    def now(self) -> Snapshot:
        return self.result.history.last

    @property
    def has_ended(self) -> bool:
        """Whether a terminal event has come."""
        return self.events is not None and self.events.has_ended

    def fixed(self, end: float) -> TimeStep:
        """One step, up to the time `end`."""
        duration = end - self.result.history.origin - self.now.elapsed
        sizes = self._sizes(self.now.values, length=duration / self.now.frame.matrix[0, 0])
        motion = self._speeds.best(self.now, sizes, self.diagnostics.mesh_error)
        if motion.growth * duration / self.now.frame.matrix[0, 0] < -_MOST_TIME_SHRINKAGE:
            motion = self._speeds.best(
                self.now, sizes, self.diagnostics.mesh_error, scales_time=False
            )
        self._set_motion(motion)
        for is_retry in (False, True):
            try:
                trial = self._solve(motion, motion.length(duration), sizes, 10 * _ROUND_OFF)
                break
            except NewtonFailure as reason:
                if is_retry:
                    raise StepFailure(
                        f"Newton's method failed on the next time step ({reason}). Take a shorter "
                        "step, or leave step out for adaptive time steps."
                    ) from None
        sizes = self._sizes.with_floor(self._sizes(trial.start, trial.end, length=trial.length))
        try:
            errors = self._solver.errors(trial)[: len(sizes)]
        except NewtonFailure:
            errors = sizes
        else:
            if (errors <= _TOO_LONG * sizes).all():
                self._add_to_global_error(trial, errors)
        is_too_long = (errors > _TOO_LONG * sizes).any() or self._state_features.are_skipped(trial)
        if is_too_long or self._damps_growth(trial, errors, sizes):
            self.diagnostics.warn(
                "step",
                f"The time step that ends at {end:.6g} is too long to follow the solution. Take a "
                "shorter step, or leave step out for adaptive time steps.",
            )
        return self._accept(trial, end)

    def adaptive(self, end: float, longest: float = math.inf) -> TimeStep:
        """One step within the tolerances, of at most that duration, and not beyond `end`."""
        while (step := self._adaptive(end, longest)) is None:
            self._repeat(longest)
            if self.has_ended:
                return self._last_step
        return step

    def keep(self, time: float, step: TimeStep | None, slack: float) -> None:
        """Make the state at this time, which lies in the last step, an output."""
        history = self.result.history
        assert history.outputs is not None
        is_last = abs(time - history.t_end) <= slack
        state = history.last if is_last or step is None else step.at(time - history.origin)
        history.outputs[time] = state
        if not self.result.run_state.young_errors:  # what has only begun to grow is all error
            self.diagnostics.check_worst_cell(time, state)

    def _adaptive(self, end: float, longest: float) -> TimeStep | None:
        """None if earlier errors have been amplified, so that the run must start again."""
        run_state = self.result.run_state
        history = self.result.history
        sizes = self._sizes(self.now.values)
        motion = self._speeds.best(self.now, sizes, self.diagnostics.mesh_error)
        remaining = end - history.origin - self.now.elapsed
        to_end = abs(motion.length(remaining))
        limit = abs(motion.length(self.direction * longest))
        limit = min(limit, motion.longest(self.direction))
        proposed = first_length = min(
            run_state.next_length or self._first_length(motion, remaining), limit
        )
        stop = self._forcing.stop(motion.frame.s, motion.clock(self.direction * proposed))
        if not any(run_state.peaks):
            self._anticipate_pulse(motion, self.direction * proposed, self.direction * to_end)
        fails_often = self._failures > max(_MANY_FAILURES, run_state.stats["elements"] / 10)
        if fails_often and _MANY_STEPS * proposed < to_end < math.inf:
            self.diagnostics.note_slow_solver(history.t_end, self._failure)
        room = abs(motion.until(stop.time)) if stop else math.inf
        self._set_motion(motion)
        for rejections in range(_MOST_REJECTIONS):
            stable = self._stability.longest(self.result.steps.rtol)
            proposed = min(proposed, stable)
            self._require_progress(motion, proposed)
            is_last = to_end <= min(_LAST_STRETCH * proposed, limit * (1 + 1e-9), room)
            length = to_end if is_last else min(proposed, room)
            trial, errors, error = self._attempt(motion, self.direction * length, first_length)
            if trial is not None and stop and stop.is_across_jump:
                run_state.next_length = proposed
                return self._accept(trial, end if is_last else None)
            if trial is not None and error <= 1:
                if not self._follows_growth(trial, errors):
                    run_state.stats["rejected"] += 1
                    continue
                if self._has_amplified(trial, errors, hides_growth=proposed == stable):
                    return None
                self._add_to_global_error(trial, errors)
                following = self._controller.after_success(length, error, rejections > 0)
                run_state.next_length = max(following, proposed if length < proposed else 0)
                return self._accept(trial, end if is_last else None)
            run_state.stats["rejected"] += 1
            proposed = self._controller.after_rejection(length, error)
        raise StepFailure(diagnosis.cause(self.result, self.direction))

    def _add_to_global_error(self, trial: TrialStep, errors: Array) -> None:
        # An error in the time of a blow-up grows without bound in the frame that follows it.
        if "global" in self.result.run_state.warnings or self.direction * trial.motion.growth < 0:
            return
        sizes = self._sizes(trial.start, trial.end, length=trial.length)
        heights = self._global_error.add(
            trial,
            self._solver.end_error(trial, errors),
            self._sizes.with_floor(sizes),
            self._stability.local.rate,
            self.diagnostics.rate_error,
        )
        end = self.result.history.t_end + trial.motion.duration(trial.length)
        self.diagnostics.check_global_error(end, heights, self._sizes.with_floor(sizes))

    def _damps_growth(self, trial: TrialStep, errors: Array, sizes: Array) -> bool:
        """Whether a fixed step is too long for a growing mode, which a shorter one can show."""
        stability = self._stability
        is_resolved = self._transients.is_resolved(trial, errors)
        if "step" in self.result.run_state.warnings:
            return False
        if stability.allows(trial, sizes, _TOO_LONG, is_resolved):
            return False
        with suppress(NewtonFailure):
            length = self.direction * stability.longest(_TOO_LONG)
            shorter = self._solve(trial.motion, length, sizes, 10 * _ROUND_OFF)
            stability.allows(shorter, sizes, _TOO_LONG, is_resolved=False)
        return abs(trial.length) > stability.longest(_TOO_LONG)

    def _follows_growth(self, trial: TrialStep, errors: Array) -> bool:
        sizes = self._sizes(trial.start, trial.end, length=trial.length)
        is_resolved = self._transients.is_resolved(trial, errors)
        return self._stability.allows(trial, sizes, self.result.steps.rtol, is_resolved)

    def _has_amplified(self, trial: TrialStep, errors: Array, hides_growth: bool) -> bool:
        """Whether the run should start again. If it has done so before, it warns instead."""
        run_state = self.result.run_state
        steps = self.result.steps
        sizes = self._sizes.with_floor(self._sizes(trial.start, trial.end, length=trial.length))
        # Errors in the time of a blow-up grow without bound in the frame that follows it.
        if "growth" in run_state.warnings or self.direction * trial.motion.growth < 0:
            self._transients.forget()
        else:
            rate = self._stability.local.rate
            carried = self._transients.carried(trial, errors, sizes, rate, hides_growth)
            tolerances = self._sizes.tolerances(sizes, steps, trial.motion.frame)
            if rate > 0 and not run_state.follows_transients:
                if (carried > np.minimum(_AMPLIFIED * tolerances, sizes / 10)).any():
                    return True
            elif rate > 0 and (carried > np.maximum(COARSE * sizes, 10 * tolerances)).any():
                self.diagnostics.note_amplified(self.result.history.t_end)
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
                if self.events is not None:
                    self.events.forget()
                self._begin()
                while self.direction * (end - history.t_end) > 0 and not self.has_ended:
                    step = self.adaptive(end, longest)
                    while wanted and self.direction * (wanted[-1] - history.t_end) <= slack:
                        self.keep(wanted.pop(), step, slack)
        except (StepFailure, KeyboardInterrupt) as cause:
            self._begin()
            self.diagnostics.note_amplified(end)
            if isinstance(cause, KeyboardInterrupt):
                raise

    def _anticipate_pulse(self, motion: FrameMotion, proposed: float, to_end: float) -> None:
        """The state is zero, so the frame rests, and its clock runs as time does."""
        s = motion.frame.s
        if pulse := self._forcing.coming(s, s + proposed, s + to_end):
            sizes = response(self.result.problem, self.form, self.now, pulse)
            self._sizes.expect(sizes, pulse.flank - s)

    def _attempt(
        self, motion: FrameMotion, length: float, first_length: float
    ) -> tuple[TrialStep | None, Array, float]:
        """A trial step, the error of each entry, and the largest in units of the tolerance."""
        steps = self.result.steps
        start = self.now.values
        sizes = self._sizes.for_newton(self._sizes(start, length=length))
        try:
            trial = self._solve(motion, length, sizes, max(_NEWTON_SHARE * steps.rtol, _ROUND_OFF))
            errors = self._solver.errors(trial)[: len(sizes)]
        except NewtonFailure as reason:
            self._failures += 1
            self._failure = str(reason)
            return None, np.full(len(sizes), np.inf), math.inf
        if self._state_features.are_skipped(trial):
            return None, errors, math.inf
        sizes = self._sizes(start, trial.end, length=length)
        tolerances = self._sizes.tolerances(sizes, steps, motion.frame)
        # What sets off from rest has no change to be measured by, and loses nothing.
        if (
            self.result.run_state.follows_transients
            and abs(length) > _SHORTEST_FOLLOWED * first_length
        ):
            tolerances = np.minimum(tolerances, self._transients.tolerances(trial))
        ratios = errors / tolerances
        if abs(length) < _NEGLIGIBLE_LENGTH * max(first_length, self.result.run_state.total_length):
            # What starts from zero has, however short the step, an error in proportion to its size.
            ratios[np.array(self.result.run_state.peaks) <= 1e-3 * sizes] = 0
            # Nor does a constraint that the state misses. One step puts it there.
            problem = self.result.problem
            if (problem.is_constrained or problem.has_penalties) and not self._has_jumped:
                self._has_jumped = True
                return trial, 0 * errors, 0.0
        else:
            self._has_jumped &= bool(ratios.max() > 1)
        return trial, errors, float(ratios.max())

    def _solve(
        self, motion: FrameMotion, length: float, sizes: Array, accuracy: float
    ) -> TrialStep:
        try:
            trial = self._solver.solve(self.now.values, motion, length, sizes, accuracy)
            if self._is_unstable and self._holds_far_field:
                keep_equilibria(self.result.problem, self.now, trial.end, sizes)
            return trial
        finally:
            self.result.run_state.stats["newton_iterations"] += self._solver.iterations
            self._solver.iterations = 0

    def _set_motion(self, motion: FrameMotion) -> None:
        self._holds_far_field = holds_far_field(
            self.result.problem, motion, self.now, self.direction
        )
        self.form.set_motion(motion, self._holds_far_field)

    def _first_length(self, motion: FrameMotion, remaining: float) -> float:
        """A share of the time in which the state would change by its own size."""
        problem = self.result.problem
        steps = self.result.steps
        scale = float(self.now.frame.matrix[0, 0])
        if steps.first_step is not None:
            return steps.first_step / scale
        loads = self.form.loads(self.now.frame, self.now.values)[:, : problem.size]
        rates = problem.domain.largest(abs(loads) / problem.calculus.weights[:, None])
        sizes = self._sizes.own(self.now.values)
        rate_of_change = (rates[sizes > 0] / sizes[sizes > 0]).max(initial=0)
        share = steps.rtol ** (1 / (self._solver.estimate_order + 1))
        return float(share / (max(rate_of_change, 10 * scale / abs(remaining)) or 1e3))

    def _accept(self, trial: TrialStep, end: float | None) -> TimeStep:
        history = self.result.history
        run_state = self.result.run_state
        size = self.result.problem.size
        if self.events is not None and (cut := self.events.found_in(trial, history)) is not None:
            trial = cut
            end = None
        frame = trial.motion.after(trial.length)
        before = self.now.elapsed
        heights = self.result.problem.domain.largest(abs(trial.end))
        if not abs(frame.matrix).max() < 1e290 or heights.max() > _LARGEST_VALUE:
            raise StepFailure(
                "The solution or its window outgrows floating point numbers. Shorten the span."
            )
        elapsed = (
            before + trial.motion.duration(trial.length) if end is None else end - history.origin
        )
        t = history.origin + elapsed if end is None else end
        step = TimeStep(
            before, elapsed, trial.motion, trial.length, trial.series[:, :, :size].copy()
        )
        t_before = history.t_end
        history.add(step, Snapshot(elapsed, frame, trial.end), t)
        run_state.stats["elements"] += 1
        run_state.total_length += abs(trial.length)
        self._sizes.remember(trial.end)
        self._solver.accept(trial)
        if self._solver.warning:  # its own topic, since a resumed run may have other options
            self.diagnostics.warn(self._solver.warning, self._solver.warning)
        self._last_step = step
        for text in self.events.take_warnings() if self.events is not None else ():
            self.diagnostics.warn(text, text)
        self._check_step(t, trial)
        self._check_outside(t_before, t)
        return step

    def _check_step(self, t: float, trial: TrialStep) -> None:
        sizes = self._sizes.with_floor(self._sizes(trial.end))
        changes = self.result.problem.domain.largest(abs(trial.end - trial.start))[: len(sizes)]
        change = float((changes / np.maximum(sizes, self.diagnostics.recent_sizes)).max())
        change = min(change, 1) + self._speeds.rate_of_change * abs(trial.length)
        self.diagnostics.check_mesh(
            t, trial.end, sizes, change, abs(trial.motion.growth * trial.length)
        )
        for kind, text in self.form.coefficient_warnings(t, self.now.frame.s, trial.end, sizes):
            self.diagnostics.warn(kind, text)
        if unbalanced := diagnosis.unbalanced_source(self.result.problem, trial.end):
            self.diagnostics.warn("unbalanced", unbalanced)
        self.diagnostics.check_window(t, trial.end, sizes, self._holds_far_field)
        if self._is_unstable:
            rate = instability(self.result.problem, trial.motion, self.now, self.direction)
            self.diagnostics.note_far_growth(t, rate * abs(trial.length))

    def _check_outside(self, start: float, end: float) -> None:
        if self._influence is None or "outside" in self.result.run_state.warnings:
            return
        self._influence.add_sources(start, end)
        sizes = self._sizes.with_floor(self._sizes(self.now.values))
        if worst_patch := self._influence.worst_patch(end, sizes, self._is_unstable):
            self.diagnostics.note_outside(end, *worst_patch)

    def _require_progress(self, motion: FrameMotion, length: float) -> None:
        """In a frame that shrinks, a run goes on long after the user's time has stood still."""
        is_lost = length < 4 * _EPS * self.result.run_state.total_length
        if is_lost or length * motion.frame.matrix[0, 0] < _EPS**2 * abs(self.now.elapsed):
            raise StepFailure(diagnosis.cause(self.result, self.direction))
