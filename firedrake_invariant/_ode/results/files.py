"""Solutions on disk. docs/files.md describes the format."""

from __future__ import annotations

import csv
from typing import Any, get_args

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.inputs.state_names import csv_heading
from ..._shared.results.archive import read_arrays
from ..._shared.results.checks import (
    COUNT,
    Json,
    OneOf,
    dumped,
    is_finite,
    parsed,
    reading,
    require,
    require_schema,
)
from ..._shared.runtime.files import FilePath, atomic_write
from ..forms.form import MOST_DEGREE
from .charts import decode_chart, encode_chart
from .encoding import check_problem, encode_form
from .result import Changeable, ODEResult
from .trajectory import Trajectory, row_width

FORMAT = "firedrake_invariant.Solution"
VERSION = 2

_ENGINE = OneOf("firedrake", "native")
_HEADER = {
    "engine": _ENGINE,
    "stats": {str: COUNT},
    "events": COUNT,
    "problem": dict,
    "settings": {  # `resume` checks the others, as it does any keyword
        "degree": range(1, MOST_DEGREE + 1),
        "quadrature": OneOf(None, "radau", COUNT),
        "equivariant": bool,
        "dense_output": bool,
        "engine": _ENGINE,
        "parameters": {str: is_finite},
    },
}


def write_csv(result: ODEResult, path: FilePath) -> None:
    with atomic_write(path, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_heading, result.labels))
        writer.writerows(
            [t, *y] for t, y in zip(result.t.tolist(), map(np.ndarray.tolist, result.y.T))
        )


def save(result: ODEResult, path: FilePath) -> None:
    trajectory = result.trajectory
    problem = result.problem
    header = {
        "format": FORMAT,
        "version": VERSION,
        "engine": result.engine,
        "stats": result.stats,
        "settings": result.settings,
        "events": len(result.t_events),
        "problem": problem if isinstance(problem, dict) else encode_form(problem),
        "freedom": result.may_change,
        "charts": list(map(encode_chart, trajectory.charts)),
    }
    arrays: dict[str, Any] = {"rows": trajectory.rows}
    if not (np.array_equal(result.t, trajectory.t) and np.array_equal(result.y, trajectory.y)):
        arrays |= {"t": result.t, "y": result.y}
    for k, (t, y) in enumerate(zip(result.t_events, result.y_events)):
        arrays |= {f"t_events_{k}": t, f"y_events_{k}": y}
    text = dumped(header)
    with atomic_write(path, "wb") as file:
        np.savez(file, header=np.frombuffer(text, dtype=np.uint8), **arrays)


def read(path: FilePath) -> ODEResult:
    """The result that `save` wrote, in this or any earlier version."""
    with open(path, "rb") as file, reading(path, "Solution"):
        arrays = read_arrays(file)
        header = parsed(arrays.pop("header").tobytes(), FORMAT, VERSION)
        require_schema(header, _HEADER)
        require("elements" in header["stats"], "header.stats.elements is missing")
        check_problem(header["problem"])
        require(all(x.dtype == float for x in arrays.values()), "an array does not hold floats")
        rows = arrays.pop("rows")
        require(rows.ndim == 2 and len(rows), "its table has the wrong shape")
        if header["version"] == 1:
            header, rows = _from_version_1(header, rows)
        require_schema(header, {"freedom": OneOf(*get_args(Changeable)), "charts": list})
        return _result(header, _trajectory(header, rows), arrays)


def _from_version_1(header: dict[str, Json], rows: Array) -> tuple[dict[str, Json], Array]:
    """Version 1 has at most one chart, and no column for its number."""
    require("charts" not in header, "it is not of the version that it states")
    if (chart := header.get("chart")) is not None:
        size = len(header["problem"]["labels"]) - 1
        degree = header["settings"]["degree"]
        rows = np.insert(rows, row_width(size, degree, None), 0.0, axis=1)
    is_moved = header["settings"]["equivariant"]
    require(is_moved == (chart is not None), "its chart does not suit its scheme")
    return header | {"charts": [chart] * is_moved, "freedom": "none"}, rows


def _trajectory(header: dict[str, Json], rows: Array) -> Trajectory:
    settings = header["settings"]
    size = len(header["problem"]["labels"]) - 1
    degree = settings["degree"]
    is_moved = settings["equivariant"]
    moved_by = rows.shape[1] - row_width(size, degree, 0 if is_moved else None)
    require(size > 0 and (moved_by >= 0 if is_moved else moved_by == 0), "its table is not valid")
    require(is_moved or not header["charts"], "its charts do not suit its scheme")
    charts = tuple(decode_chart(saved, size, moved_by) for saved in header["charts"])
    trajectory = Trajectory(rows, size, degree, charts)

    column = trajectory.chart_column
    steps = np.diff(trajectory.t)
    require(np.isfinite(rows[:, :column]).all(), "its table holds NaN or infinity")
    require((steps >= 0).all() or (steps <= 0).all(), "its times are out of order")
    require(rows[1:, 1 + size][steps != 0].all(), "an element has no length")
    if settings["dense_output"]:  # a kick adds a node, and no element
        count = header["stats"]["elements"]
        require(np.count_nonzero(steps) <= count <= len(steps), "its table has the wrong length")
    if is_moved:
        numbers = rows[1:, column]
        is_known = np.isin(numbers[steps != 0], range(-1, len(charts))).all()
        require(is_known, "its table names a chart that it does not hold")
        require(np.isfinite(rows[1:, column:][numbers >= 0]).all(), "a frame is not finite")
    return trajectory


def _result(header: dict[str, Json], trajectory: Trajectory, arrays: dict[str, Array]) -> ODEResult:
    """`arrays` are the output and the events."""
    t = trajectory.t.copy()
    y = trajectory.y.copy()
    if "t" in arrays:
        t = arrays.pop("t")
        y = arrays.pop("y")
    require(len(arrays) == 2 * header["events"], "it does not hold the arrays that it should")
    events = range(header["events"])
    t_events, y_events = ([arrays[f"{name}_events_{k}"] for k in events] for name in "ty")
    for times, states in [(t, y.T), *zip(t_events, y_events)]:
        is_paired = times.ndim == 1 and states.shape == (len(times), trajectory.size)
        require(is_paired and np.isfinite(times).all(), "its times and states do not pair up")
    return ODEResult(
        t,
        y,
        header["engine"],
        header["stats"],
        header["settings"],
        t_events,
        y_events,
        trajectory,
        header["problem"],
        header["freedom"],
    )
