"""Importing Firedrake when it is first needed, without disturbing the program around it."""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from types import ModuleType

import numpy as np

from ..._errors import SetupError, warn
from .mpi_world import has_other_ranks, is_in_pool

LEAST_VERSION = (2026, 10)
_REMEDY = "Install one, for example with `make firedrake`"


def has_firedrake() -> bool:
    return sys.modules["firedrake"] is not None if "firedrake" in sys.modules else _is_installed()


@cache
def _is_installed() -> bool:
    try:
        return importlib.util.find_spec("firedrake") is not None
    except ImportError:
        return False


def import_would_wait() -> bool:
    """Firedrake's import waits for all ranks of COMM_WORLD, and the others may never come."""
    return "firedrake" not in sys.modules and has_firedrake() and has_other_ranks()


def require_firedrake() -> None:
    """Raise if Firedrake is unfit, as far as this rank can tell alone."""
    if not import_would_wait():
        import_firedrake()


def import_firedrake(otherwise: str = ", or pass engine='native'.") -> ModuleType:
    """The module. `otherwise` ends the error message with what can be done without it."""
    try:
        if "firedrake" not in sys.modules:
            # A mesh of one cell needs neither a partitioner nor a parallel LU.
            warnings.filterwarnings("ignore", "No external package for", module="firedrake")
            must_import_alone = is_in_pool() and import_would_wait()
            with _arguments_hidden(), _comm_world_as_self() if must_import_alone else nullcontext():
                importlib.import_module("firedrake")
        import firedrake
    except ImportError as error:
        raise SetupError(f"Firedrake cannot be imported ({error}). {_REMEDY}{otherwise}") from error
    if flaw := _why_unfit(firedrake):
        raise SetupError(
            f"This Firedrake {flaw}. Needed is Firedrake {LEAST_VERSION[0]}.{LEAST_VERSION[1]} or "
            f"newer, built for real numbers in double precision. {_REMEDY}{otherwise}"
        )
    _preload_irksome()
    return firedrake


def import_irksome() -> ModuleType:
    """The module, even if forms have been assembled already."""
    if "irksome" not in sys.modules:
        from ufl.corealg.multifunction import MultiFunction

        # Irksome adds a type to UFL, and refuses to load once UFL has tabulated its types, as it
        # has after any assembly. Emptied tables are made anew, with that type in them.
        vars(MultiFunction)["_handlers_cache"].clear()
    return importlib.import_module("irksome")


@cache
def _preload_irksome() -> None:
    """Load it before our forms fill UFL's tables, after which the user's own import would fail."""
    with suppress(Exception):  # an ODE needs no Irksome, which may be missing or broken
        if importlib.util.find_spec("irksome") is not None:
            import_irksome()


def _why_unfit(firedrake: ModuleType) -> str | None:
    if version := version_below(firedrake, LEAST_VERSION):
        return f"is version {version}"
    scalar = np.dtype(firedrake.PETSc.ScalarType)
    if scalar.kind == "c":
        return "is built for complex numbers"
    if scalar.itemsize != 8:
        return f"is built in {'single' if scalar.itemsize == 4 else scalar.name} precision"
    return None


def version_below(module: ModuleType, least: tuple[int, int]) -> str | None:
    """The module's version, if that is known to be below `least`."""
    version = str(vars(module).get("__version__") or _installed_version(module.__name__))
    numbers = tuple(map(int, re.findall(r"\d+", version)[:2]))
    return version if numbers and numbers < least else None


@cache
def _installed_version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return ""


@contextmanager
def _arguments_hidden() -> Iterator[None]:
    """PETSc would take the script's arguments for its own, and act on -help or -info."""
    arguments = sys.argv
    sys.argv = sys.argv[:1]
    try:
        yield
    finally:
        sys.argv = arguments


@contextmanager
def _comm_world_as_self() -> Iterator[None]:
    """The last resort in a pool, whose other ranks wait for tasks and cannot join an import."""
    import petsc4py
    from mpi4py import MPI

    warn(
        "This call needs Firedrake's objects in a process of mpi4py.futures, where the other "
        "ranks cannot join Firedrake's import. firedrake.COMM_WORLD is this rank alone from now on."
    )
    world = MPI.COMM_WORLD
    petsc4py.init(comm=MPI.COMM_SELF)
    vars(MPI)["COMM_WORLD"] = MPI.COMM_SELF
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*PETSc has already been initialised")
            yield
    finally:
        vars(MPI)["COMM_WORLD"] = world
