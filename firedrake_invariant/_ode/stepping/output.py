"""Where the rows of a run go, and the output that is taken from them."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.memory import memory_limit
from ..results.trajectory import Trajectory

_FIRST_ROWS = 256
_MOST_BATCH_ROWS = 4096
_MOST_BATCH_BYTES = 1 << 21


class Output:
    """The table of a run, whose number of elements is `count` if that is known.

    Without dense output the table is used again for each batch, so memory does not grow.
    """

    def __init__(
        self, start: Trajectory, count: int | None, t_eval: Array | None, dense: bool
    ) -> None:
        self._start = start
        self._t_eval = t_eval
        self._dense = dense
        width = start.rows.shape[1]
        point = 1 + start.size
        self._batch_rows = max(1, min(_MOST_BATCH_ROWS, _MOST_BATCH_BYTES // (8 * width)))
        self._bytes_per_element = 8 * ((width if dense else 0) + (point if t_eval is None else 0))
        if count is not None and (needed := count * self._bytes_per_element) > memory_limit():
            raise InputError(
                f"{count:.3g} elements would take {needed / 1e9:.3g} GB, more than this machine "
                "can spare. Take longer steps, or pass t_eval with dense_output=False."
            )
        first_rows = min(_FIRST_ROWS, 16 * self._batch_rows)
        room = self._batch_rows + 1 if not dense else first_rows if count is None else count
        self._rows = np.empty((1 + room, width))
        self._rows[0] = start.rows[0]
        self._used = 1
        self.elements = 0
        # Columns (t, y) of the output, where that is not simply the table's nodes.
        self._output = [start.rows[: 1 if t_eval is None else 0, :point].T]
        self._sampled = 0

    @property
    def t(self) -> float:
        """The time of the last node."""
        return float(self._rows[self._used - 1, 0])

    @property
    def is_full(self) -> bool:
        return self.elements * self._bytes_per_element > memory_limit()

    def ends(self) -> Array:
        """The first and the last node as columns (t, y), or the first alone."""
        rows = [self._start.rows[0], self._rows[self._used - 1]][: 1 + bool(self.elements)]
        return np.column_stack(rows)[: 1 + self._start.size]

    def last_node(self) -> Array:
        return self._rows[self._used - 1, : 1 + self._start.size].copy()

    def jump(self, z: Array) -> None:
        """Add a second node at the time of the last. No element lies between them."""
        row = self.free_rows()[0]
        row[:] = 0
        row[: len(z)] = z
        self._used += 1
        if self._t_eval is None and not self._dense:
            self._output.append(z[:, None])

    def free_rows(self) -> Array:
        """Room for the next batch. Earlier views of the table are void after this."""
        if not self._dense and self._used > 2:
            self._rows[:2] = self._last_element()
            self._used = 2
        if self._used == len(self._rows):
            self._resize(self._used + max(self._batch_rows, self._used // 4))
        return self._rows[self._used : self._used + self._batch_rows]

    def batch(self, count: int) -> Trajectory:
        """The `count` elements just written to the free rows."""
        start = self._start
        rows = self._rows[self._used - 1 : self._used + count]
        return Trajectory(rows, start.size, start.degree, start.charts)

    def keep(self, batch: Trajectory) -> None:
        """Add a batch to the table, and take the output from it."""
        self._used += len(batch.t) - 1
        self.elements += len(batch.t) - 1
        if self._t_eval is not None:
            sign = np.sign(batch.t[-1] - batch.t[0])
            self._sample(
                batch, bisect_right(self._t_eval, sign * batch.t[-1], key=lambda t: sign * t)
            )
        elif not self._dense:
            self._output.append(np.vstack([batch.t[1:], batch.y[:, 1:]]))

    def results(self, *, complete: bool, final: bool) -> tuple[Array, Array, Trajectory]:
        """t, y and the finite element function.

        `complete` says that the span's end was reached, and `final` that no batch will follow.
        """
        if not self._dense:
            rows = self._last_element()
        else:
            rows = self._resize(self._used) if final else self._rows[: self._used].copy()
        trajectory = replace(self._start, rows=rows, charts=tuple(self._start.charts))
        if complete and self._t_eval is not None:  # round-off may have put points past the end
            self._sample(trajectory, len(self._t_eval))
        if self._dense and self._t_eval is None:
            return trajectory.t.copy(), trajectory.y.copy(), trajectory
        z = np.hstack(self._output)
        return z[0], z[1:], trajectory

    def _sample(self, batch: Trajectory, count: int) -> None:
        """Extend the output to the first `count` points of t_eval."""
        if self._t_eval is not None and count > self._sampled:
            times = self._t_eval[self._sampled : count]
            self._sampled = count
            self._output.append(np.vstack([times, batch(times)]))

    def _last_element(self) -> Array:
        return self._rows[max(self._used - 2, 0) : self._used].copy()

    def _resize(self, count: int) -> Array:
        # In place, the allocator can move pages instead of copying them.
        self._rows.resize((count, self._rows.shape[1]), refcheck=False)
        return self._rows
