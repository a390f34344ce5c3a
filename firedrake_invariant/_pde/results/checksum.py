"""A checksum at the end of an HDF5 file. HDF5 keeps none of its own, and ignores what follows."""

from __future__ import annotations

import hashlib
import os
from typing import IO

from ..._shared.results.checks import require
from ..._shared.runtime.files import FilePath

_MARK = b"firedrake_invariant SHA-256 "
LENGTH = len(_MARK) + 32


def seal(path: FilePath) -> None:
    with open(path, "r+b") as file:
        file.write(_MARK + _digest(file, os.fstat(file.fileno()).st_size))


def is_sealed(path: FilePath) -> bool:
    """Whether the file ends in a checksum. One that does not match is a `ValueError`."""
    with open(path, "rb") as file:
        size = file.seek(max(os.fstat(file.fileno()).st_size - LENGTH, 0))
        mark = file.read(len(_MARK))
        digest = file.read()
        if mark != _MARK:
            return False
        file.seek(0)
        require(_digest(file, size) == digest, "its checksum does not match")
    return True


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    while block := file.read(min(1 << 20, size - file.tell())):
        digest.update(block)
    return digest.digest()
