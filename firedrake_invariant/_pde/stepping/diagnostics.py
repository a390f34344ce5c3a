"""Warnings, once of each kind, that the numbers can no longer be trusted."""

from __future__ import annotations

from itertools import chain

import numpy as np
from scipy.special import exprel

from ..._errors import warn
from ..._shared.expressions.program import Array
from ..engines.interface import COARSE, FAINT, Discretisation
from ..problem.outside import Patch
from ..problem.window import FLAT
from ..results.history import Snapshot
from ..results.result import PDEResult
from ..results.singular_start import start_error, start_warning

_SPEED_ERROR_FACTOR = 2  # between what a soliton and a reaction front show: 1 and 3
_MOST_FAR_GROWTH = 25
_BUILT_UP = 5e-3  # of the range. The estimate is good to about a factor of two.
_SWING = 4  # the change, in the solution's own sizes, over which an amplitude is remembered
_ROUND_OFF = 1e-10
_LOCALLY_COARSE = 1e-2  # the share of the solution's height in a cell by which it may miss there


class Diagnostics:
    """Checks each new state. Warnings wait in a queue until the run's record is whole."""

    def __init__(self, result: PDEResult, form: Discretisation, is_damped: bool) -> None:
        problem = self._problem = result.problem
        self._result = result
        self._history = result.history
        self._run_state = result.run_state
        self._unknowns = problem.jet.unknowns
        self._form = form
        self._window = problem.window if problem.boundary.is_far else None
        self._time = problem.evolution.names.variables[0]
        self._is_damped = is_damped
        self.mesh_error = 0.0
        self.rate_error = 0.0  # the share by which the mesh misses speeds and rates of decay
        self.recent_sizes = np.zeros(problem.size)  # without diffusion, those of the last swing
        self._recent_energies = np.zeros(len(self._unknowns))
        self._is_fine = False  # whether the last state's errors are too faint to be located
        self._sizes = np.zeros(len(self._unknowns))  # the largest that have been seen
        self._global_errors = np.zeros(len(self._unknowns))  # likewise
        self._last_global_error = 0.0
        self._pending: list[str] = []

    def check_mesh(
        self, t: float, values: Array, sizes: Array, change: float = 0.0, scaling: float = 0.0
    ) -> None:
        """Since the last check, the solution has changed by `change` times its own size.

        A Galerkin method misses speeds and frequencies by the square of its relative error in the
        gradient. Over a long way that adds up to more than the error on any one slice. Diffusion
        forgets it, though, as the time scale changes by the factor exp(`scaling`).
        """
        run_state = self._run_state
        # A standing wave passes through zero, and is still judged by its amplitude then.
        kept = 0.0 if self._is_damped else np.exp(-change / _SWING)
        sizes = np.maximum(sizes, kept * self.recent_sizes)
        self.recent_sizes = sizes * (not self._is_damped)
        sizes = sizes[self._unknowns]
        errors, missed, whole = self._form.space_errors(values[:, self._unknowns], sizes)
        self._recent_energies = np.maximum(np.sqrt(whole) * sizes, kept * self._recent_energies)
        whole = (self._recent_energies / sizes) ** 2
        self._sizes = np.maximum(self._sizes, sizes)
        self._is_fine = bool((errors < FAINT / 3 * sizes).all())
        self.mesh_error = float((errors / sizes).max())
        if run_state.is_starting:
            if self.mesh_error > COARSE or not errors.any():
                run_state.start_errors = np.maximum(run_state.start_errors or 0, errors).tolist()
                run_state.start_end = t - self._history.origin
                return
            run_state.is_starting = False
            change = 0.0
        # What grows from a constant is at first all error. It is judged by what it becomes.
        run_state.young_errors = {k: max(x, errors[k]) for k, x in run_state.young_errors.items()}
        fading = -scaling * self._is_damped

        def drifted(before: float, speed_error: float) -> float:
            return float(
                before * np.exp(fading)
                + _SPEED_ERROR_FACTOR * speed_error * change * exprel(fading)
            )

        counted = errors > _ROUND_OFF * sizes
        for k in run_state.young_errors:
            speed_error = missed[k] / whole[k] * sizes[k] if counted[k] and whole[k] else 0.0
            run_state.young_drifts[k] = drifted(run_state.young_drifts.get(k, 0.0), speed_error)
            errors[k] = 0
            counted[k] = False
        speed_error = missed[counted].sum() / whole[counted].sum() if counted.any() else 0.0
        self.rate_error = float(speed_error)
        run_state.drift = drifted(run_state.drift, speed_error)
        self.note_space_error(t, max(float((errors / sizes).max()), run_state.drift))

    def check_final_state(self, t: float) -> None:
        for k, error in self._run_state.young_errors.items():
            size = max(self._sizes[k], self._run_state.peaks[self._unknowns[k]])
            error = max(error, self._run_state.young_drifts.get(k, 0.0))
            self.note_space_error(t, error / size if size else 0.0)
            share = self._global_errors[k] / size if size else 0.0
            self._note_global_error(t, max(share, self._last_global_error))
        if self._run_state.is_starting and t != self._history.origin:
            self.note_space_error(t, start_error(self._result))
        for time in chain(self._history.outputs or (), *self._run_state.t_events):
            if time != self._history.origin and (text := start_warning(self._result, time)):
                self.warn("start", text)
        self.check_worst_cell(t, self._history.last)

    def check_worst_cell(self, t: float, state: Snapshot) -> None:
        """Where the mesh misses most, the solution may be far smaller than its range."""
        if "mesh" in self._run_state.warnings or t == self._history.origin or self._is_fine:
            return
        if self._run_state.is_starting:
            return
        domain = self._problem.domain
        frame = state.frame
        values = frame.states(state.values[:, : self._problem.size])[:, self._unknowns]
        peaks = (abs(frame.on_state) @ self._run_state.peaks)[self._unknowns]
        heights = domain.largest(abs(values))
        if not (heights > COARSE * peaks).any():  # it has decayed to nothing
            return
        share, place = self._form.worst_cell(values, np.maximum(heights, peaks))
        self.note_worst_cell(t, share, frame.points(place))

    def note_worst_cell(self, t: float, share: float, place: Array) -> None:
        if share > _LOCALLY_COARSE:
            self.warn(
                "mesh",
                f"The mesh is too coarse near {self._named(place)}: at {self._time} = "
                f"{t:.6g} the error there is about {share:.1g} of the solution's size there, "
                "though small beside its range. Refine the mesh there or raise space_degree.",
            )

    def check_global_error(self, t: float, heights: Array, sizes: Array) -> None:
        """What grows from a constant is judged at the end, and a singular start not at all."""
        run_state = self._run_state
        if run_state.is_starting:
            return
        shares = (heights / np.maximum(self.recent_sizes, sizes))[self._unknowns]
        self._last_global_error = float(shares.max())
        self._global_errors = np.maximum(self._global_errors, heights[self._unknowns])
        shares[list(run_state.young_errors)] = 0
        self._note_global_error(t, float(shares.max()))

    def _note_global_error(self, t: float, share: float) -> None:
        steps = self._result.steps
        if share > max(_BUILT_UP, 10 * steps.rtol):
            remedy = "Lower rtol" if steps.step is None else "Take a shorter step"
            self.warn(
                "global",
                f"The errors of many time steps have built up: by {self._time} = {t:.6g} to about "
                f"{min(share, 1):.1g} of the solution's range. {remedy}, or raise degree. If that "
                "changes nothing, the equation amplifies the errors of the mesh or of round-off: "
                "refine the mesh, or shorten the span.",
            )

    def note_slow_solver(self, t: float, reason: str) -> None:
        self.warn(
            "solver",
            f"The run is creeping at {self._time} = {t:.6g}: its time steps are kept short by "
            f"failures of Newton's method ({reason}), and not by accuracy. Smooth any coefficient "
            "that jumps with the solution, or leave out solver_parameters. Ctrl-C keeps the run.",
        )

    def note_amplified(self, t: float) -> None:
        self.warn(
            "growth",
            f"The equation amplifies small errors: by {self._time} = {t:.6g} those of round-off or "
            "of earlier time steps have grown to matter. Lower rtol. If a part of the solution "
            "decays below round-off and grows again, solve for that part alone, as a deviation.",
        )

    def note_outside(self, t: float, patch: Patch, is_source: bool) -> None:
        place = self._named((np.array(patch.lower) + patch.upper) / 2)
        cause = "a source" if is_source else "the data"
        self.warn(
            "outside",
            f"The window leaves out {cause} near {place}, which by {self._time} = {t:.6g} can have "
            "changed the solution in it. Use a mesh that reaches beyond that place.",
        )

    def _named(self, point: Array) -> str:
        names = self._problem.evolution.names.variables[1:]
        return ", ".join(f"{name} = {x:.3g}" for name, x in zip(names, point))

    def check_window(self, t: float, values: Array, sizes: Array, holds_far_field: bool) -> None:
        if self._window is None:
            return
        variation = self._window.variation(values[:, self._unknowns])
        self._run_state.has_spilled |= bool((variation > FLAT * sizes[self._unknowns]).any())
        if holds_far_field and self._run_state.has_spilled:
            self.warn(
                "window",
                f"From {self._time} = {t:.6g} the window does not hold the solution, which has "
                "reached its edge. Use a wider mesh.",
            )

    def note_far_growth(self, t: float, growth: float) -> None:
        self._run_state.far_growth = max(self._run_state.far_growth + growth, 0)
        if self._run_state.far_growth > _MOST_FAR_GROWTH:
            self.warn(
                "far",
                f"The far state is unstable, and by {self._time} = {t:.6g} even the faint tail "
                "that the window cuts off may matter. A front that this tail pulls is then too "
                "slow. Check the result on a wider mesh.",
            )

    def note_space_error(self, t: float, error: float) -> None:
        self._run_state.space_error = max(self._run_state.space_error, float(error))
        if error > COARSE:
            self.warn(
                "mesh",
                f"The mesh is too coarse for the solution: by {self._time} = {t:.6g} the error in "
                f"space has reached about {error:.1g} of its range. Refine the mesh or raise "
                "space_degree; stats['space_error'] has the largest estimate.",
            )

    def warn(self, kind: str, text: str) -> None:
        if kind not in self._run_state.warnings:
            self._run_state.warnings[kind] = text
            self._pending.append(text)

    def emit(self) -> None:
        while self._pending:
            warn(self._pending.pop(0))
