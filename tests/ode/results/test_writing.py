"""What saving does to the thing that is already there."""

import errno
import io
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import firedrake_invariant as fi

TESTS = Path(__file__).parents[2]


@pytest.fixture(
    params=[
        "save",
        "to_csv",
        "to_latex",
        pytest.param("save of a PDE", marks=pytest.mark.firedrake),
    ]
)
def write(request):
    """Writes to a path. Its `start` is how a whole file begins."""
    if request.param == "save of a PDE":
        method, start = fi.load(TESTS / "pde" / "version2-front.h5").save, b"\x89HDF"
    elif request.param == "to_latex":
        method, start = fi.ConvergenceTable(()).to_latex, b"\\begin"
    else:
        method = getattr(fi.load(TESTS / "fixtures" / "version1-standard.npz"), request.param)
        start = b"PK" if request.param == "save" else b"t,y\n"

    def write(path):
        method(path)

    write.start = start
    return write


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_permissions_and_links_are_kept(write, tmp_path):
    file, link, usual = tmp_path / "file", tmp_path / "link", tmp_path / "usual"
    link.symlink_to("file")
    usual.touch()
    write(link)
    assert mode(file) == mode(usual)
    for permissions in (0o600, 0o664):
        file.write_text("old")
        file.chmod(permissions)
        if os.geteuid() == 0:
            os.chown(file, 1234, 5678)
        owner = file.stat().st_uid, file.stat().st_gid
        write(link)
        assert link.is_symlink() and file.read_bytes().startswith(write.start)
        assert mode(file) == permissions and (file.stat().st_uid, file.stat().st_gid) == owner
    assert set(tmp_path.iterdir()) == {file, link, usual}


def test_a_pipe_is_written_into(write, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    held = os.open(pipe, os.O_RDWR)  # so that the reader neither waits for a writer nor ends early
    with ThreadPoolExecutor() as threads, pipe.open("rb") as reader:
        content = threads.submit(reader.read)
        try:
            write(pipe)
        finally:
            os.close(held)
        content = content.result()
    assert pipe.is_fifo() and content.startswith(write.start)
    if write.start in (b"PK", b"\x89HDF"):
        (tmp_path / "copy").write_bytes(content)
        assert fi.load(tmp_path / "copy").t_end == 1
    with pytest.raises(fi.InputError, match="pipe or a device. Copy it"):
        fi.load(pipe)


def test_a_device_is_written_into():
    reader, terminal = os.openpty()
    fi.ConvergenceTable(()).to_csv(os.ttyname(terminal))
    assert os.read(reader, 7) == b"degree," and Path(os.ttyname(terminal)).is_char_device()
    os.close(reader), os.close(terminal)


def test_a_redirected_stream_keeps_what_is_printed(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as log, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log)
        print("before")
        table = fi.ConvergenceTable(()).to_csv(f"/dev/fd/{log.fileno()}")
        print("after")
    assert (tmp_path / "log").read_text() == f"before\n{table}after\n"


def test_the_file_and_then_its_folder_are_synced(write, tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr("os.fsync", lambda x: synced.append((os.fstat(x).st_ino, path.exists())))
    write(path)
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_failed_save_leaves_the_old_file(write, tmp_path, monkeypatch):
    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr("os.fsync", failing(errno.ENOSPC))
    with pytest.raises(OSError, match="No space"):
        write(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_file_that_cannot_be_replaced_is_written_in_place(tmp_path, monkeypatch):
    """As one that is mounted into a container."""
    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr(Path, "replace", failing(errno.EBUSY))
    solution = fi.load(TESTS / "fixtures" / "version1-standard.npz")
    solution.to_csv(path)
    values = np.loadtxt(io.StringIO(path.read_text()), delimiter=",", skiprows=1)
    assert list(tmp_path.iterdir()) == [path] and ([solution.t, *solution.y] == values.T).all()


def test_what_cannot_be_written_is_named(write, tmp_path, monkeypatch):
    with pytest.raises(IsADirectoryError, match="is a folder"):
        write(tmp_path)
    with pytest.raises(FileNotFoundError, match="Create it first"):
        write(tmp_path / "missing" / "file")
    (path := tmp_path / "file").write_text("old")
    path.chmod(0o444)
    if os.geteuid() == 0:  # root may write anything
        monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(PermissionError, match="read-only"):
        write(path)
    assert path.read_text() == "old"
