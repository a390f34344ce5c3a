"""The finite element function: a table with one row for each node.

Row 0 holds the initial point. Row k describes the element that ends at node k:

    t_k, U(t_k)   the node
    τ             the length of the element's polynomial
    w             the Legendre coefficients of its slope, field by field (see legendre.py)
    c, ẑ, g       only if equivariant: the number of its chart, or −1 if it was not moved; the left
                  end as the frame moved it; and that frame, padded with zeros
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import FrameError
from ..._shared.expressions.program import Array, Program, split
from ..._shared.numerics.legendre import value_basis
from ..._shared.numerics.newton import newton

_BATCH = 1 << 18  # times × entries evaluated at once, which bounds the memory that it takes
_LONG_ROW = 200  # coefficients of an element, beyond which it pays to take elements one by one


@dataclass(frozen=True)
class Chart:
    """What moves an equivariant element back. The programs are of (z, v, g, p)."""

    act: Program  # g·z, and its Jacobian in z
    inverse: Program | None
    p: Array
    projectable: bool

    def move_back(self, moved: Array, g: Array, guess: Array) -> Array:
        if self.inverse is not None:
            return self.inverse(moved, (), g, self.p)

        def mismatch(z: Array) -> tuple[Array, Array]:
            image, jacobian = split(self.act(z, (), g, self.p), len(z))
            return image - moved, jacobian

        z, found = newton(mismatch, guess)
        if not found.all():
            raise FrameError(
                f"The group's action could not be inverted near t = {guess[0, found.argmin()]:g}. "
                "Give GroupAction its inverse, or take shorter steps."
            )
        return z


def row_width(size: int, degree: int, moved_by: int | None) -> int:
    """`moved_by` is the room for group parameters, or None unless equivariant."""
    return 2 + size * (1 + degree) + (0 if moved_by is None else 2 + size + moved_by)


@dataclass(frozen=True)
class Trajectory:
    rows: Array
    size: int
    degree: int
    charts: Sequence[Chart] = ()

    @property
    def t(self) -> Array:
        return self.rows[:, 0]

    @property
    def y(self) -> Array:
        return self.rows[:, 1 : 1 + self.size].T

    def __call__(self, times: Array) -> Array:
        """The state at a list of times, which are clipped to the mesh."""
        result = np.empty((self.size, len(times)))
        direction = -1.0 if self.t[-1] < self.t[0] else 1.0
        ordered = self.t if direction > 0 else self.t[::-1]
        batch = max(16, _BATCH // max(8, self.size))
        for first in range(0, len(times), batch):
            t = np.clip(times[first : first + batch], ordered[0], ordered[-1])
            if direction > 0:
                k = np.searchsorted(ordered, t)
            else:
                k = len(ordered) - np.searchsorted(ordered, t, side="right")
            values = self.y[:, k]
            inside = self.t[k] != t
            if inside.any():
                values[:, inside] = self._inside(k[inside], t[inside])
            result[:, first : first + batch] = values
        return result

    def between_nodes(self, s: Array, first: int = 0, last: int | None = None) -> Array:
        """The times at these shares of each element, shaped (element, share)."""
        t = self.t[first : None if last is None else last + 1]
        return np.asarray(t[:-1, None] + np.diff(t)[:, None] * s)

    @property
    def chart_column(self) -> int:
        return row_width(self.size, self.degree, None)

    def followed_by(self, later: Trajectory) -> Trajectory:
        """This function and one that starts at its end, as one."""
        first = self.rows
        second = later.rows[1:]
        rows = np.zeros((len(first) + len(second), max(first.shape[1], second.shape[1])))
        rows[: len(first), : first.shape[1]] = first
        rows[len(first) :, : second.shape[1]] = second
        numbers = rows[len(first) :, self.chart_column :][:, :1]
        numbers[numbers >= 0] += len(self.charts)
        return Trajectory(rows, self.size, self.degree, (*self.charts, *later.charts))

    def _inside(self, k: np.ndarray, t: Array) -> Array:
        if not self.charts and self.size * self.degree > _LONG_ROW:
            return self._element_by_element(k, t)
        if not self.charts:
            return self._in_chart(None, k, t)
        numbers = self.rows[k, self.chart_column].astype(int)
        values = np.empty((self.size, len(t)))
        for number in np.unique(numbers):
            chart = None if number < 0 else self.charts[number]
            here = numbers == number
            values[:, here] = self._in_chart(chart, k[here], t[here])
        return values

    def _element_by_element(self, k: np.ndarray, t: Array) -> Array:
        n = self.size
        steps = self.rows[k, 1 + self.size]
        rises = (steps * value_basis(self.degree, (t - self.t[k - 1]) / steps)).T
        values = np.empty((len(t), n))
        order = np.argsort(k)
        for here in np.split(order, 1 + np.flatnonzero(np.diff(k[order]))):
            before = self.rows[k[here[0]] - 1]
            row = self.rows[k[here[0]]]
            w = row[2 + n : self.chart_column].reshape(n, self.degree)
            values[here] = before[1 : 1 + n] + rises[here] @ w.T
        return values.T

    def _in_chart(self, chart: Chart | None, k: np.ndarray, t: Array) -> Array:
        n = self.size
        left = self.rows[k - 1, : 1 + n].T
        right = self.rows[k, : 1 + n].T
        step = self.rows[k, 1 + n]
        w, _, moved, g = np.split(self.rows[k, 2 + n :].T, np.cumsum([n * self.degree, 1, 1 + n]))
        w = w.reshape(n, self.degree, -1)

        def rise(s: Array, at: np.ndarray | slice) -> Array:
            return np.asarray(
                step[at] * np.vstack([s, (w[..., at] * value_basis(self.degree, s)).sum(axis=1)])
            )

        if chart is None:
            return np.asarray((left + rise((t - left[0]) / step, slice(None)))[1:])

        def moved_back(s: Array, at: np.ndarray) -> Array:
            guess = left[:, at] + s * (right[:, at] - left[:, at])
            return chart.move_back(moved[:, at] + rise(s, at), g[:, at], guess)

        everywhere = np.arange(len(t))
        if chart.projectable:
            moved_time = chart.act.select([0])(np.vstack([t, left[1:]]), (), g, chart.p)[0]
            return moved_back((moved_time - moved[0]) / step, everywhere)[1:]
        from scipy.optimize.elementwise import find_root

        def lateness(s: Array, at: np.ndarray) -> Array:
            return np.asarray(moved_back(s, at.astype(int))[0] - t[at.astype(int)])

        bracket = -1e-3, 1 + 1e-3
        s = find_root(lateness, bracket, args=(everywhere,), tolerances={"xatol": 1e-16}).x
        if np.isnan(s).any():
            raise FrameError(
                f"The element at t = {t[np.isnan(s)][0]:g} could not be moved back from the frame. "
                "Take shorter steps, or leave out equivariant."
            )
        return moved_back(s, everywhere)[1:]
