"""What `solve` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import Interrupted, StepError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import Wrapper, wrap
from ..._shared.inputs.values import whole_number
from ..._shared.lie.group_action import GroupAction
from ..._shared.results.norms import Errors
from ..forms.weak_form import WeakForm
from ..frames.moving_frame import MovingFrame
from ..results.files import save, write_csv
from ..results.norms import ExactSolution, errors, exact_state
from ..results.plots import plot_errors, plot_solution
from ..results.result import KeywordValues, ODEResult
from ..results.stopped import Stopped
from .resume import resume

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution(Wrapper[ODEResult]):
    """A computed solution. Call it with times to evaluate the finite element function."""

    @property
    def t(self) -> Array:
        """The nodes, or `t_eval` if it was given."""
        return self._inner.t

    @property
    def y(self) -> Array:
        """The state at `t`, shaped (state, time)."""
        return self._inner.shown(self._inner.y)

    @property
    def engine(self) -> str:
        """Either 'firedrake' or 'native'."""
        return self._inner.engine

    @property
    def stats(self) -> dict[str, int]:
        """Counts of `elements`, `rejected` steps, `newton_iterations` and `jacobians`; of
        `radau_elements`, and of the `switches` on which elements ended; of `frame_changes`,
        `group_changes` and `elements_without_symmetry`."""
        return self._inner.stats

    @property
    def settings(self) -> KeywordValues:
        """The keywords of `solve` that were in force, with defaults filled in."""
        return self._inner.settings

    @property
    def t_events(self) -> list[Array]:
        """For each event, its times."""
        return self._inner.t_events

    @property
    def y_events(self) -> list[Array]:
        """For each event, the states at its times, shaped (time, state) as in scipy."""
        return [self._inner.shown(y.T).T for y in self._inner.y_events]

    def __call__(self, times: ArrayLike) -> Array:
        """The state at these times, shaped (state, *times.shape)."""
        return self._inner.shown(self._inner(times))

    @property
    def mesh(self) -> Array:
        """All the nodes, also when `t_eval` was given."""
        return self._inner.dense.t.copy()

    @property
    def t_end(self) -> float:
        """The last time that was reached."""
        return self._inner.t_end

    @property
    def y_end(self) -> Array:
        """The state at `t_end`."""
        return self._inner.shown(self._inner.trajectory.y[:, -1].copy())

    @property
    def degree(self) -> int:
        """The polynomial degree."""
        return self._inner.trajectory.degree

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the equation's parameters, by name."""
        return dict(self.settings["parameters"])

    @property
    def form(self) -> WeakForm:
        """The weak form that was solved: the first, if the frame changed on the way."""
        return wrap(WeakForm, self._inner.form)

    @property
    def frame(self) -> MovingFrame | None:
        """The frame that was used. Pass it as `symmetry` to repeat the run."""
        return self.form.frame

    @property
    def group(self) -> GroupAction | None:
        """The group that was used."""
        return None if self.frame is None else self.frame.group

    @property
    def cross_section(self) -> dict[sp.Expr, sp.Expr] | None:
        """The cross-section that was used."""
        return None if self.frame is None else self.frame.cross_section

    def errors(self, exact: ExactSolution, *, points: int | None = None) -> Errors:
        """The L2 error and the largest nodal error, over the whole state.

        `exact` is a sympy expression in t for each unknown or for each entry of the state, a
        function from times to states, or another `Solution`. `points` is the number of Gauss
        points per element for the norm; the default is enough for it to be accurate.
        """
        points = self.degree + 8 if points is None else whole_number(points, "points", 1, 256)
        return errors(self._inner.dense, exact_state(self._inner, exact), points)

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draw each entry of the state against time. `style` goes to `Axes.plot`."""
        return plot_solution(self._inner, ax, style)

    def plot_errors(self, exact: ExactSolution, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the largest error of any entry against time, on a logarithmic scale."""
        return plot_errors(self._inner, exact_state(self._inner, exact), ax, style)

    def resume(self, t_end: float, **options: object) -> Solution:
        """This solution continued to `t_end` by the same scheme, as a new `Solution`.

        `options` are those keywords of `solve` that leave the scheme as it is, such as `step`,
        `rtol`, `engine`, `t_eval` or `events`. Events are not kept: pass them again, or pass
        `events=[]` to drop them. With neither, a solution that had events gives a warning.
        """
        return delivered(lambda: resume(self._inner, t_end, options))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one `.npz` file at exactly `path`, for `load`."""
        save(self._inner, path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `t` and `y` at full precision, one row for each time, under a header."""
        write_csv(self._inner, path)

    def __repr__(self) -> str:
        names = self._inner.labels[1:]
        names = names if len(names) <= 12 else [*names[:4], "...", names[-1]]
        kind = ", equivariant" if self.settings["equivariant"] else ""
        return (
            f"<Solution for {', '.join(names)} up to {self._inner.labels[0]} = "
            f"{self.t_end:g}: {self.stats['elements']} elements of degree {self.degree}{kind}, "
            f"{self.engine} engine>"
        )


def delivered(run: Callable[[], ODEResult]) -> Solution:
    """The result of `run` as users get it: a `Solution`, or an exception that holds one."""
    try:
        return Solution(run())
    except Stopped as stop:
        raise public_error(stop) from None


def public_error(stop: Stopped) -> StepError | Interrupted:
    solution = Solution(stop.result)
    if stop.cause is None:
        return Interrupted(solution)
    return StepError(solution.t_end, stop.cause, solution)
