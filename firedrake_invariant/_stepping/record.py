"""Where the rows of a run go, and the `Solution` that is made of them."""

from __future__ import annotations

import os
from bisect import bisect_right
from dataclasses import replace
from functools import cache

import numpy as np

from .._core.program import Array
from .._errors import InputError
from .._solution.trajectory import Trajectory

_FIRST_ROWS, _MOST_BATCH_ROWS, _MOST_BATCH_BYTES = 256, 4096, 1 << 21


class Record:
    """The table of a run, and the output taken from it.

    Without dense output the table is used again for each batch, so memory does not grow.
    """

    def __init__(
        self, start: Trajectory, count: int | None, t_eval: Array | None, dense: bool
    ) -> None:
        self._template, self._t_eval, self._dense = start, t_eval, dense
        self._width = start.rows.shape[1]
        self._batch_rows = max(1, min(_MOST_BATCH_ROWS, _MOST_BATCH_BYTES // (8 * self._width)))
        # What stays of each element, in bytes.
        self._kept = 8 * (
            self._width if dense else 0 if t_eval is not None else 2 * (1 + start.size)
        )
        if count is not None and count * self._kept > _memory_limit():
            raise InputError(
                f"{count:.3g} elements would take {count * self._kept / 1e9:.3g} GB, more than "
                "this machine can spare. Take longer steps, or pass t_eval with dense_output=False."
            )
        self._rows = np.empty(
            (1 + (_FIRST_ROWS if count is None or not dense else count), self._width)
        )
        self._rows[0], self._used = start.rows[0], 1
        self.elements = 0
        self._sampled = 0
        self._output = (
            [start.rows[:, : 1 + start.size].T]
            if t_eval is None
            else [np.empty((1 + start.size, 0))]
        )
        self._start = start.rows[0, : 1 + start.size]

    @property
    def t(self) -> float:
        """The time of the last node."""
        return float(self._rows[self._used - 1, 0])

    @property
    def is_full(self) -> bool:
        return self.elements * self._kept > _memory_limit()

    def free_rows(self) -> Array:
        """Room for the next batch. Earlier views of the table are void after this."""
        if not self._dense and self._used > 2:
            self._rows[:2], self._used = self._rows[self._used - 2 : self._used].copy(), 2
        if self._used == len(self._rows) or (
            not self._dense and self.elements > len(self._rows) < self._batch_rows
        ):
            # Resizing in place lets the allocator move pages instead of copying them.
            self._rows.resize(
                (self._used + max(self._batch_rows, self._used // 4), self._width), refcheck=False
            )
        return self._rows[self._used : self._used + self._batch_rows]

    def batch(self, count: int) -> Trajectory:
        """The `count` elements just written to the free rows."""
        return replace(self._template, rows=self._rows[self._used - 1 : self._used + count])

    def keep(self, batch: Trajectory, stop: float | None = None) -> None:
        """Add `batch`, up to the time `stop`."""
        if stop is not None:
            state, last = (
                batch(np.array([stop]))[:, 0],
                int(np.argmax(abs(batch.t - batch.t[0]) >= abs(stop - batch.t[0]))),
            )
            batch = replace(batch, rows=batch.rows[: last + 1])
            batch.rows[last, : 1 + batch.size] = stop, *state
        self._used += len(batch.t) - 1
        self.elements += len(batch.t) - 1
        if self._t_eval is not None:
            self._sample(batch, is_last=False)
        elif not self._dense:
            self._output.append(batch.rows[1:, : 1 + batch.size].T.copy())

    def _sample(self, batch: Trajectory, is_last: bool) -> None:
        if self._t_eval is None:
            return
        times = self._t_eval[self._sampled :]
        if not is_last:
            direction = np.sign(batch.t[-1] - batch.t[0])
            times = times[
                : bisect_right(times, direction * batch.t[-1], key=lambda t: direction * t)
            ]
        if times.size:
            self._output.append(np.vstack([times, batch(times)]))
            self._sampled += times.size

    def results(self, *, complete: bool, final: bool = True) -> tuple[Array, Array, Trajectory]:
        """t, y and the finite element function. `complete` says that the span's end was reached."""
        if not self._dense:
            rows = self._rows[max(self._used - 2, 0) : self._used].copy()
        elif final:
            self._rows.resize((self._used, self._width), refcheck=False)
            rows = self._rows
        else:
            rows = self._rows[: self._used].copy()
        trajectory = replace(self._template, rows=rows)
        if complete:
            self._sample(trajectory, is_last=True)  # those that round-off put past the end
        if self._dense and self._t_eval is None:
            return trajectory.t.copy(), trajectory.y.copy(), trajectory
        z = np.hstack(self._output)
        return z[0], z[1:], trajectory

    def ends(self) -> Array:
        """The first and the last node as columns, or the first alone."""
        last = self._rows[self._used - 1, : len(self._start)]
        return np.column_stack([self._start, last] if self.elements else [self._start])


@cache
def _memory_limit() -> float:
    return 0.6 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
