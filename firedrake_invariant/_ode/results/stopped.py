"""A run that ended early."""

from __future__ import annotations

from collections.abc import Sequence

from .result import ODEResult

NO_ROOM = (
    "{} elements are all that fit. Raise the degree, loosen rtol, or pass t_eval with "
    "dense_output=False."
)


class Stopped(Exception):
    """The run ended early, with this `result`: for a `cause`, or by Ctrl-C if that is None.

    Its `warnings` are yet to be given, since another attempt may take the run's place.
    """

    def __init__(self, cause: str | None, result: ODEResult, warnings: Sequence[str] = ()) -> None:
        self.cause = cause
        self.result = result
        self.warnings = warnings
