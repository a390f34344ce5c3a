import os
import platform
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["FIREDRAKE_DISABLE_OPTIONS_LEFT"] = "1"  # else PETSc remarks on pytest's options
os.environ["MPLBACKEND"] = "Agg"
# Child processes, too, must import this clone and not an installed copy.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
# Taken before Firedrake starts MPI, whose variables would confuse MPI in a child.
ENVIRONMENT = dict(os.environ)
# A shell starts a background job with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the tests marked `full`")
    parser.addoption("--native", action="store_true", help="deselect the tests marked `firedrake`")


def pytest_configure(config):
    config.addinivalue_line("markers", "full: repeats another test on more Firedrake forms")
    config.addinivalue_line("markers", "firedrake: needs Firedrake, or what is installed with it")


def pytest_ignore_collect(collection_path, config):
    """These modules import Firedrake as they are collected, before a mark could be read."""
    if config.getoption("--native") and collection_path.match("test_*.py"):
        return (
            bool(re.search(r"(?m)^(import|from) firedrake\b", collection_path.read_text())) or None
        )
    return None


def pytest_itemcollected(item):
    """A test that has "firedrake" as a parameter or starts MPI needs no mark of its own."""
    values = item.callspec.params.values() if hasattr(item, "callspec") else ()
    if (
        any(isinstance(x, str) and x == "firedrake" for x in values)
        or "mpiexec" in item.fixturenames
    ):
        item.add_marker(pytest.mark.firedrake)


def pytest_collection_modifyitems(config, items):
    """Firedrake compiles each new form for seconds, so the whole matrix is a suite of its own."""
    if not config.getoption("--full"):
        items[:] = [item for item in items if not item.get_closest_marker("full")]
    if config.getoption("--native"):
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("firedrake")])
        items[:] = [item for item in items if not item.get_closest_marker("firedrake")]


@pytest.fixture(params=["native", "firedrake"])
def engine(request):
    return request.param


@pytest.fixture
def run(tmp_path):
    """Runs a command outside the checkout, and returns what it printed. `python` is this one."""

    def run(*command, **environment):
        command = [sys.executable if word == "python" else str(word) for word in command]
        result = subprocess.run(
            command,
            cwd=tmp_path,
            env=ENVIRONMENT | environment,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


@pytest.fixture(params=["avx512f", "avx"])
def narrower_compiler(request):
    """A value of CC that does without the widest vector registers."""
    return f"cc -mno-{request.param}" if platform.machine() == "x86_64" else "cc"


@pytest.fixture
def mpiexec(run):
    """Runs Python on that many ranks, whoever the user is and however few the cores."""
    permissions = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "MPIEXEC_TIMEOUT": "230",  # so that a hang leaves no rank behind
    }
    return lambda ranks, *words: run("mpiexec", "-n", ranks, "python", *words, **permissions)
