"""Pictures of solutions, errors and convergence."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.runtime.plotting import axes, literal
from .result import ODEResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POINTS = 4000


def plot_solution(result: ODEResult, ax: Axes | None, style: dict[str, Any]) -> Axes:
    ax = axes(ax)
    t, y = _curve(result)
    time, *names = map(literal, result.labels)
    prefix = style.pop("label", None)
    for name, values in zip(names, y):
        ax.plot(t, values, label=name if prefix is None else f"{prefix}: {name}", **style)
    ax.set_xlabel(time)
    ax.legend(loc="best" if len(t) < 5 * _POINTS else "upper right")
    return ax


def plot_errors(
    result: ODEResult, exact: Callable[[Array], Array], ax: Axes | None, style: dict[str, Any]
) -> Axes:
    ax = axes(ax)
    t, y = _curve(result)
    errors = abs(y - exact(t)).max(axis=0)
    ax.semilogy(t, np.where(errors > 0, errors, np.nan), **style)
    ax.set(xlabel=literal(result.labels[0]), ylabel="largest error in the state")
    if "label" in style:
        ax.legend()
    return ax


def plot_convergence(
    table: Iterable[Any], ax: Axes | None, nodal: bool, style: dict[str, Any]
) -> Axes:
    ax = axes(ax)
    prefix = style.pop("label", None)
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


def _curve(result: ODEResult) -> tuple[Array, Array]:
    """Enough points to show the shape between the nodes, and the nodes themselves."""
    if not result.settings["dense_output"] or not result.stats["elements"]:
        return result.t, result.y
    count = max(1, _POINTS // result.stats["elements"])
    t = np.append(result.trajectory.between_nodes(np.arange(count) / count), result.t_end)
    return t, result(t)
