"""How much memory a run may take."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_USABLE_FRACTION = 0.6
# By the type of the file system: cgroups of version 1 and 2.
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}


@cache
def memory_limit(process: Path = Path("/proc/self")) -> float:
    """A share, in bytes, of the machine's memory, or of what a container or batch job allows."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    texts = [_read(file).strip() for file in _limit_files(process)]
    return _USABLE_FRACTION * min([physical, *(int(text) for text in texts if text.isdecimal())])


def _limit_files(process: Path) -> Iterator[Path]:
    """Those of the process's control group and of the groups above it, which bind it too."""
    groups = {}
    for controllers, group in re.findall(r"(?m)^\d+:([^:]*):(.*)", _read(process / "cgroup")):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    mounts = re.findall(r"(?m)^(?:\S+ ){3}(\S+) (\S+) .*? - (\S+) ", _read(process / "mountinfo"))
    for root, folder, kind in mounts:
        if kind in groups:
            # A container may see only its own part of the tree, under another name.
            group = groups[kind]
            inner = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (folder / part / _LIMIT_FILES[kind] for part in (inner, *inner.parents))


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
