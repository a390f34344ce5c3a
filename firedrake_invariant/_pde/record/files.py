"""PDE solutions in Firedrake's checkpoint files. docs/files.md describes the format."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import count
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._expressions.program import Array
from ..._runtime.files import require_format, staged_path
from ..space.domain import Domain, fill, rows_of
from ..space.imports import firedrake, irksome
from ..symmetry.pose import Affine, Motion
from . import header
from .history import History, Slab, Snapshot
from .result import Result

FORMAT = "firedrake_invariant.PDESolution"
VERSION = 1
_GROUP = "firedrake_invariant"
_WIDTH = 64  # columns of nodal values in each saved function


def is_checkpoint(path: str | os.PathLike[str]) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


def save(result: Result, path: str | os.PathLike[str]) -> None:
    history, domain = result.history, result.problem.domain
    domain.require_unmoved()
    states = [history.first, history.last, *(history.outputs or {}).values()]
    blocks = [state.values for state in states] + [term for s in history.slabs for term in s.series]
    text = json.dumps(_described(result, states), default=str)
    with (
        staged_path(path, domain.comm) as staged,
        firedrake().CheckpointFile(str(staged), "w", comm=domain.comm) as file,
    ):
        file.save_mesh(domain.mesh)
        function = firedrake().Function(domain.vectors(_WIDTH), name="columns")
        for k, chunk in enumerate(_chunks(blocks)):
            fill(function, chunk)
            file.save_function(function, idx=k)
        data = np.frombuffer(text.encode(), dtype=np.uint8)
        file.h5pyfile.require_group(_GROUP).create_dataset("header", data=data)


def _described(result: Result, states: Sequence[Snapshot]) -> dict[str, Any]:
    history = result.history
    return {
        "format": FORMAT,
        "version": VERSION,
        "mesh": result.problem.domain.mesh.name,
        "problem": header.encode_problem(result.problem),
        "method": header.encode_method(result.method),
        "steps": asdict(result.steps),
        "memory": asdict(result.memory),
        "span": [history.origin, history.t_end],
        "dense_output": history.is_dense,
        "t_eval": None if history.outputs is None else list(history.outputs),
        "states": [
            [x.elapsed, x.pose.matrix.tolist(), x.pose.s, x.values.shape[1]] for x in states
        ],
        "slabs": [
            [
                x.start,
                x.end,
                x.motion.pose.matrix.tolist(),
                x.motion.pose.s,
                x.motion.matrix.tolist(),
                x.length,
                len(x.series),
            ]
            for x in history.slabs
        ],
    }


def _chunks(blocks: Sequence[Array]) -> Iterator[Array]:
    """The blocks' columns side by side, cut to one width."""
    columns = [column for block in blocks for column in block.T]
    columns += [np.zeros_like(columns[0])] * (-len(columns) % _WIDTH)
    for first in range(0, len(columns), _WIDTH):
        yield np.stack(columns[first : first + _WIDTH], axis=1)


def load(path: str | os.PathLike[str]) -> Result:
    fd, _ = firedrake(), irksome()
    import h5py

    try:
        with h5py.File(path, "r") as file:  # unlike PETSc, it fails cleanly on a damaged file
            saved = json.loads(file[_GROUP]["header"][()].tobytes())
        require_format(path, saved, FORMAT, VERSION)
        with fd.CheckpointFile(os.fspath(path), "r") as file:
            problem = header.decode_problem(saved["problem"], file.load_mesh(saved["mesh"]))
            history = _history(
                saved, _columns(file, problem.domain), problem.size, problem.jet.dimension
            )
        method, steps = header.decode_method(saved["method"]), header.decode_steps(saved["steps"])
        return Result(problem, method, steps, history, header.decode_memory(saved["memory"]))
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated, damaged, or not a saved PDESolution ({error}). Copy it again, "
            "or save the solution anew."
        ) from error


def _columns(file: Any, domain: Domain) -> Iterator[Array]:
    for k in count():
        yield from rows_of(file.load_function(domain.mesh, "columns", idx=k)).T


def _history(saved: dict[str, Any], columns: Iterator[Array], size: int, dimension: int) -> History:
    def block(width: int) -> Array:
        return np.stack([next(columns) for _ in range(width)], axis=1)

    first, last, *outputs = (
        Snapshot(elapsed, Affine(np.array(h), s, dimension), block(width))
        for elapsed, h, s, width in saved["states"]
    )
    slabs = [
        Slab(
            start,
            end,
            Motion(Affine(np.array(h), s, dimension), np.array(m)),
            length,
            np.array([block(size) for _ in range(terms)]),
        )
        for start, end, h, s, m, length, terms in saved["slabs"]
    ]
    kept = None if saved["t_eval"] is None else dict(zip(saved["t_eval"], outputs))
    return History(
        saved["span"][0], saved["dense_output"], first, last, saved["span"][1], slabs, kept
    )
