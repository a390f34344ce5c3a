"""Compilation of C, with a disk cache that many processes can share.

An entry is named by a hash of all that went into it, is put in place by an atomic rename, and
ends in a checksum of itself. So writers need no lock, and a damaged entry is never loaded.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Hashable, Iterator
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, TypeAlias

import platformdirs

from ..._errors import SetupError
from .locks import Lock

# cffi makes the attributes of these from the C declarations, so a type checker cannot know them.
CData: TypeAlias = Any  # a pointer, an array or a struct
Library: TypeAlias = Any  # the functions and variables of compiled code
Interface: TypeAlias = Any  # a `cffi.FFI` that has read each `interface.h`

_PACKAGE = Path(__file__).parents[2]
# No -ffast-math: the loops rely on NaN to notice that they have left a domain.
_FLAGS = ["-O2", "-ftree-vectorize", "-fno-math-errno", "-fno-trapping-math", "-fPIC", "-shared"]
# A source that starts with this line is compiled two to four times faster, into plain loops.
PLAIN_LOOPS = "// plain loops\n"
_PLAIN_FLAGS = ["-fno-tree-vectorize", "-fno-tree-slp-vectorize", "-fno-unroll-loops"]
_CHECKSUM_BYTES = 32
_loading = Lock()
_no_fork = Lock(brief=True)
_loaded: dict[tuple[str, tuple[Hashable, ...]], Library] = {}


def interface() -> Interface:
    """The cffi view of each `interface.h`, which every compiled library follows."""
    with _no_fork():  # C types match only if all threads get the same object
        return _interface()


@cache
def _interface() -> Interface:
    from cffi import FFI

    ffi = FFI()
    headers = {path: path.read_text() for path in sorted(_PACKAGE.rglob("interface.h"))}
    included = {
        path: [_PACKAGE / name for name in re.findall(r'(?m)^#include "(.*)"', text)]
        for path, text in headers.items()
    }
    for path in TopologicalSorter(included).static_order():
        ffi.cdef(re.sub(r"(?m)^#.*", "", headers[path]))
    return ffi


def cache_folder() -> Path:
    """Where compiled code is kept: $FIREDRAKE_INVARIANT_CACHE, or the user's cache folder."""
    chosen = os.environ.get("FIREDRAKE_INVARIANT_CACHE")
    return (
        Path(chosen) if chosen else platformdirs.user_cache_path("firedrake_invariant") / "native"
    )


def load(source: str, copy_for: tuple[Hashable, ...] = ()) -> Library:
    """The library compiled from `source`, which may include the package's own headers.

    Each `copy_for` gets a copy, with static variables of its own.
    """
    with _loading():
        if (source, copy_for) not in _loaded:
            _loaded[source, copy_for] = _load(source, bool(copy_for))
        return _loaded[source, copy_for]


@contextlib.contextmanager
def compiling(source: str) -> Iterator[bool]:
    """Compile `source` into the cache while the block runs. Yields whether there is need to."""

    def compile_and_store() -> None:
        with contextlib.suppress(SetupError, OSError):  # `load` will try again, and say why
            _store(_compiled(source), entry)

    entry = _entry(source)
    if entry.exists():
        yield False
        return
    thread = threading.Thread(target=compile_and_store)
    thread.start()
    yield True
    thread.join()


def _entry(source: str) -> Path:
    recipe = "\0".join([source, _headers(), _processor(), os.environ.get("CC", ""), *_FLAGS])
    return cache_folder() / f"{hashlib.sha256(recipe.encode()).hexdigest()[:32]}.so"


def _compiled(source: str) -> bytes:
    with _scratch() as scratch:
        _compile(source, scratch / "library.so")
        return (scratch / "library.so").read_bytes()


def _load(source: str, as_copy: bool) -> Library:
    entry = _entry(source)
    with contextlib.suppress(OSError):
        content = entry.read_bytes()
        if _checksum(content[:-_CHECKSUM_BYTES]) == content[-_CHECKSUM_BYTES:]:
            return _open_copy(content) if as_copy else _open(entry, content)
    content = _compiled(source)
    try:
        _store(content, entry)
    except OSError:  # a cache that cannot be written only costs time
        as_copy = True
    return _open_copy(content) if as_copy else _open(entry, content)


def _dlopen(path: Path) -> Library:
    with _no_fork():
        return interface().dlopen(str(path.absolute()))


def _open(entry: Path, content: bytes) -> Library:
    try:
        return _dlopen(entry)
    except OSError:
        return _open_copy(content)


def _open_copy(content: bytes) -> Library:
    """Load from the temporary folder or else the cache's, since either may be mounted noexec."""
    for folder in (None, cache_folder()):
        try:
            with _scratch(folder) as scratch:
                copy = scratch / f"copy{len(_loaded)}.so"
                copy.write_bytes(content)
                return _dlopen(copy)
        except OSError as error:
            if folder is None:
                cause = error
    raise SetupError(
        f"Compiled code can be loaded neither from {cache_folder()} nor from "
        f"{tempfile.gettempdir()}. If they are mounted noexec, set FIREDRAKE_INVARIANT_CACHE to a "
        f"folder that you can write to and run programs from. The system said: {cause}"
    ) from cause


@contextlib.contextmanager
def _scratch(parent: Path | None = None) -> Iterator[Path]:
    """A temporary folder. A `TemporaryDirectory` would be removed by a forked child's exit."""
    folder = tempfile.mkdtemp(dir=parent)
    owner = os.getpid()
    try:
        yield Path(folder)
    finally:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)


def _compile(source: str, target: Path) -> None:
    chosen = shlex.split(os.environ.get("CC", ""))
    candidates = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    compiler = next((command for command in candidates if shutil.which(command[0])), None)
    if compiler is None:
        raise SetupError(
            f"No C compiler was found (tried {', '.join(c[0] for c in candidates)}). Install one, "
            "for example with `apt-get install build-essential`, or set CC to its path."
        )
    file = target.with_suffix(".c")
    file.write_text(source)
    for tuning in (["-march=native"], []):  # not every compiler can tune for its processor
        command = [
            *compiler,
            *_FLAGS,
            *(_PLAIN_FLAGS if source.startswith(PLAIN_LOOPS) else []),
            *tuning,
            f"-I{_PACKAGE}",
            str(file),
            "-o",
            str(target),
            "-lm",
        ]
        succeeded, messages = _run(command)
        if succeeded and target.exists():
            return
    raise SetupError(
        f"The C compiler {compiler[0]} failed. Set CC to a working gcc or clang. It said:\n"
        f"{messages[-2000:]}"
    )


def _run(command: list[str]) -> tuple[bool, str]:
    with _no_fork():  # a child forked now would hold the pipes open, and the read would never end
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace"
        )
    with process:
        try:
            interface()  # its first call takes a tenth of a second, which is free while we wait
            _, messages = process.communicate()
        except BaseException:
            process.kill()
            raise
    return process.returncode == 0, messages


def _store(content: bytes, entry: Path) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    with _scratch(entry.parent) as scratch:
        staged = scratch / entry.name
        staged.write_bytes(content + _checksum(content))
        staged.replace(entry)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@cache
def _headers() -> str:
    return "".join(path.read_text() for path in sorted(_PACKAGE.rglob("*.[ch]")))


@cache
def _processor() -> str:
    """What -march=native depends on, since a cluster's nodes may share one home folder."""
    try:
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return f"{platform.platform()} {platform.node()}"
    traits = re.findall(r"(?m)^(?:model name|flags|Features|CPU part).*", first_core)
    return " ".join([platform.machine(), *platform.libc_ver(), *traits])
