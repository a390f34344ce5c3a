"""Reading a `.npz` file without trusting the sizes that it states."""

from __future__ import annotations

import math
import os
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .checks import require

# `save` compresses nothing. A file that was packed afterwards may unpack to this much.
MOST_RATIO = 50
FREE_BYTES = 4 << 20


def read_arrays(file: IO[bytes]) -> dict[str, np.ndarray]:
    """All the arrays, each of which has passed its checksum."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        size = os.fstat(file.fileno()).st_size
        require(
            sum(member.file_size for member in members) <= max(MOST_RATIO * size, FREE_BYTES),
            f"it unpacks to more than {MOST_RATIO} times its size",
        )
        arrays = {m.filename.removesuffix(".npy"): _array(archive, m) for m in members}
    require(len(arrays) == len(members), "it holds an array twice")
    return arrays


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    name = member.filename
    # zipfile bounds the output of no other method.
    require(
        member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED),
        f"{name} is packed by an unknown method",
    )
    # The list of members has no checksum, and a comment's damaged length hides those after it.
    require(not member.comment, "its list of arrays is not valid")
    with archive.open(member) as stream:
        require(npy.read_magic(stream) == (1, 0), f"{name} is in an unknown format")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        require(not dtype.hasobject, f"{name} is a pickle")
        # The checksum is compared only when a member is read to its end.
        length = stream.tell() + math.prod(shape) * dtype.itemsize
        require(length == member.file_size, f"{name} is not as long as its shape says")
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    return np.asarray(array, dtype.newbyteorder("="))
