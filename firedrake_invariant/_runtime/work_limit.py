"""A limit on the time that a sympy computation may take, in any thread."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.05


class OutOfTime(Exception):
    """The computation passed its limit and was abandoned."""


def limited(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise `OutOfTime` once it has run for `seconds`.

    Signals reach only the main thread, and forking is unsafe beside MPI, so a watchdog thread
    raises an exception inside the working thread, as Ctrl-C would.
    """

    class Stop(BaseException):
        """Made anew for each call, so that nested limits catch only their own."""

    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
    worker = ctypes.c_ulong(threading.get_ident())
    clock = _clock_of_this_thread()
    deadline = clock() + seconds
    running, woken = [True], threading.Lock()
    woken.acquire()

    def watch() -> None:
        # Raise repeatedly, since the exception is lost if it lands in a finaliser.
        while running and not woken.acquire(timeout=max(deadline - clock(), _POLL_SECONDS)):
            if running and clock() >= deadline:
                raise_in(worker, ctypes.py_object(Stop))

    watchdog = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watchdog.start()
            return work()
        finally:
            running.clear()
            woken.release()
            watchdog.join()  # any exception still on its way arrives here
    except Stop:
        raise OutOfTime from None


def _clock_of_this_thread() -> Callable[[], float]:
    """Its processor time where the system tells that, so that a busy machine changes no result."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.monotonic
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def attempt(seconds: float, work: Callable[[], T], fallback: T) -> T:
    """Return `work()`, or `fallback` if it passes the limit or sympy gives up on it."""
    try:
        return limited(seconds, work)
    except Exception:  # sympy reports "I cannot" through a dozen unrelated exception types
        return fallback
