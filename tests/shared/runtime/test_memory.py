"""The memory limit, from the files that Linux shows a process in each kind of container."""

import os

import pytest
from notation import t, y

import firedrake_invariant as fi
from firedrake_invariant._ode.stepping import output as record
from firedrake_invariant._shared.runtime.memory import memory_limit

V1, V2 = "memory.limit_in_bytes", "memory.max"
NONE = "9223372036854771712"  # how version 1 says that there is no limit


def process(folder, kind, root, groups, files):
    (folder / "cgroup").write_text(groups + "\n")
    (folder / "mountinfo").write_text(
        "23 1 0:5 / / rw - overlay overlay rw\n"
        f"36 23 0:33 {root} {folder}/tree rw,relatime shared:9 - {kind} {kind} rw\n"
    )
    for name, text in files.items():
        (folder / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "tree" / name).write_text(text + "\n")
    return folder


@pytest.mark.parametrize(
    ("kind", "root", "groups", "files"),
    [
        ("cgroup2", "/", "0::/", {V2: "1000"}),
        ("cgroup2", "/", "0::/job/step", {f"job/{V2}": "1000", f"job/step/{V2}": "max"}),
        ("cgroup2", "/", "0::/job/step", {f"job/{V2}": "5000", f"job/step/{V2}": "1000"}),
        ("cgroup", "/docker/1f", "5:cpu:/\n4:memory:/docker/1f\n0::/", {V1: "1000"}),
        ("cgroup", "/", "4:cpu,memory:/a", {V1: NONE, f"a/{V1}": "1000", f"b/{V1}": "10"}),
    ],
)
def test_the_least_limit_above_the_process_counts(tmp_path, kind, root, groups, files):
    assert memory_limit(process(tmp_path, kind, root, groups, files)) == 600


def test_without_a_limit_the_machine_counts(tmp_path):
    expected = 0.6 * (os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    assert memory_limit(process(tmp_path, "cgroup", "/", "4:memory:/", {V1: NONE})) == expected
    assert memory_limit(tmp_path / "no_proc") == expected


def test_a_run_too_large_for_its_container_is_refused(tmp_path, monkeypatch):
    container = process(tmp_path, "cgroup2", "/", "0::/", {V2: "1000000"})
    monkeypatch.setattr(record, "memory_limit", lambda: memory_limit(container))
    with pytest.raises(fi.InputError, match="GB.*dense_output=False"):
        fi.solve(fi.ODE(y.diff(t) + y, y), (0, 1), 1, step=1e-5, engine="native")
