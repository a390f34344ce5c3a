"""A series of files for ParaView."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape

from ..._errors import InputError, SetupError
from ..._shared.runtime.files import is_stream, on_first_process, require_writable, sync
from ..mesh.domain import fill
from ..mesh.imports import firedrake
from .evaluation import TimeSlice, moved_mesh


def write_vtk(slices: Sequence[TimeSlice], path: str | os.PathLike[str]) -> None:
    if importlib.util.find_spec("vtkmodules") is None:
        raise SetupError(
            "Firedrake writes these files with VTK. Install it with `pip install vtk`."
        )
    if Path(path).suffix != ".pvd":
        raise InputError(f"The name of a ParaView series must end in .pvd, but it is {path}.")
    if _in_xml(Path(path).stem) != Path(path).stem:
        raise InputError(
            f"Firedrake cannot name a ParaView series {Path(path).name}. Use ASCII, without &, <, "
            "> or quotes."
        )
    fd = firedrake()
    problem = slices[0].problem
    on_first_process(problem.domain.comm, partial(_prepare, Path(path)))
    mesh = moved_mesh(problem.domain, slices[0].frame)
    space = fd.FunctionSpace(mesh, "CG", problem.domain.degree)
    functions = [fd.Function(space, name=_in_xml(u.name)) for u in problem.evolution.names.unknowns]
    file = fd.VTKFile(os.fspath(path), comm=mesh.comm)
    for time_slice in slices:
        fill(mesh.coordinates, time_slice.frame.points(problem.domain.corners))
        for function, column in zip(functions, time_slice.values.T):
            fill(function, column)
        file.write(*functions, time=time_slice.time)
    mesh.comm.barrier()
    on_first_process(mesh.comm, partial(_sync, Path(path)))


def _in_xml(name: str) -> str:
    """Firedrake writes a name as it is, and as ASCII."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def _prepare(path: Path) -> None:
    """Firedrake writes on one process, and would leave the others waiting if that failed."""
    if is_stream(path) and not path.is_dir():
        raise InputError(f"{path} is a pipe or a device, and a series has many files. Name a file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    require_writable(path)
    path.with_suffix("").mkdir(exist_ok=True)


def _sync(path: Path) -> None:
    folder = path.with_suffix("")
    for written in (*folder.glob("*vtu"), folder, path, path.resolve().parent, path.parent):
        sync(written)
