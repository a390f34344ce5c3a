"""Writing a file without ever leaving half of one, or changing what kind of thing the target is."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")
FilePath = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(\d+))/fd/(\d+)")


@contextmanager
def staged_path(path: FilePath, comm: Comm | None = None) -> Iterator[Path]:
    """The name of an empty file, shared by MPI's `comm`, that goes to `path` once it is complete.

    A regular file, also one behind a link, is replaced in one step. A pipe or a device gets a copy.
    """
    target = Path(path)
    staged = on_first_process(comm, partial(_new_staging_file, target))
    try:
        yield staged
        if comm is not None:
            comm.barrier()
        on_first_process(comm, partial(_move_into_place, staged, target))
    finally:
        if comm is None or comm.rank == 0:
            staged.unlink(missing_ok=True)


@contextmanager
def atomic_write(path: FilePath, mode: str) -> Iterator[IO[Any]]:
    """An open file that goes to `path` only once it is complete."""
    encoding, newline = (None, None) if "b" in mode else ("utf-8", "")
    with staged_path(path) as staged, staged.open(mode, encoding=encoding, newline=newline) as file:
        yield file


def on_first_process(comm: Comm | None, work: Callable[[], T]) -> T:
    """Do `work` once. All processes get its result or its exception, so that none waits in vain."""
    if comm is None or comm.size == 1:
        return work()
    result = None
    failure = None
    if comm.rank == 0:
        try:
            result = work()
        except Exception as error:
            failure = error
    shared: tuple[T, Exception | None] = comm.bcast((result, failure))
    if shared[1] is not None:
        raise shared[1]
    return shared[0]


def require_writable(target: Path) -> None:
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    try:
        target.stat()
    except FileNotFoundError:
        if not (folder := target.resolve().parent).is_dir():
            raise FileNotFoundError(
                f"The folder {folder} does not exist. Create it first."
            ) from None
    else:
        if not os.access(target, os.W_OK):
            raise PermissionError(f"{target} is read-only. Allow writing, or give another name.")


def is_stream(target: Path) -> bool:
    """Whether this is a pipe, a device or an open descriptor, and so must not be replaced."""
    return target.exists() and (not target.is_file() or _descriptor(target) is not None)


def sync(path: Path) -> None:
    """Wait until a file, or the names in a folder, are on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # some file systems cannot, and some folders may only be written
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):
            raise


def _descriptor(target: Path) -> int | None:
    """The open descriptor of this process to which a name such as /dev/stdout leads."""
    while True:
        target = target.parent.resolve() / target.name
        match = _DESCRIPTOR.fullmatch(str(target))
        if match and match[1] in (None, str(os.getpid())):
            return int(match[2])
        if not target.is_symlink():
            return None
        target = target.parent / target.readlink()


def _new_staging_file(target: Path) -> Path:
    """A new file: beside the target if it can replace that, and else in the temporary folder."""
    require_writable(target)
    exists = target.exists()
    name = f".{uuid.uuid4().hex}.part"
    if not is_stream(target):
        staged = target.resolve().with_name(name)
        try:
            staged.touch(0o600 if exists else 0o666, exist_ok=False)
            return staged
        except OSError as error:
            if not exists or error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise OSError(error.errno, error.strerror, str(target)) from None
    staged = Path(tempfile.gettempdir(), name)
    staged.touch(0o600, exist_ok=False)
    return staged


def _move_into_place(staged: Path, target: Path) -> None:
    if is_stream(target):
        return _copy(staged, target)
    target = target.resolve()
    if staged.parent != target.parent or not _renamed(staged, target):
        _copy(staged, target)
        sync(target)
    return sync(target.parent)


def _renamed(staged: Path, target: Path) -> bool:
    """Put the file in the target's place, if it can have the target's group and permissions."""
    try:
        if target.exists():
            old = target.stat()
            new = staged.stat()
            if old.st_gid != new.st_gid:
                os.chown(staged, -1, old.st_gid)
            with suppress(OSError):  # only root may give a file away
                os.chown(staged, old.st_uid, -1)
            if stat.S_IMODE(old.st_mode) != stat.S_IMODE(new.st_mode):
                shutil.copystat(target, staged)  # with any access control list
                os.utime(staged)
        sync(staged)
        staged.replace(target)
    except OSError as error:  # EBUSY: the file is a mount point, as in a container
        if error.errno in (errno.EPERM, errno.EBUSY, errno.EINVAL) and target.exists():
            return False
        raise
    return True


def _copy(staged: Path, target: Path) -> None:
    descriptor = _descriptor(target)
    if descriptor is not None:  # opening it anew would write over what has been printed
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
    with (
        staged.open("rb") as source,
        open(target if descriptor is None else os.dup(descriptor), "wb") as sink,
    ):
        shutil.copyfileobj(source, sink)
