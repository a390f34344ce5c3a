"""The processor time that a run may spend on choosing and changing its frames."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS = 30


class Budget:
    """What is left of `SECONDS`."""

    def __init__(self) -> None:
        self._left = float(SECONDS)
        self._since: float | None = None

    @property
    def left(self) -> float:
        return self._left - (0 if self._since is None else time.thread_time() - self._since)

    @contextmanager
    def spending(self) -> Iterator[Budget]:
        """The time spent in this block counts against the budget."""
        self._since = time.thread_time()
        try:
            yield self
        finally:
            self._left = self.left
            self._since = None
