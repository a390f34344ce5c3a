"""Solutions on disk. docs/files.md describes the format."""

from __future__ import annotations

import csv
import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from .._errors import InputError
from .._expressions.program import Array
from .._runtime.files import atomic_write, require_format
from .encoding import decode_program, encode_form, encode_program
from .result import Result
from .trajectory import Chart, Trajectory, row_width

FORMAT = "firedrake_invariant.Solution"
VERSION = 2


def write_csv(result: Result, path: str | os.PathLike[str]) -> None:
    with atomic_write(path, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(result.labels)
        writer.writerows(
            [t, *y] for t, y in zip(result.t.tolist(), map(np.ndarray.tolist, result.y.T))
        )


def save(result: Result, path: str | os.PathLike[str]) -> None:
    trajectory, problem = result.trajectory, result.problem
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "engine": result.engine,
        "stats": result.stats,
        "settings": result.settings,
        "events": len(result.t_events),
        "problem": problem if isinstance(problem, dict) else encode_form(problem),
    }
    header["freedom"] = result.freedom
    header["charts"] = [
        {
            "act": encode_program(chart.act),
            "inverse": chart.inverse and encode_program(chart.inverse),
            "p": chart.p.tolist(),
            "projectable": chart.projectable,
        }
        for chart in trajectory.charts
    ]
    arrays: dict[str, Any] = {"rows": trajectory.rows}
    if not (np.array_equal(result.t, trajectory.t) and np.array_equal(result.y, trajectory.y)):
        arrays |= {"t": result.t, "y": result.y}
    for k, (t, y) in enumerate(zip(result.t_events, result.y_events)):
        arrays |= {f"t_events_{k}": t, f"y_events_{k}": y}
    text = json.dumps(header, default=str).encode()
    with atomic_write(path, "wb") as file:
        np.savez(file, header=np.frombuffer(text, dtype=np.uint8), **arrays)


def read(path: str | os.PathLike[str]) -> Result:
    """The result that `save` wrote, in this or any earlier version."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                require_format(path, header, FORMAT, VERSION)
                return _result(header, archive)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{path} is truncated, damaged, or not a saved Solution ({error}). Copy it again, "
                "or save the solution anew."
            ) from error


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)


def _from_version_1(header: dict[str, Any], rows: Array) -> tuple[dict[str, Any], Array]:
    """Version 1 has at most one chart, and no column for its number."""
    if (chart := header.get("chart")) is not None:
        size, degree = len(header["problem"]["labels"]) - 1, header["settings"]["degree"]
        rows = np.insert(rows, row_width(size, degree, None), 0.0, axis=1)
    return header | {"charts": [chart] if chart else [], "freedom": "none"}, rows


def _chart(saved: dict[str, Any]) -> Chart:
    inverse = saved["inverse"] and decode_program(saved["inverse"])
    return Chart(decode_program(saved["act"]), inverse, np.array(saved["p"]), saved["projectable"])


def _result(header: dict[str, Any], archive: Any) -> Result:
    rows = archive["rows"]
    if header["version"] == 1:
        header, rows = _from_version_1(header, rows)
    settings, problem, events = header["settings"], header["problem"], range(header["events"])
    size, charts = len(problem["labels"]) - 1, tuple(map(_chart, header["charts"]))
    trajectory = Trajectory(rows, size, settings["degree"], charts)
    least = row_width(size, settings["degree"], 0 if settings["equivariant"] else None)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] < least:
        raise ValueError("its table has the wrong shape")
    if not settings["equivariant"] and rows.shape[1] != least:
        raise ValueError("its table has the wrong shape")
    if charts and not np.isin(rows[:, trajectory.chart_column], range(-1, len(charts))).all():
        raise ValueError("its table names a chart that it does not hold")
    t, y = (
        (archive["t"], archive["y"])
        if "t" in archive
        else (trajectory.t.copy(), trajectory.y.copy())
    )
    t_events, y_events = ([archive[f"{name}_events_{k}"] for k in events] for name in "ty")
    return Result(
        t,
        y,
        header["engine"],
        header["stats"],
        settings,
        t_events,
        y_events,
        trajectory,
        problem,
        header["freedom"],
    )
