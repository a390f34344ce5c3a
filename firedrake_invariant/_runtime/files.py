"""Writing a file without ever leaving half of one, and checking its format."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .._errors import InputError


@contextmanager
def staged_path(path: str | os.PathLike[str], comm: Any = None) -> Iterator[Path]:
    """A name for a file that replaces `path` once it is complete, shared by MPI's `comm`."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    name, is_owner = f".{uuid.uuid4().hex}.part", comm is None or comm.rank == 0
    staged = target.with_name(name if comm is None else comm.bcast(name))
    wait = (lambda: None) if comm is None else comm.barrier
    try:
        yield staged
        wait()
        if is_owner:
            staged.replace(target)
    finally:
        if is_owner:
            staged.unlink(missing_ok=True)
    wait()


@contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str) -> Iterator[IO[Any]]:
    """A file that replaces `path` only once it is complete and on the disk."""
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    with staged_path(path) as staged, staged.open(mode, **text) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def require_format(path: str | os.PathLike[str], header: Any, name: str, version: int) -> None:
    """Raise unless a saved header names this format, in this version or an earlier one."""
    if header["format"] != name:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > version:
        raise InputError(
            f"{path} has format version {header['version']}, and this release reads up to "
            f"version {version}. Upgrade firedrake_invariant."
        )
