"""Errors and experimental orders of convergence under mesh refinement."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._errors import InputError
from .._ode.api.parallel import Job, run_all
from .._ode.api.settings import Keywords, form_of
from .._ode.api.solution import Solution
from .._ode.api.task import checked_task
from .._ode.equation.ode import ODE
from .._ode.forms.form import MOST_DEGREE
from .._ode.forms.weak_form import WeakForm
from .._ode.results.plots import plot_convergence
from .._pde.api.convergence import in_space, in_time
from .._pde.api.pde import PDE
from .._shared.inputs.tables import is_series
from .._shared.inputs.values import listed, positive_number, time_span, whole_number
from .._shared.results.norms import Measure
from .._shared.runtime.files import atomic_write
from .._shared.stepping.time_mesh import MOST_ELEMENTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFINEMENT = 4  # of the run that stands in for an exact solution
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
        return plot_convergence(self, ax, nodal, style)


def convergence(
    problem: ODE | WeakForm | PDE,
    t_span: Any,
    y0: Any,
    *,
    exact: Any = None,
    elements: Any = None,
    step: Any = None,
    degree: Any = (1, 2, 3),
    l2_points: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ConvergenceTable:
    """Solve on ever finer meshes, and tabulate the errors with their orders of convergence.

    Parameters
    ----------
    exact
        As for `Solution.errors`. Without it, errors are measured against a run with a quarter of
        the shortest step, two degrees above the highest.
    elements, step
        A list of numbers of equal elements, by default (16, 32, 64, 128); or a list of steps.
    degree
        One degree, or a list of them.
    l2_points
        Gauss points per element for the L2 norm. By default enough for it to be accurate.
    executor, progress, **options
        As for `solve_ensemble`, and the other keywords of `solve`.

    If a run fails, its exception is raised, and holds the rows of the other runs as `table`.

    A PDE takes the keywords of `solve_pde`, and its errors are those at the last time. If `domain`
    is a list of meshes, the rows refine space instead of time: for each `space_degree`, on those
    meshes, with their numbers of cells and mean widths.
    """
    if isinstance(problem, PDE):
        if executor is not None or l2_points is not None:
            raise InputError("For a PDE, convergence takes no executor and no l2_points.")
        options["progress"] = progress
        if isinstance(options.get("domain"), list | tuple):
            return _in_space(problem, t_span, y0, exact, elements, step, degree, options)
    start, end = time_span(t_span)
    if fixed := sorted(options.keys() & {"mesh", "rtol", "atol", "t_eval", "dense_output"}):
        raise InputError(f"convergence makes its own meshes and output, and takes no {fixed[0]}.")
    if start == end or (step is not None and elements is not None):
        raise InputError(
            "convergence needs a span that is not empty, and step or elements but not both."
        )
    if step is None:
        counts = _several((16, 32, 64, 128) if elements is None else elements)
        step = [abs(end - start) / whole_number(n, "elements", 1, MOST_ELEMENTS) for n in counts]
    steps = [positive_number(x, "step") for x in _several(step)]
    runs = [(whole_number(d, "degree", 1, MOST_DEGREE), h) for d in _several(degree) for h in steps]
    if not runs:
        raise InputError("convergence needs at least one degree and one mesh.")
    if isinstance(problem, PDE):
        return _table(in_time(problem, t_span, y0, exact, runs, options))
    form = form_of(problem, y0, options.get("parameters"))

    def job(degree: int, step: float, **changes: Any) -> Job:
        keywords = options | {"degree": degree, "step": step, "progress": False} | changes
        return Job(
            checked_task(form, t_span, Keywords.of(keywords)),
            y0,
            options.get("parameters"),
        )

    jobs = [job(*run) for run in runs]
    if exact is None:
        jobs.append(
            job(min(max(runs)[0] + 2, MOST_DEGREE), min(steps) / _REFINEMENT, quadrature=None)
        )
    jobs[0].task.scheme(y0, jobs[0].parameters)  # derived once, not by every thread
    outcomes = run_all(jobs, executor, progress)
    if exact is None:
        exact = outcomes.pop()

    def measures() -> Iterator[Measure]:
        for (_, run_step), outcome in zip(runs, outcomes):
            if isinstance(outcome, Solution) and not isinstance(exact, Exception):
                yield _measure(outcome, run_step, exact, l2_points)
        for failure in (exact, *outcomes):
            if isinstance(failure, Exception):
                raise failure

    return _table(measures())


def _in_space(
    pde: PDE,
    t_span: Any,
    u0: Any,
    exact: Any,
    elements: Any,
    step: Any,
    degree: Any,
    options: Mapping[str, Any],
) -> ConvergenceTable:
    if elements is not None or len(_several(step)) > 1:
        raise InputError(
            "With a list of meshes, convergence takes one step or none, and no elements."
        )
    slabs = {"step": step, "degree": None if len(_several(degree)) > 1 else _several(degree)[0]}
    degrees = _several(options.get("space_degree") or (1, 2, 3))
    return _table(
        in_space(pde, t_span, u0, exact, options["domain"], degrees, {**options, **slabs})
    )


def _measure(solution: Solution, step: float, exact: Any, points: int | None) -> Measure:
    noise = 1e-14 * abs(solution.y).max()
    span = abs(solution.t[-1] - solution.t[0])
    errors = solution.errors(exact, points=points)
    return Measure(
        solution.degree, solution.stats["elements"], step, *errors, noise * math.sqrt(span), noise
    )


def _table(measures: Iterable[Measure]) -> ConvergenceTable:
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


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, range) or is_series(value) else listed(value)


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with atomic_write(path, "w") as file:
            file.write(text)
    return text
