"""What a process can tell of its MPI job without starting MPI, which waits for all ranks."""

from __future__ import annotations

import os
import re
import sys

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")  # of launchers that do not tell the size
_OF_THE_JOB = re.compile(
    r"(OMPI(?!_CC|_CXX|_ALLOW)|PMIX?|ORTE|PRTE|HYDRA|HYDI|MV2_COMM|SLURM|PALS)_"
)


def has_other_ranks() -> bool:
    """Whether COMM_WORLD has, or may have, more than this process."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        return bool(mpi.COMM_WORLD.size > 1)
    sizes = [os.environ[name] for name in _SIZES if name in os.environ]
    return sizes[0] != "1" if sizes else any(name in os.environ for name in _RANKS)


def is_in_pool() -> bool:
    """Whether mpi4py.futures started this process. To have imported it means nothing."""
    return bool(re.search(r" -m ?mpi4py\.futures\b", " ".join(sys.orig_argv)))


def environment_outside_job() -> dict[str, str]:
    """An environment in which a child starts an MPI of its own, and does not pose as this rank."""
    return {name: value for name, value in os.environ.items() if not _OF_THE_JOB.match(name)}
