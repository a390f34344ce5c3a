"""The progress bar of a time loop, and the handling of Ctrl-C during it."""

from __future__ import annotations

import _signal as signal  # type: ignore[import-not-found]  # `signal` adds 10 µs of enums to a run
import sys
import threading
import time
from typing import TYPE_CHECKING

from ..._errors import InputError

if TYPE_CHECKING:
    from tqdm import tqdm

_DELAY_SECONDS = 2


class Progress:
    """A tqdm bar. By default it appears only on a long run, in a terminal or a notebook."""

    def __init__(self, show: bool | None, total: float, unit: str = "") -> None:
        if show not in (None, True, False):
            raise InputError(f"progress must be True, False or None, not {show!r}.")
        self._show = show
        self._total = total
        self._unit = unit
        self._started = time.monotonic()
        self._bar: tqdm | None = None

    def update(self, done: float, note: str = "") -> None:
        if self._show is None and time.monotonic() > self._started + _DELAY_SECONDS:
            self._show = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
        if not self._show or not self._total:
            return
        if self._bar is None:
            self._bar = _tqdm()(
                total=self._total,
                initial=done,
                unit=self._unit or "it",
                bar_format=None if self._unit else "{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
            )
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _in_notebook() -> bool:
    """Whether a Jupyter kernel runs this process. A script may import its modules too."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _tqdm() -> type[tqdm]:
    import warnings

    with warnings.catch_warnings():  # without ipywidgets a notebook gets the text bar, quietly
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm


class CtrlC:
    """Defers Ctrl-C until the loop is between two batches of steps, where its record is whole."""

    def __init__(self) -> None:
        self.pressed = False
        self.hold = False  # off until the first batch, which may include a long compilation
        self._installed = False

    def __enter__(self) -> CtrlC:
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *_: object) -> None:
        again = self.pressed
        self.pressed = True
        if again or not self.hold:
            raise KeyboardInterrupt
