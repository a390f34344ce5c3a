"""A look through a checkpoint with h5py, before Firedrake and PETSc, which trust it, read it.

This file is also a script, and imports nothing of the package. A file without a checksum can crash
or hang HDF5 itself, and so is looked at in a process of its own.
"""

from __future__ import annotations

import ast
import os
import pickletools
import subprocess
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from h5py import Dataset, Group

GROUP = "firedrake_invariant"
_PLAIN_DATA = {"PROTO", "FRAME", "EMPTY_DICT", "MEMOIZE", "MARK", "SETITEM", "SETITEMS", "STOP"}
_PLAIN_DATA |= {"SHORT_BINUNICODE", "BINUNICODE", "BINGET", "LONG_BINGET"}
_ELEMENT_SYNTAX = (ast.Expression, ast.Call, ast.Name, ast.Load, ast.Constant, ast.keyword)


def header_of(path: str, *, is_trusted: bool) -> bytes:
    """The header of a file that is safe to read; else a `ValueError` or an error of h5py."""
    if is_trusted:
        return _inspected(path, with_mesh=False)
    child = subprocess.run(
        [sys.executable, "-P", __file__, path],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"MPI4PY_RC_INITIALIZE": "0", "OMP_NUM_THREADS": "1"},
    )
    cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    _require(child.returncode == 0, cause if child.returncode > 0 else "HDF5 cannot read it")
    return child.stdout


def _inspected(path: str, *, with_mesh: bool) -> bytes:
    import h5py

    with h5py.File(path, "r") as file:
        items = list(_walk(file, 0))
        arrays = [item for item in items if isinstance(item, h5py.Dataset)]
        for item in items:
            for name, value in item.attrs.items():
                _require_inert(name, value)
        is_inside = not any(array.is_virtual or array.external for array in arrays)
        _require(is_inside, "it refers to other files")
        size = sum(array.nbytes for array in arrays)
        _require(size <= os.path.getsize(path), "its arrays are larger than the file")
        if with_mesh:
            for array in arrays:
                _require(np.isfinite(array[()]).all(), f"{array.name} is not finite")
            for topology in file["topologies"].values():
                _require_consistent(topology)
        return bytes(file[GROUP]["header"][()].tobytes())


def _walk(group: Group, depth: int) -> Iterator[Group | Dataset]:
    import h5py

    _require(depth < 32, "its groups are nested too deeply")
    yield group
    for name in group:
        _require(isinstance(group.get(name, getlink=True), h5py.HardLink), "it holds a link")
        item = group[name]
        yield from _walk(item, depth + 1) if isinstance(item, h5py.Group) else [item]


def _require_inert(name: str, value: Any) -> None:
    """Firedrake unpickles its tables of names, and evaluates the text of its elements."""
    if name.endswith("_repr"):
        nodes = list(ast.walk(ast.parse(value, mode="eval")))
        called = [x.func for x in nodes if isinstance(x, ast.Call)]
        is_element = all(isinstance(x, (*_ELEMENT_SYNTAX, ast.Tuple)) for x in nodes) and all(
            isinstance(x, ast.Name) and x.id.endswith(("Element", "Cell")) for x in called
        )
        numbers = [x.value for x in nodes if isinstance(x, ast.Constant) and type(x.value) is int]
        _require(is_element and max(numbers, default=0) <= 64, f"{name} is no finite element")
    elif isinstance(value, np.void) or name.endswith(("_map", "_element")):
        used = {opcode.name for opcode, _, _ in pickletools.genops(value.tobytes())}
        _require(used <= _PLAIN_DATA, f"{name} is no table of names")


def _require_consistent(mesh: Group) -> None:
    """The numbers by which PETSc indexes its arrays."""
    attributes = mesh["topology"].attrs
    strata = mesh["topology/strata"]
    depth = attributes["depth"]
    counts = [0]
    _require(depth == attributes["cell_dim"] == len(strata) - 1, "its mesh has no dimension")
    _require(_is_permutation(_flat(mesh["topology/permutation"]), depth + 1), _NO_MESH)
    for k in range(depth + 1):
        sizes, cones, turns = (_flat(strata[f"{k}/{x}"]) for x in _STRATUM)
        fits = np.isin(sizes, [[0], [2], [3, 4], [4, 6]][k]).all() and len(set(sizes)) == 1
        _require(fits and sizes.sum() == len(cones) == len(turns), _NO_MESH)
        _require(np.array_equal(np.unique(cones), range(counts[-1])), _NO_MESH)
        _require((abs(turns) <= 2 * (k - 1)).all(), _NO_MESH)
        _require(np.diff(np.sort(cones.reshape(len(sizes), -1))).all(), _NO_MESH)
        counts.append(len(sizes))

    def are_points(numbers: NDArray[np.int64]) -> bool:
        return bool(((numbers >= 0) & (numbers < sum(counts))).all())

    for label in ({} if "firedrake_extruded" in mesh else mesh["labels"]).values():
        _require(all(are_points(_flat(x["indices"])) for x in label.values()), _NO_MESH)
    for parts in mesh.get("distributions", {}).values():
        sizes = _flat(parts["chart_sizes"])
        points = _flat(parts["global_point_numbers"])
        owners = _flat(parts["owners"])
        starts = sizes.cumsum()[:-1]
        _require(len(sizes) == parts.attrs["comm_size"] and sizes.min() >= 0, _NO_MESH)
        _require(sizes.sum() == len(points) == len(owners), _NO_MESH)
        is_own = owners == np.repeat(range(len(sizes)), sizes)
        _require(are_points(points) and _is_permutation(points[is_own], sum(counts)), _NO_MESH)
        _require(np.isin(owners, range(len(sizes))).all(), _NO_MESH)
        for order in parts["permutations"].values():
            pieces = np.split(_flat(order["permutation"]), starts)
            _require(all(map(_is_permutation, pieces, sizes)), _NO_MESH)
    if "firedrake_extruded" not in mesh:
        where, name = (mesh.attrs[x].decode() for x in ("coordinateDMName", "coordinatesName"))
        _require(f"dms/{where}/vecs/{name}/{name}" in mesh, "its mesh has no coordinates")
    for layout in mesh["dms"].values():
        points, dofs, starts = (_flat(layout[x]) for x in _LAYOUT)
        _require(are_points(points) and len(set(points)) == len(dofs) == len(starts), _NO_LAYOUT)
        order = np.lexsort([dofs, starts])
        order = order[dofs[order] != 0]
        is_tiled = np.array_equal(starts[order], dofs[order].cumsum() - dofs[order])
        _require(is_tiled and dofs.min() >= 0, _NO_LAYOUT)
        for name, vector in layout["vecs"].items():
            shape = vector[name].shape[int(vector[name].attrs.get("timestepping", 0)) :]
            _require(np.prod(shape) == dofs.sum(), _NO_LAYOUT)


_STRATUM = ("cone_sizes", "cones", "orientations")
_LAYOUT = ("order", "section/atlasDof", "section/atlasOff")
_NO_MESH = "its mesh is not valid"
_NO_LAYOUT = "its values do not fit its mesh"


def _flat(array: Dataset) -> NDArray[np.int64]:
    _require(array.dtype.kind == "i" and array.shape[1:] == (1,), _NO_MESH)
    return array[()].ravel().astype(np.int64)


def _is_permutation(numbers: NDArray[np.int64], count: int) -> bool:
    return len(numbers) == count and np.array_equal(np.sort(numbers), np.arange(count))


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _main(path: str) -> None:
    import signal

    import h5py  # noqa: F401

    # Processor time, so that a busy machine changes nothing. The signal ends the process.
    signal.setitimer(signal.ITIMER_PROF, 0.5 + os.path.getsize(path) / 2e6)
    try:
        sys.stdout.buffer.write(_inspected(path, with_mesh=True))
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or repr(error))


if __name__ == "__main__":
    _main(sys.argv[1])
