"""Keeping the package's work off pyadjoint's tape."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def untaped(function: Callable[P, T]) -> Callable[P, T]:
    """Pauses pyadjoint's annotation for the call.

    Values pass through numpy between any two steps, so a tape of them would be incomplete.
    """

    @wraps(function)
    def paused(*arguments: P.args, **keywords: P.kwargs) -> T:
        pyadjoint = sys.modules.get("pyadjoint")
        if pyadjoint is None or not pyadjoint.annotate_tape():
            return function(*arguments, **keywords)
        with pyadjoint.stop_annotating():
            return function(*arguments, **keywords)

    return paused
