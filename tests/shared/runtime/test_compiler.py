"""Compiling beside forks, and in folders that forbid programs."""

import pytest
from cffi import FFI

import firedrake_invariant as fi
from firedrake_invariant._shared.runtime import compiler

SOURCE = '#include "_ode/engines/convergence.c"\n'

# The compiler holds the parent's thread until the child has compiled and left.
WAITING_COMPILER = """#!/bin/sh
if mkdir first 2>/dev/null; then read line < gate; fi
exec cc "$@"
"""
FORK = f"""
import os, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
from firedrake_invariant._shared.runtime.compiler import load

os.mkfifo("gate")
loading = ThreadPoolExecutor(1).submit(load, {SOURCE!r})
with open("gate", "w") as gate:
    if not os.fork():
        signal.alarm(120)
        sys.exit(not load({SOURCE!r}).judge_update)
    print(os.wait()[1])
print(bool(loading.result().judge_update))
"""


def test_a_fork_while_another_thread_compiles(run, tmp_path):
    (tmp_path / "cc").write_text(WAITING_COMPILER)
    (tmp_path / "cc").chmod(0o755)
    places = {"CC": str(tmp_path / "cc"), "FIREDRAKE_INVARIANT_CACHE": str(tmp_path / "cache")}
    assert run("python", "-c", FORK, **places).split() == ["0", "True"]


@pytest.fixture
def forbid(tmp_path, monkeypatch):
    """Makes the loader refuse a folder as it does a noexec mount, which only root could make."""
    dlopen, forbidden = FFI.dlopen, []

    def refusing(ffi, path):
        if any(path.startswith(str(tmp_path / name)) for name in forbidden):
            raise OSError(f"{path}: failed to map segment from shared object")
        return dlopen(ffi, path)

    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("FIREDRAKE_INVARIANT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(FFI, "dlopen", refusing)
    monkeypatch.setattr(compiler, "_loaded", {})
    return forbidden.append


@pytest.mark.parametrize("folder", ["cache", "temporary"])
def test_one_folder_that_allows_programs_is_enough(forbid, folder, monkeypatch):
    forbid(folder)
    assert compiler.load(SOURCE).judge_update
    monkeypatch.setenv("PATH", "")  # and the cache still saves the compilation
    assert compiler.load(SOURCE, copy_for=(1,)).judge_update != compiler.load(SOURCE).judge_update


def test_with_none_the_error_names_the_remedy(forbid):
    forbid("cache")
    forbid("temporary")
    with pytest.raises(fi.SetupError, match="noexec, set FIREDRAKE_INVARIANT_CACHE.*map segment"):
        compiler.load(SOURCE)
