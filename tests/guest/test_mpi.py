"""Under mpiexec no rank waits for another unasked, and the user's communicator stays whole."""

import os
import signal
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import firedrake_invariant as fi
from firedrake_invariant._shared.runtime import mpi_world, serial_process
from firedrake_invariant._shared.runtime.serial_process import Remote

IN_A_POOL = """
import warnings, firedrake_invariant as fi
from mpi4py import MPI
example = fi.examples.working()
stepper = fi.FiredrakeStepper(example.form, 0, example.y0, step=0.5)
with warnings.catch_warnings(record=True) as caught:
    print(stepper.solver.snes.comm.size, MPI.COMM_WORLD.size, *(x.message for x in caught))
"""


@pytest.mark.firedrake
def test_the_plugin_of_the_firedrake_image_is_here_and_kept_out(pytestconfig):
    [plugin] = {x.name for x in entry_points(group="pytest11") if x.module == "pytest_mpi.plugin"}
    assert pytestconfig.pluginmanager.is_blocked(plugin)


@pytest.mark.parametrize("problems", ["ode", pytest.param("pde", marks=pytest.mark.full)])
def test_rank_zero_solves_alone(mpiexec, problems):
    output = mpiexec(2, Path(__file__).with_name("mpi_rank_zero.py"), problems)
    assert output.split() == ["refused", "done"]


@pytest.mark.full
def test_a_pool_is_told_when_firedrake_has_to_be_serial(mpiexec):
    output = mpiexec(2, "-m", "mpi4py.futures", "-c", IN_A_POOL)
    assert output.startswith("1 2 ") and "COMM_WORLD is this rank alone" in output


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, False),
        ({"OMPI_COMM_WORLD_SIZE": "1", "PMIX_RANK": "0"}, False),
        ({"OMPI_COMM_WORLD_SIZE": "4"}, True),
        ({"PMI_SIZE": "2"}, True),
        ({"PMIX_RANK": "0"}, True),
    ],
)
def test_other_ranks_are_seen_before_mpi_starts(monkeypatch, environment, expected):
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "mpi4py.MPI", raising=False)
        patch.setattr(os, "environ", environment | {"OMPI_CC": "gcc"})
        assert mpi_world.has_other_ranks() == expected
        assert mpi_world.environment_outside_job() == {"OMPI_CC": "gcc"}


@pytest.mark.full
def test_a_lost_child_is_reported_and_replaced():
    numbers = Remote(list, [3, 1])
    try:
        with pytest.raises(ValueError, match="not in list"):
            numbers.call("index", 2)
        with pytest.raises(fi.SetupError, match="cannot be pickled.*Import firedrake on all ranks"):
            numbers.call("append", lambda: None)
        os.kill(numbers._child._process.pid, signal.SIGKILL)
        with pytest.raises(fi.SetupError, match="has died"):
            numbers.call("index", 1)
        assert numbers.call("index", 1) == 1
    finally:
        serial_process._close()
