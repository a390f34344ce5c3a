"""Errors and experimental orders of convergence under mesh refinement."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import sympy as sp
from numpy.typing import ArrayLike

from .._errors import InputError
from .._ode.api import convergence as ode_convergence
from .._ode.api.arguments import State, Sweep
from .._ode.equation.ode import ODE
from .._ode.forms.form import MOST_DEGREE
from .._ode.forms.weak_form import WeakForm
from .._ode.results.norms import ExactSolution
from .._ode.results.result import KeywordValues
from .._pde.api.convergence import in_space, in_time
from .._pde.api.pde import PDE
from .._pde.api.solution import PDESolution
from .._shared.inputs.tables import is_series
from .._shared.inputs.values import listed, positive_number, time_span, whole_number
from .._shared.results.convergence_table import ConvergenceTable, table_of
from .._shared.stepping.time_mesh import MOST_ELEMENTS

if TYPE_CHECKING:
    from firedrake import Function


def convergence(
    problem: ODE | WeakForm | PDE,
    t_span: ArrayLike,
    y0: State | sp.Expr | Function,
    *,
    exact: ExactSolution | PDESolution | None = None,
    elements: ArrayLike | None = None,
    step: ArrayLike | None = None,
    degree: ArrayLike = (1, 2, 3),
    l2_points: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: object,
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
        return table_of(in_time(problem, t_span, y0, exact, runs, options))
    return table_of(
        ode_convergence.in_time(
            problem, t_span, y0, exact, runs, options, l2_points, executor, progress
        )
    )


def _in_space(
    pde: PDE,
    t_span: ArrayLike,
    u0: State | sp.Expr | Function,
    exact: ExactSolution | PDESolution | None,
    elements: ArrayLike | None,
    step: ArrayLike | None,
    degree: ArrayLike,
    options: KeywordValues,
) -> ConvergenceTable:
    if elements is not None or len(_several(step)) > 1:
        raise InputError(
            "With a list of meshes, convergence takes one step or none, and no elements."
        )
    slabs = {"step": step, "degree": None if len(_several(degree)) > 1 else _several(degree)[0]}
    degrees = _several(options.get("space_degree") or (1, 2, 3))
    return table_of(
        in_space(pde, t_span, u0, exact, options["domain"], degrees, {**options, **slabs})
    )


def _several(value: Sweep) -> list[Any]:
    return list(value) if isinstance(value, range) or is_series(value) else listed(value)
