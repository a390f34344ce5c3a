"""Locks that survive a fork, which copies a held lock but not the thread that would free it."""

from __future__ import annotations

import os
import threading

at_fork = getattr(os, "register_at_fork", lambda **_: None)  # Windows has no fork


class Lock:
    """A reentrant lock that lives as long as its module: `with lock():`. A child finds it free.

    A fork first waits for a `brief` lock, so that the child never sees its work half done.
    """

    def __init__(self, *, brief: bool = False) -> None:
        self._renew()
        at_fork(after_in_child=self._renew)
        if brief:
            at_fork(
                before=lambda: self._lock.acquire(), after_in_parent=lambda: self._lock.release()
            )

    def __call__(self) -> threading.RLock:
        # The bare lock, since an exception from Ctrl-C or a time limit could split a Python
        # `__enter__` after it has acquired.
        return self._lock

    def _renew(self) -> None:
        self._lock = threading.RLock()
