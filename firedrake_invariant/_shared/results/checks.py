"""What the readers of all saved files share: limits, the header's schema, and one kind of error."""

from __future__ import annotations

import json
import math
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from ..._errors import InputError, SetupError
from ..runtime.work_limit import OutOfTime, limited

T = TypeVar("T")
Json: TypeAlias = Any  # a value from a file, whose type only `require_schema` establishes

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


def dumped(header: dict[str, Json]) -> bytes:
    """A header as JSON that `parsed` accepts."""
    text = json.dumps(header, default=str).encode()
    if len(text) > MOST_HEADER_BYTES or sizes(header)[0] > MOST_NESTING:
        raise InputError(
            "The problem is too large or too deeply nested to be saved. Simplify it, or save the "
            "values alone."
        )
    return text


def parsed(text: bytes, name: str, version: int) -> dict[str, Json]:
    """The header, if it names this format, in this version or an earlier one."""
    require(len(text) <= MOST_HEADER_BYTES, "its header is too long")
    try:
        header = json.loads(text)
    except RecursionError:
        raise ValueError("its header is nested too deeply") from None
    require_schema(header, {"format": OneOf(name), "version": range(1, 10**6)})
    if header["version"] > version:
        raise _TooNew(
            f"has format version {header['version']}, and this release reads up to version "
            f"{version}"
        )
    require(sizes(header)[0] <= MOST_NESTING, "its header is nested too deeply")
    return header


def sizes(value: object, enough: float = math.inf) -> tuple[int, int]:
    """The depth and the number of the lists and dicts in a JSON value, counted up to `enough`."""
    level = [value]
    depth = 0
    count = 0
    while level := [x for x in level if isinstance(x, list | tuple | dict)]:
        depth += 1
        count += len(level)
        if count > enough:
            break
        level = [item for x in level for item in (x.values() if isinstance(x, dict) else x)]
    return depth, count


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


@dataclass(frozen=True, init=False)
class OneOf:
    """A schema that a value fits if it fits any of these."""

    schemas: tuple[object, ...]

    def __init__(self, *schemas: object) -> None:
        object.__setattr__(self, "schemas", schemas)


def is_finite(value: Json) -> bool:
    return type(value) in (int, float) and abs(value) < 1.8e308 and math.isfinite(value)


def is_positive(value: Json) -> bool:
    return is_finite(value) and value > 0


def is_name(value: object) -> bool:
    """JSON can hold halves of surrogate pairs, which no file or terminal takes."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


COUNT = range(1 << 63)


def require_schema(value: Json, schema: object, where: str = "header") -> None:
    """Check a JSON value against a schema.

    That is a type, a test, a range of whole numbers, a constant or `OneOf`; `[schema]` for a list;
    a tuple for a list of that length; `{key: schema}` for a dict with at least those keys; or
    `{str: schema}` for one with any keys.
    """
    if isinstance(schema, dict) and isinstance(value, dict):
        for key in value if str in schema else schema:
            require(key in value, f"{where}.{key} is missing")
            require_schema(value[key], schema.get(str) or schema[key], f"{where}.{key}")
    elif isinstance(schema, list | tuple) and isinstance(value, list):
        schemas = schema * len(value) if isinstance(schema, list) else schema
        require(len(value) == len(schemas), f"{where} has the wrong length")
        for k, (item, its_schema) in enumerate(zip(value, schemas)):
            require_schema(item, its_schema, f"{where}[{k}]")
    else:
        require(_fits(value, schema), f"{where} is not valid")


def _fits(value: object, schema: object) -> bool:
    if isinstance(schema, OneOf):
        return any(_passes(value, option) for option in schema.schemas)
    if isinstance(schema, range):
        return type(value) is int and value in schema
    if isinstance(schema, type):
        return isinstance(value, schema)
    return bool(
        schema(value) if callable(schema) else type(value) is type(schema) and value == schema
    )


def _passes(value: object, schema: object) -> bool:
    try:
        require_schema(value, schema)
    except ValueError:
        return False
    return True


def in_time(problem: object, build: Callable[[], T], seconds: float = 60) -> T:
    """`build()` under a time limit that grows with `problem`, in case sympy would never finish."""
    try:
        return limited(seconds * (1 + sizes(problem)[1] / 5000), build)
    except OutOfTime:
        raise ValueError("its equation takes too long to build") from None
