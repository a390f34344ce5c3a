"""A limit on the time that a sympy computation may take, in any thread.

Signals reach only the main thread, and forking is unsafe beside MPI, so a watchdog thread raises
an exception inside the working thread, as Ctrl-C would. That thread also runs other people's
code: a debugger, coverage, finalisers. The watchdog waits for a moment when it does not.
"""

from __future__ import annotations

import ctypes
import gc
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import TypeVar

T = TypeVar("T")

_REPEAT_SECONDS = 0.05
_POLL_SECONDS = 0.001
# How long to wait for that moment. A tracer takes most of a thread's time, so it is rarer then.
_PATIENCE_SECONDS = 0.05
_TRACED_PATIENCE_SECONDS = 2.0
_WORKING_PACKAGES = {__name__.partition(".")[0], "sympy", "mpmath", "fractions", "numpy", "scipy"}


class OutOfTime(Exception):
    """The computation passed its limit and was abandoned."""


class _Stop(BaseException):
    """What the watchdog raises. No `except Exception` catches it."""


def limited(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise `OutOfTime` once it has run for `seconds`."""

    class Stop(_Stop):
        """Made anew for each call, so that nested limits catch only their own."""

    tracer = sys.gettrace()
    profiler = sys.getprofile()
    patience = _PATIENCE_SECONDS if tracer is profiler is None else _TRACED_PATIENCE_SECONDS
    worker = threading.get_ident()
    clock = _clock_of_this_thread()
    start = clock()
    first_count = _full_collections()
    running = [inspect.currentframe()]
    woken = threading.Lock()
    woken.acquire()

    def goes_on(pause: float) -> bool:
        return bool(running and not woken.acquire(timeout=pause) and running)

    def watch() -> None:
        left = seconds
        then = start
        seen = first_count
        while left > 0:
            if not goes_on(_REPEAT_SECONDS):
                return
            now = clock()
            count = _full_collections()
            # A full collection takes as long as the program's heap is large, whatever the work.
            left -= now - then if count == seen else min(now - then, _REPEAT_SECONDS)
            then = now
            seen = count
        deadline = then
        pause = 0.0
        with _unreported():
            while goes_on(pause) and (module := _module_running(worker, running)) is not None:
                pause = _POLL_SECONDS
                is_at_work = module != __name__ and module.partition(".")[0] in _WORKING_PACKAGES
                if (is_at_work or clock() > deadline + patience) and running:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(worker), ctypes.py_object(Stop)
                    )
                    pause = _REPEAT_SECONDS  # it is lost if it lands in a finaliser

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
        # Python removes a hook in which an exception lands.
        if sys.gettrace() is None:
            sys.settrace(tracer)
        if sys.getprofile() is None:
            sys.setprofile(profiler)
        raise OutOfTime from None


def _module_running(thread: int, call: list[FrameType | None]) -> str | None:
    """The module whose code that thread is in, or None if it has left the frame in `call`."""
    frame: FrameType | None = sys._current_frames().get(thread)  # noqa: SLF001 (documented)
    module = str(frame and frame.f_globals.get("__name__"))
    while frame is not None and frame not in call:
        frame = frame.f_back
    return None if frame is None else module


@contextmanager
def _unreported() -> Iterator[None]:
    """Keeps a `_Stop` that does land in a finaliser from being printed as "Exception ignored"."""
    report = sys.unraisablehook

    def report_others(event: sys.UnraisableHookArgs) -> None:
        if not issubclass(event.exc_type, _Stop):
            report(event)

    sys.unraisablehook = report_others
    try:
        yield
    finally:
        if sys.unraisablehook is report_others:
            sys.unraisablehook = report


def _clock_of_this_thread() -> Callable[[], float]:
    """Its processor time where the system tells that, so that a busy machine changes no result."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.monotonic
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def _full_collections() -> int:
    return gc.get_stats()[-1]["collections"]


def attempt(seconds: float, work: Callable[[], T], fallback: T) -> T:
    """Return `work()`, or `fallback` if it passes the limit or sympy gives up on it.

    The limit is for work that would not end. Make it several times what success takes, or the
    result will depend on the machine.
    """
    try:
        return limited(seconds, work)
    except Exception:  # sympy reports "I cannot" through a dozen unrelated exception types
        return fallback
