"""Damaged files of PDE runs, and what a series for ParaView does to its target."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import firedrake_invariant as fi
from benchmarks import fuzz_files
from firedrake_invariant._pde.results import checksum as seal

pytestmark = pytest.mark.firedrake

OLD, NEW = (Path(__file__).parent / f"version{k}-front.h5" for k in (1, 2))
HEADER = "firedrake_invariant/header"


def rewritten(source, path, change):
    """A copy after `change(header, file)`, with a right checksum if the source has one."""
    import h5py

    path.write_bytes(source.read_bytes()[: -seal.LENGTH if source == NEW else None])
    with h5py.File(path, "r+") as file:
        header = json.loads(file.pop(HEADER)[()].tobytes())
        change(header, file)
        file[HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    if source == NEW:
        seal.seal(path)
    return path


def test_a_slice_of_the_fuzzer(tmp_path):
    outcomes = {fuzz_files.trial(k, tmp_path, [NEW], with_form=False)[1] for k in range(12)}
    assert "refused" in outcomes and outcomes <= {"whole", "refused", "refused on use"}


def test_a_changed_value_is_noticed(tmp_path):
    content, value = NEW.read_bytes(), fi.load(NEW).function(frame=True).dat.data_ro[40]
    (tmp_path / "run").write_bytes(content.replace(value.tobytes(), (-value).tobytes()))
    with pytest.raises(fi.InputError, match="damaged.*checksum does not match"):
        fi.load(tmp_path / "run")
    with pytest.warns(UserWarning, match="version 1, which has no checksum"):
        fi.load(OLD)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda h, _: h.update(version=5), "version 5.*Upgrade"),
        (lambda h, _: h["slabs"].pop(1), "slabs do not join up"),
        (lambda h, _: h["states"][0].__setitem__(3, 10**12), "state has the wrong size"),
        (lambda h, _: h["states"][1][1].pop(), "frame has the wrong shape"),
        (lambda h, _: h["problem"].update(space_degree=2), "not of the degree"),
        (lambda h, _: h["problem"].update(p=[1.0]), "parameters do not suit"),
        (
            lambda h, _: h["method"].update(scheme={"kind": "RadauIIA", "num_stages": 10**6}),
            "scheme",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_parts_that_do_not_fit_together(tmp_path, change, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.load(rewritten(NEW, tmp_path / "run", change))


def test_a_broken_mesh_never_reaches_petsc(tmp_path):
    def change(_, file):
        [mesh] = file["topologies"].values()
        mesh["topology/strata/1/cones"][5] = 2**30

    with pytest.raises(fi.InputError, match="mesh is not valid"):
        fi.load(rewritten(OLD, tmp_path / "run", change))


def test_what_firedrake_would_evaluate_is_looked_at_first(tmp_path):
    def as_pickle(_, file):
        attributes = file["topologies"].attrs
        attributes[next(iter(attributes))] = np.void(pickle.dumps(Path("mesh")))

    def as_text(_, file):
        [mesh] = file["topologies"].values()
        mesh["firedrake_meshes/firedrake_default"].attrs["firedrake_coordinate_element_repr"] = (
            "abs(1)"
        )

    for change, cause in [(as_pickle, "no table of names"), (as_text, "no finite element")]:
        with pytest.raises(fi.InputError, match=cause):
            fi.load(rewritten(NEW, tmp_path / "run", change))


def test_a_series_keeps_its_target_and_the_name_of_its_unknown(tmp_path):
    from xml.etree import ElementTree

    def rename(header, _):
        name = json.dumps('ψ<"1">&')
        header["problem"] = json.loads(json.dumps(header["problem"]).replace('"u"', name))

    solution = fi.load(rewritten(NEW, tmp_path / "run", rename))
    (file := tmp_path / "file").touch(0o600)
    (link := tmp_path / "front.pvd").symlink_to(file)
    solution.to_vtk(link, times=[1])
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o600
    frame = tmp_path / ElementTree.parse(file).find(".//DataSet").get("file")
    text = frame.read_bytes().partition(b"<AppendedData")[0] + b"</VTKFile>"
    assert ElementTree.fromstring(text).find(".//PointData/DataArray").get("Name") == 'ψ<"1">&'

    os.mkfifo(tmp_path / "pipe.pvd")
    for name, cause in [("pipe.pvd", "pipe or a device"), ("a&b.pvd", "Use ASCII")]:
        with pytest.raises(fi.InputError, match=cause):
            solution.to_vtk(tmp_path / name)
