"""The exceptions that the package raises."""

from __future__ import annotations

import inspect
import os
import warnings
from typing import Any, TypeAlias

# A `Solution` or a `PDESolution`. Every module imports this one, so it cannot name them.
AnySolution: TypeAlias = Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class NotASymmetryError(InputError):
    """The group does not map solutions of the equation to solutions."""


class FrameError(InputError):
    """There is no moving frame for this group, cross-section and data."""


class SetupError(InputError, RuntimeError):
    """This machine lacks something that the call needs, such as Firedrake or a C compiler."""


class UnknownKeywordError(InputError, TypeError):
    """A keyword does not exist. It is a `TypeError` too, as for any Python function."""


class StepError(RuntimeError):
    """The time loop could not go on.

    Attributes
    ----------
    t : float
        The time of the last good node.
    cause : str
        What went wrong, and what to try.
    solution : Solution
        Everything computed up to that node.
    """

    def __init__(self, t: float, cause: str, solution: AnySolution) -> None:
        super().__init__(
            f"Stopped at t = {t:.15g}: {cause} The solution so far is this error's `.solution`."
        )
        self.t = t
        self.cause = cause
        self.solution = solution

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.t, self.cause, self.solution)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `solution` holds everything computed until then."""

    def __init__(self, solution: AnySolution) -> None:
        super().__init__(
            f"Interrupted at t = {solution.t_end:.15g}. The solution so far is this exception's "
            "`.solution`; at a prompt or in a notebook, `sys.last_value.solution`."
        )
        self.solution = solution

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.solution,)


def warn(message: str) -> None:
    """A `UserWarning` that points at the user's own line."""
    package = os.path.dirname(__file__)
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)


# Tracebacks then show the names under which users catch them.
for _error in (InputError, NotASymmetryError, FrameError, SetupError, StepError, Interrupted):
    _error.__module__ = "firedrake_invariant"
