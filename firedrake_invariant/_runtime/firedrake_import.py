"""Importing Firedrake when it is first needed."""

from __future__ import annotations

import importlib
import importlib.util
import sys
import warnings
from functools import cache
from typing import Any

import numpy as np

from .._errors import SetupError


def has_firedrake() -> bool:
    return sys.modules["firedrake"] is not None if "firedrake" in sys.modules else _is_installed()


@cache
def _is_installed() -> bool:
    try:
        return importlib.util.find_spec("firedrake") is not None
    except ImportError:
        return False


def import_firedrake() -> Any:
    try:
        if "firedrake" not in sys.modules:
            # A mesh of one cell needs neither a partitioner nor a parallel LU.
            warnings.filterwarnings("ignore", "No external package for", module="firedrake")
            if "mpi4py.futures" in sys.modules:
                _import_on_this_rank_alone()
        import firedrake
    except ImportError as error:
        raise SetupError(
            f"Firedrake cannot be imported ({error}). Install it, for example with `make "
            "firedrake`, or pass engine='native'."
        ) from error
    require_real(firedrake.PETSc.ScalarType)
    return firedrake


def require_real(scalar_type: type) -> None:
    if np.issubdtype(scalar_type, np.complexfloating):
        raise SetupError(
            "This Firedrake is built for complex numbers, and the forms need real ones. Use a "
            "real-mode Firedrake, or pass engine='native'."
        )


def _import_on_this_rank_alone() -> None:
    """Give Firedrake a world of one rank.

    Its import waits for every rank of COMM_WORLD. In a pool of workers the other ranks may never
    import it, and the program would hang.
    """
    import petsc4py
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    petsc4py.init(comm=MPI.COMM_SELF)
    vars(MPI)["COMM_WORLD"] = MPI.COMM_SELF
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*PETSc has already been initialised")
            importlib.import_module("firedrake")
    finally:
        vars(MPI)["COMM_WORLD"] = world
