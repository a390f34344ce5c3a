"""Pictures of solutions and their errors."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.runtime.plotting import axes, literal
from .result import ODEResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Style: TypeAlias = dict[str, Any]  # keywords of `Axes.plot`

_POINTS = 4000


def plot_solution(result: ODEResult, ax: Axes | None, style: Style) -> Axes:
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
    result: ODEResult, exact: Callable[[Array], Array], ax: Axes | None, style: Style
) -> Axes:
    ax = axes(ax)
    t, y = _curve(result)
    errors = abs(y - exact(t)).max(axis=0)
    ax.semilogy(t, np.where(errors > 0, errors, np.nan), **style)
    ax.set(xlabel=literal(result.labels[0]), ylabel="largest error in the state")
    if "label" in style:
        ax.legend()
    return ax


def _curve(result: ODEResult) -> tuple[Array, Array]:
    """Enough points to show the shape between the nodes, and the nodes themselves."""
    if not result.settings["dense_output"] or not result.stats["elements"]:
        return result.t, result.y
    count = max(1, _POINTS // result.stats["elements"])
    t = np.append(result.trajectory.between_nodes(np.arange(count) / count), result.t_end)
    return t, result(t)
