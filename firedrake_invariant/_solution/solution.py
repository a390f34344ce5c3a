"""What `solve` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from .._core.program import Array
from .._core.values import real_array, time_slack, whole_number
from .._errors import InputError
from .._forms.weak_form import WeakForm
from .._frames.frame import MovingFrame
from .._symmetry.group import GroupAction
from . import encoding
from .norms import Errors, errors, exact_state
from .trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A computed solution. Call it with times to evaluate the finite element function.

    Attributes
    ----------
    t, y
        The nodes, or `t_eval` if it was given, and the state there, shaped (state, time).
    engine
        "firedrake" or "native".
    stats
        Counts of `elements`, `rejected` steps, `newton_iterations` and `jacobians`; of
        `radau_elements`, and of the `switches` on which elements ended; of `frame_changes`,
        `group_changes` and `elements_without_symmetry`.
    settings
        The keywords of `solve` that were in force, with defaults filled in.
    t_events, y_events
        For each event, its times, and the states there shaped (time, state) as in scipy.
    """

    t: Array
    y: Array
    engine: str
    stats: dict[str, int]
    settings: dict[str, Any]
    t_events: list[Array]
    y_events: list[Array]
    _trajectory: Trajectory = field(repr=False)  # without dense output, the last element alone
    _problem: WeakForm | dict[str, Any] = field(repr=False)  # a dict until a loaded one is needed
    _freedom: str = field(default="none", repr=False)  # what of its frame the run might change

    def __call__(self, times: Any) -> Array:
        """The state at these times, shaped (state, *times.shape)."""
        t, mesh = real_array(times, "times"), self._dense.t
        low, high = sorted(mesh[[0, -1]])
        slack = time_slack(low, high)
        if t.size and not low - slack <= t.min() <= t.max() <= high + slack:
            raise InputError(
                f"The solution is known from {mesh[0]:.15g} to {mesh[-1]:.15g} only. Use resume to "
                "go further."
            )
        return self._trajectory(t.ravel()).reshape(len(self.y), *t.shape)

    @property
    def mesh(self) -> Array:
        """All the nodes, also when `t_eval` was given."""
        return self._dense.t.copy()

    @property
    def t_end(self) -> float:
        """The last time that was reached."""
        return float(self._trajectory.t[-1])

    @property
    def y_end(self) -> Array:
        """The state at `t_end`."""
        return self._trajectory.y[:, -1].copy()

    @property
    def degree(self) -> int:
        """The polynomial degree."""
        return self._trajectory.degree

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the equation's parameters, by name."""
        return dict(self.settings["parameters"])

    @cached_property
    def form(self) -> WeakForm:
        """The weak form that was solved: the first, if the frame changed on the way."""
        return (
            self._problem
            if isinstance(self._problem, WeakForm)
            else encoding.decode_form(self._problem)
        )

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

    def errors(self, exact: Any, *, points: int | None = None) -> Errors:
        """The L2 error and the largest nodal error, over the whole state.

        `exact` is a sympy expression in t for each unknown or for each entry of the state, a
        function from times to states, or another `Solution`. `points` is the number of Gauss
        points per element for the norm; the default is enough for it to be accurate.
        """
        points = self.degree + 8 if points is None else whole_number(points, "points", 1, 256)
        return errors(self._dense, exact_state(self, exact), points)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw each entry of the state against time. `style` goes to `Axes.plot`."""
        from .._analysis.plots import plot_solution

        return plot_solution(self, ax, style)

    def plot_errors(self, exact: Any, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the largest error of any entry against time, on a logarithmic scale."""
        from .._analysis.plots import plot_errors

        return plot_errors(self, exact_state(self, exact), ax, style)

    def resume(self, t_end: Any, **options: Any) -> Solution:
        """This solution continued to `t_end` by the same scheme, as a new `Solution`.

        `options` are those keywords of `solve` that leave the scheme as it is, such as `step`,
        `rtol`, `engine`, `t_eval` or `events`.
        """
        from .._stepping.resume import resume

        return resume(self, t_end, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one `.npz` file at exactly `path`, for `load`."""
        from .files import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `t` and `y` at full precision, one row for each time, under a header."""
        from .files import write_csv

        write_csv(self, path)

    @property
    def _dense(self) -> Trajectory:
        if not self.settings["dense_output"]:
            raise InputError("This run kept only `t` and `y`. Solve again with dense_output=True.")
        return self._trajectory

    @property
    def _labels(self) -> list[str]:
        """Names for time and the state, such as t, y and y'."""
        return (
            self._problem["labels"]
            if isinstance(self._problem, dict)
            else encoding.labels(self._problem.ode)
        )

    def __repr__(self) -> str:
        kind = ", equivariant" if self.settings["equivariant"] else ""
        return (
            f"<Solution for {', '.join(self._labels[1:])} up to {self._labels[0]} = "
            f"{self.t_end:g}: {self.stats['elements']} elements of degree {self.degree}{kind}, "
            f"{self.engine} engine>"
        )
