"""Objects that live in a child process outside the MPI job, and are called through a pipe."""

from __future__ import annotations

import atexit
import itertools
import os
import pickle
import signal
import subprocess
import sys
import weakref
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any

from ..._errors import SetupError
from .locks import Lock, at_fork
from .mpi_world import environment_outside_job

_REMEDY = (
    "Under MPI, Firedrake runs in a child process unless your script has imported it. Import "
    "firedrake on all ranks first, or pass engine='native'."
)
_EXIT_SECONDS = 30
_pipe_lock = Lock()
_keys = itertools.count()
_children: dict[int, _Child] = {}  # by the parent's id, so that a fork starts its own


class Remote:
    """`kind(*arguments)` in the child. If that child is lost, the object is made anew."""

    def __init__(self, kind: Callable[..., object], *arguments: object) -> None:
        self._constructor = (kind, arguments)
        self._key = next(_keys)
        self._child: _Child | None = None
        with _pipe_lock():
            self._living_child()

    def call(self, method: str, *arguments: object) -> Any:
        with _pipe_lock():
            return self._living_child().ask(self._key, method, arguments)

    def _living_child(self) -> _Child:
        child = _children.get(os.getpid()) or _children.setdefault(os.getpid(), _Child())
        if child is not self._child:
            child.ask(self._key, *self._constructor)
            weakref.finalize(self, child.dropped.append, self._key)
            self._child = child
        return child


class _Child:
    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        start = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import {__name__} as it"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", f"{start}; it.serve({theirs.fileno()})"],
                stdin=subprocess.DEVNULL,
                env=environment_outside_job(),
                pass_fds=[theirs.fileno()],
            )
        self.dropped: list[int] = []

    def ask(
        self, key: int, action: str | Callable[..., object], arguments: tuple[object, ...]
    ) -> object:
        """Call the method of that name, or make the object with that class."""
        dropped = [self.dropped.pop() for _ in range(len(self.dropped))]
        try:
            request = pickle.dumps((key, action, arguments, dropped))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise SetupError(f"The problem cannot be pickled ({error}). {_REMEDY}") from error
        try:
            self._pipe.send_bytes(request)
            result, failure = self._pipe.recv()
        except BaseException as error:  # after Ctrl-C too, no answer may be left in the pipe
            self.close(0)
            if isinstance(error, EOFError | OSError):
                raise SetupError(f"Firedrake's process has died. {_REMEDY}") from error
            raise
        if failure is not None:
            raise failure
        return result

    def close(self, seconds: float) -> None:
        _children.pop(os.getpid(), None)
        self._pipe.close()
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def disown(self) -> None:
        """In a fork: the child ends when the last copy of this pipe is closed."""
        self._pipe.close()


@atexit.register
def _close() -> None:
    if child := _children.get(os.getpid()):
        child.close(_EXIT_SECONDS)


def _disown() -> None:
    for child in _children.values():
        child.disown()


at_fork(after_in_child=_disown)


def serve(descriptor: int) -> None:
    """The child's main loop: it answers requests until its parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.set_inheritable(descriptor, False)
    pipe = Connection(descriptor)
    objects = dict[int, object]()
    while True:
        try:
            request = pipe.recv_bytes()
            pipe.send(_answer(request, objects))
        except (EOFError, OSError):
            return


def _answer(request: bytes, objects: dict[int, object]) -> tuple[object, Exception | None]:
    try:
        key, action, arguments, dropped = pickle.loads(request)
    except (AttributeError, ImportError) as error:  # a class of the user's own script
        return None, SetupError(f"The problem cannot be unpickled ({error}). {_REMEDY}")
    for old in dropped:
        del objects[old]
    try:
        if isinstance(action, str):
            return getattr(objects[key], action)(*arguments), None
        objects[key] = action(*arguments)
    except Exception as error:
        # To unpickle any other kind, the parent would have to import Firedrake or PETSc.
        is_known = type(error).__module__.partition(".")[0] in ("builtins", "firedrake_invariant")
        return None, error if is_known else RuntimeError(f"{type(error).__name__}: {error}")
    return None, None
