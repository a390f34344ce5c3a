"""Pictures of solutions, errors and convergence."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.program import Array
from .._errors import InputError, SetupError
from .._solution.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .convergence import ConvergenceTable

_POINTS = 4000


def plot_solution(solution: Solution, ax: Axes | None, style: dict[str, Any]) -> Axes:
    ax, (t, y), (time, *names) = _axes(ax), _curve(solution), solution._labels
    prefix = style.pop("label", None)
    for name, values in zip(names, y):
        ax.plot(t, values, label=name if prefix is None else f"{prefix}: {name}", **style)
    ax.set_xlabel(time)
    ax.legend(loc="best" if len(t) < 5 * _POINTS else "upper right")
    return ax


def plot_errors(
    solution: Solution, exact: Callable[[Array], Array], ax: Axes | None, style: dict[str, Any]
) -> Axes:
    ax, (t, y) = _axes(ax), _curve(solution)
    errors = abs(y - exact(t)).max(axis=0)
    ax.semilogy(t, np.where(errors > 0, errors, np.nan), **style)
    ax.set(xlabel=solution._labels[0], ylabel="largest error in the state")
    if "label" in style:
        ax.legend()
    return ax


def plot_convergence(
    table: ConvergenceTable, ax: Axes | None, nodal: bool, style: dict[str, Any]
) -> Axes:
    ax, prefix = _axes(ax), style.pop("label", None)
    for degree, rows in groupby(table, key=lambda row: row.degree):
        steps, errors, orders = np.array(
            [(r.step, r.nodal, r.nodal_eoc) if nodal else (r.step, r.l2, r.l2_eoc) for r in rows]
        ).T
        label = f"degree {degree}" + (f", EOC {orders[-1]:.2f}" if np.isfinite(orders[-1]) else "")
        ax.loglog(
            steps,
            errors,
            label=label if prefix is None else f"{prefix}: {label}",
            **({"marker": "o"} | style),
        )
    ax.set(xlabel="step", ylabel="nodal error" if nodal else "$L_2$ error")
    ax.set_xticks([], minor=True)
    steps = np.unique([row.step for row in table])
    ax.set_xticks(steps, [f"{step:.3g}" for step in steps])
    ax.legend()
    return ax


def _curve(solution: Solution) -> tuple[Array, Array]:
    """Enough points to show the shape between the nodes, and the nodes themselves."""
    if not solution.settings["dense_output"] or not solution.stats["elements"]:
        return solution.t, solution.y
    count = max(1, _POINTS // solution.stats["elements"])
    t = np.append(solution._trajectory.between_nodes(np.arange(count) / count), solution.t_end)
    return t, solution(t)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None and not hasattr(ax, "plot"):
        raise InputError(f"ax must be one matplotlib Axes, not {ax!r}.")
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise SetupError(
            "Plots need matplotlib. Install it with `pip install matplotlib`."
        ) from None
    return plt.subplots(layout="constrained")[1]
