"""What the readers of all saved files share: limits, the header's shape, and one kind of error."""

from __future__ import annotations

import json
import math
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ..._errors import InputError, SetupError
from ..runtime.work_limit import OutOfTime, limited

T = TypeVar("T")
Json = Any

MOST_NESTING = 400  # sympy gives up on an equation before 300
MOST_HEADER_BYTES = 1 << 30


class _TooNew(Exception):
    """The file is of a later version of the format."""


@contextmanager
def reading(name: object, kind: str) -> Iterator[None]:
    """Whatever a damaged file makes zipfile, HDF5, numpy or sympy raise becomes an `InputError`."""
    try:
        yield
    except SetupError:
        raise
    except _TooNew as error:
        raise InputError(f"{name} {error}. Upgrade firedrake_invariant.") from None
    except MemoryError as error:
        raise InputError(
            f"{name} does not fit into memory, or is damaged. Free some memory, or copy it again."
        ) from error
    except Exception as error:
        cause = f"{error} is missing or unknown" if type(error) is KeyError else str(error)
        raise InputError(
            f"{name} is truncated, damaged, or not a saved {kind} ({cause[:300] or repr(error)}). "
            "Copy it again, or save the solution anew."
        ) from error


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    mode = os.stat(path).st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):  # opening a pipe could wait for ever
        raise InputError(f"{path} is a pipe or a device. Copy it to a file, and load that.")
    with open(path, "rb") as file:
        return file.read(count)


def dumped(header: dict[str, Any]) -> bytes:
    """A header as JSON that `parsed` accepts."""
    text = json.dumps(header, default=str).encode()
    if len(text) > MOST_HEADER_BYTES or sizes(header)[0] > MOST_NESTING:
        raise InputError(
            "The problem is too large or too deeply nested to be saved. Simplify it, or save the "
            "values alone."
        )
    return text


def parsed(text: bytes, name: str, version: int) -> dict[str, Any]:
    """The header, if it names this format, in this version or an earlier one."""
    require(len(text) <= MOST_HEADER_BYTES, "its header is too long")
    try:
        header = json.loads(text)
    except RecursionError:
        raise ValueError("its header is nested too deeply") from None
    require_shape(header, {"format": OneOf(name), "version": range(1, 10**6)})
    if header["version"] > version:
        raise _TooNew(
            f"has format version {header['version']}, and this release reads up to version "
            f"{version}"
        )
    require(sizes(header)[0] <= MOST_NESTING, "its header is nested too deeply")
    return header


def sizes(value: Any, enough: float = math.inf) -> tuple[int, int]:
    """How deeply the lists and dicts of a JSON value nest, and how many there are, or `enough`."""
    level = [value]
    depth = 0
    count = 0
    while level := [x for x in level if isinstance(x, list | tuple | dict)]:
        depth = depth + 1
        count = count + len(level)
        if count > enough:
            break
        level = [item for x in level for item in (x.values() if isinstance(x, dict) else x)]
    return depth, count


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


@dataclass(frozen=True, init=False)
class OneOf:
    """A shape that holds if any of these does."""

    shapes: tuple[Any, ...]

    def __init__(self, *shapes: Any) -> None:
        object.__setattr__(self, "shapes", shapes)


def is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1.8e308 and math.isfinite(value)


def is_positive(value: Any) -> bool:
    return is_finite(value) and value > 0


def is_name(value: Any) -> bool:
    """JSON can hold halves of surrogate pairs, which no file or terminal takes."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


COUNT = range(1 << 63)


def require_shape(value: Any, shape: Any, where: str = "header") -> None:
    """Check a JSON value against a shape.

    That is a type, a test, a range of whole numbers, a constant or `OneOf`; `[shape]` for a list;
    a tuple for a list of that length; `{key: shape}` for a dict with at least those keys; or
    `{str: shape}` for one with any keys.
    """
    if isinstance(shape, dict) and isinstance(value, dict):
        for key in value if str in shape else shape:
            require(key in value, f"{where}.{key} is missing")
            require_shape(value[key], shape.get(str) or shape[key], f"{where}.{key}")
    elif isinstance(shape, list | tuple) and isinstance(value, list):
        shapes = shape * len(value) if isinstance(shape, list) else shape
        require(len(value) == len(shapes), f"{where} has the wrong length")
        for k, (item, its_shape) in enumerate(zip(value, shapes)):
            require_shape(item, its_shape, f"{where}[{k}]")
    else:
        require(_fits(value, shape), f"{where} is not valid")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, OneOf):
        return any(_has_shape(value, option) for option in shape.shapes)
    if isinstance(shape, range):
        return type(value) is int and value in shape
    if isinstance(shape, type):
        return isinstance(value, shape)
    return bool(shape(value) if callable(shape) else type(value) is type(shape) and value == shape)


def _has_shape(value: Any, shape: Any) -> bool:
    try:
        require_shape(value, shape)
    except ValueError:
        return False
    return True


def in_time(problem: Any, build: Callable[[], T], seconds: float = 60) -> T:
    """The last defence against an expression on which sympy would never finish."""
    try:
        return limited(seconds * (1 + sizes(problem)[1] / 5000), build)
    except OutOfTime:
        raise ValueError("its equation takes too long to build") from None
