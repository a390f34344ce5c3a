"""A series of files for ParaView."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from pathlib import Path

from ..._errors import InputError, SetupError
from ..space.domain import fill
from ..space.imports import firedrake
from .reading import View, moved_mesh


def write_vtk(views: Sequence[View], path: str | os.PathLike[str]) -> None:
    if importlib.util.find_spec("vtkmodules") is None:
        raise SetupError(
            "Firedrake writes these files with VTK. Install it with `pip install vtk`."
        )
    if Path(path).suffix != ".pvd":
        raise InputError(f"The name of a ParaView series must end in .pvd, but it is {path}.")
    fd, problem = firedrake(), views[0].problem
    mesh = moved_mesh(problem.domain, views[0].pose)
    space = fd.FunctionSpace(mesh, "CG", problem.domain.degree)
    functions = [fd.Function(space, name=u.name) for u in problem.evolution.names.unknowns]
    file = fd.VTKFile(os.fspath(path), comm=mesh.comm)
    for view in views:
        fill(mesh.coordinates, view.pose.points(problem.domain.corners))
        for function, column in zip(functions, view.values.T):
            fill(function, column)
        file.write(*functions, time=view.time)
