"""The table of a convergence study: its orders of convergence, its text and its plot."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..runtime.files import atomic_write
from ..runtime.plotting import axes
from .norms import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = ("degree", "elements", "step", "L2 error", "EOC", "nodal error", "EOC")


class Row(NamedTuple):
    """One run. An EOC compares it with the row before; it is NaN if either error is round-off."""

    degree: int
    elements: int
    step: float
    l2: float
    l2_eoc: float
    nodal: float
    nodal_eoc: float

    def cells(self) -> list[str]:
        """The entries as they are printed."""
        formats = ("d", "d", ".2e", ".2e", ".2f", ".2e", ".2f")
        return ["-" if math.isnan(x) else format(x, spec) for x, spec in zip(self, formats)]


@dataclass(frozen=True, repr=False)
class ConvergenceTable:
    """The rows of a convergence study. Each row has the fields

    `degree`, `elements`, `step`, `l2`, `l2_eoc`, `nodal` and `nodal_eoc`.
    """

    rows: tuple[Row, ...]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    def __repr__(self) -> str:
        lines = [_HEADINGS, *(row.cells() for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
        body = "".join(
            "<tr>" + "".join(f"<td>{cell}</td>" for cell in row.cells()) + "</tr>"
            for row in self.rows
        )
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV at full precision, which is also written to `path` if that is given."""
        text = io.StringIO()
        rows = (["" if math.isnan(x) else x for x in row] for row in self.rows)
        csv.writer(text, lineterminator="\n").writerows([Row._fields, *rows])
        return _written(text.getvalue(), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as a LaTeX `tabular`, which is also written to `path` if that is given."""
        lines = [
            r"\begin{tabular}{rrrrrrr}",
            r"\hline",
            " & ".join(_HEADINGS).replace("L2", "$L_2$") + r" \\",
        ]
        for k, row in enumerate(self.rows):
            lines += [r"\hline"] if k == 0 or row.degree != self.rows[k - 1].degree else []
            lines.append(" & ".join(row.cells()) + r" \\")
        return _written("\n".join([*lines, r"\hline", r"\end{tabular}", ""]), path)

    def plot(self, ax: Axes | None = None, *, nodal: bool = False, **style: Any) -> Axes:
        """Draw the L2 error, or the nodal error, against the step: one line for each degree."""
        ax = axes(ax)
        options: dict[str, Any] = {"marker": "o"} | style
        prefix = options.pop("label", None)
        for degree, rows in groupby(self.rows, key=lambda row: row.degree):
            steps, errors, orders = np.array(
                [
                    (r.step, r.nodal, r.nodal_eoc) if nodal else (r.step, r.l2, r.l2_eoc)
                    for r in rows
                ]
            ).T
            label = f"degree {degree}" + (
                f", EOC {orders[-1]:.2f}" if np.isfinite(orders[-1]) else ""
            )
            ax.loglog(
                steps,
                errors,
                label=label if prefix is None else f"{prefix}: {label}",
                **options,
            )
        ax.set(xlabel="step", ylabel="nodal error" if nodal else "$L_2$ error")
        ax.set_xticks([], minor=True)
        steps = np.unique([row.step for row in self.rows])
        ax.set_xticks(steps, [f"{step:.3g}" for step in steps])
        ax.legend()
        return ax


def table_of(measures: Iterable[Measure]) -> ConvergenceTable:
    """If a run fails, its exception holds the rows before it as `table`."""
    rows: list[Row] = []
    try:
        for run in measures:
            rows.append(_row(run, rows[-1] if rows and rows[-1].degree == run.degree else None))
    except Exception as failure:
        failure.table = ConvergenceTable(tuple(rows))  # type: ignore[attr-defined]
        raise
    return ConvergenceTable(tuple(rows))


def _row(run: Measure, before: Row | None) -> Row:
    l2_eoc = nodal_eoc = math.nan
    if before is not None and before.step != run.step:
        refinement = math.log(run.step / before.step)
        if min(run.l2, before.l2) > run.l2_noise:
            l2_eoc = math.log(run.l2 / before.l2) / refinement
        if min(run.nodal, before.nodal) > run.nodal_noise:
            nodal_eoc = math.log(run.nodal / before.nodal) / refinement
    return Row(run.degree, run.elements, run.step, run.l2, l2_eoc, run.nodal, nodal_eoc)


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with atomic_write(path, "w") as file:
            file.write(text)
    return text
