"""PDE solutions in Firedrake's checkpoint files. docs/files.md describes the format."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..._errors import warn
from ..._shared.expressions.program import Array
from ..._shared.results.checks import (
    Json,
    dumped,
    first_bytes,
    in_time,
    parsed,
    reading,
    require,
    require_schema,
)
from ..._shared.runtime.annotation import untaped
from ..._shared.runtime.files import FilePath, on_first_process, staged_path
from ..frames.affine import AffineMap, FrameMotion
from ..mesh.domain import Domain, fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem, on_firedrake
from ..mesh.imports import firedrake, irksome
from . import header
from .checksum import is_sealed, seal
from .history import History, Snapshot, TimeStep
from .inspection import GROUP, header_of
from .result import PDEResult

if TYPE_CHECKING:
    from firedrake import CheckpointFile

FORMAT = "firedrake_invariant.PDESolution"
VERSION = 4
_WIDTH = 64  # columns of nodal values in each saved function


def is_checkpoint(path: FilePath) -> bool:
    return first_bytes(path, 4) == b"\x89HDF"


def save(result: PDEResult, path: FilePath) -> None:
    history = result.history
    domain = on_firedrake(result.problem).domain
    domain.require_unmoved()
    states = [history.first, history.last, *(history.outputs or {}).values()]
    blocks = [state.values for state in states] + [
        term for s in history.time_steps for term in s.series
    ]
    text = dumped(_described(result, states))
    with staged_path(path, domain.comm) as staged:
        with firedrake().CheckpointFile(str(staged), "w", comm=domain.comm) as file:
            file.save_mesh(domain.mesh)
            function = firedrake().Function(domain.vectors(_WIDTH), name="columns")
            for k, chunk in enumerate(_chunks(blocks)):
                fill(function, chunk)
                file.save_function(function, idx=k)
            for k, given in enumerate(on_firedrake(result.problem).functions.values()):
                space = domain.discontinuous(int(np.max(given.ufl_element().degree())))
                file.save_function(
                    firedrake().Function(space, name=f"coefficient{k}").interpolate(given)
                )
            data = np.frombuffer(text, dtype=np.uint8)
            file.h5pyfile.require_group(GROUP).create_dataset("header", data=data)
        domain.comm.barrier()
        on_first_process(domain.comm, partial(seal, staged))


def _described(result: PDEResult, states: Sequence[Snapshot]) -> dict[str, Json]:
    history = result.history
    return {
        "format": FORMAT,
        "version": VERSION,
        "mesh": on_firedrake(result.problem).domain.mesh.name,
        "problem": header.encode_problem(result.problem),
        "method": header.encode_method(result.method),
        "steps": asdict(result.steps),
        "memory": asdict(result.run_state),
        "span": [history.origin, history.t_end],
        "dense_output": history.is_dense,
        "t_eval": None if history.outputs is None else list(history.outputs),
        "states": [
            [x.elapsed, x.frame.matrix.tolist(), x.frame.s, x.values.shape[1]] for x in states
        ],
        "slabs": [
            [
                x.start,
                x.end,
                x.motion.frame.matrix.tolist(),
                x.motion.frame.s,
                x.motion.matrix.tolist(),
                x.length,
                len(x.series),
            ]
            for x in history.time_steps
        ],
    }


def _chunks(blocks: Sequence[Array]) -> Iterator[Array]:
    """The blocks' columns side by side, cut to one width."""
    columns = [column for block in blocks for column in block.T]
    columns += [np.zeros_like(columns[0])] * (-len(columns) % _WIDTH)
    for first in range(0, len(columns), _WIDTH):
        yield np.stack(columns[first : first + _WIDTH], axis=1)


@untaped
def load(path: FilePath) -> PDEResult:
    fd = firedrake()
    _ = irksome()
    with reading(path, "PDESolution"):
        saved = on_first_process(fd.COMM_WORLD, partial(_checked_header, path))
        with fd.CheckpointFile(os.fspath(path), "r") as file:
            mesh = file.load_mesh(saved["mesh"])
            problem = in_time(
                saved["problem"],
                partial(
                    header.decode_problem,
                    saved["problem"],
                    mesh,
                    lambda k: file.load_function(mesh, f"coefficient{k}"),
                ),
            )
            history = _history(saved, _columns(file, problem.domain), problem)
        method = header.decode_method(saved["method"])
        steps = header.decode_steps(saved["steps"])
        run_state = header.decode_run_state(saved["memory"], problem)
    if saved["version"] == 1:
        warn(
            f"{path} is of format version 1, which has no checksum, so damage to its values would "
            "go unnoticed. Save the solution again to give it one."
        )
    return PDEResult(problem, method, steps, history, run_state)


def _checked_header(path: FilePath) -> dict[str, Json]:
    has_checksum = is_sealed(path)
    saved = parsed(header_of(os.fspath(path), is_trusted=has_checksum), FORMAT, VERSION)
    require(has_checksum or saved["version"] == 1, "its checksum is missing")
    if saved["version"] < 3:
        saved["memory"] = header.RUN_STATE_BEFORE_3 | saved["memory"]
    if saved["version"] < 4:
        saved["memory"] = header.RUN_STATE_BEFORE_4 | saved["memory"]
        saved["problem"] = header.migrated_problem(saved["problem"])
    require_schema(saved, header.SHAPE)
    return saved


def _columns(file: CheckpointFile, domain: Domain) -> Iterator[Array]:
    for k in count():
        function = file.load_function(domain.mesh, "columns", idx=k)
        is_ours = function.ufl_element() == domain.vectors(_WIDTH).ufl_element()
        require(is_ours, "its values are not of the degree that it states")
        yield from rows_of(function).T


def _history(
    saved: dict[str, Json], columns: Iterator[Array], problem: FiredrakeProblem
) -> History:
    def block(width: int) -> Array:
        return np.stack([next(columns) for _ in range(width)], axis=1)

    def matrix(rows: list[list[float]]) -> Array:
        require(np.shape(rows) == problem.basis.shape[1:], "a frame has the wrong shape")
        return np.array(rows, dtype=float)

    def frame(h: list[list[float]], s: float) -> AffineMap:
        affine = AffineMap(matrix(h), s, problem.jet.dimension)
        is_regular = h[0][0] and np.linalg.slogdet(affine.on_space)[0]
        require(is_regular, "a frame is singular")
        return affine

    _require_in_order(saved)
    balances = problem.laws
    whole = problem.width
    # Earlier releases divided by the factor of a time derivative, and had other auxiliary fields.
    has_factors = any(row.capacity != 1 or row.mass[1:] for row in balances.rows)
    has_factors |= sp.Tuple(*problem.jet.written).has(sp.Piecewise, sp.Heaviside, sp.sign)
    most = problem.size * (1 + problem.jet.dimension**2)

    def state(width: int) -> Array:
        if width in (problem.size, whole):
            return block(width)
        require(has_factors and problem.size < width <= most, "a state has the wrong size")
        return np.pad(block(width)[:, : problem.size], ((0, 0), (0, whole - problem.size)))

    first, last, *outputs = (
        Snapshot(elapsed, frame(h, s), state(width)) for elapsed, h, s, width in saved["states"]
    )
    time_steps = [
        TimeStep(
            start,
            end,
            FrameMotion(frame(h, s), matrix(m)),
            length,
            np.array([block(problem.size) for _ in range(terms)]),
        )
        for start, end, h, s, m, length, terms in saved["slabs"]
    ]
    kept = None if saved["t_eval"] is None else dict(zip(saved["t_eval"], outputs))
    return History(
        saved["span"][0], saved["dense_output"], first, last, saved["span"][1], time_steps, kept
    )


def _require_in_order(saved: dict[str, Json]) -> None:
    """The steps must lead from the first state to the last, or values would be misread."""
    states = saved["states"]
    time_steps = saved["slabs"]
    start, end = saved["span"]
    require(len(states) == 2 + len(saved["t_eval"] or ()), "its states do not suit its times")
    first, last = states[0][0], states[1][0]
    is_whole = first == 0 and abs(start + last - end) <= 1e-12 * max(abs(start), abs(end))
    require(is_whole, "its states do not suit its span")
    if saved["dense_output"]:
        joins = [first, *(time for step in time_steps for time in step[:2]), last]
        require(joins[::2] == joins[1::2], "its slabs do not join up")
        require(all(step[5] for step in time_steps), "a time step has no length")
    else:
        require(not time_steps, "it holds time steps that it should not")
