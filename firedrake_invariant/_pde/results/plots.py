"""Plots and animations."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.runtime.annotation import untaped
from ..._shared.runtime.plotting import axes, literal
from .evaluation import TimeSlice

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_PIXELS = 160


def plot(
    slices: Sequence[TimeSlice], ax: Axes | None, in_frame: bool, style: dict[str, Any]
) -> Axes:
    dimension = _drawable(slices)
    if dimension == 2 and len(slices) > 1:
        raise InputError("A plot in 2D shows one time. Give one, or use animate.")
    ax = axes(ax)
    if dimension == 2:
        ax.figure.colorbar(_surface(slices[0], ax, in_frame, style), ax=ax)
        return ax
    prefix = style.pop("label", None)
    for time_slice in slices:
        _curves(
            time_slice, ax, in_frame, style, ", ".join(filter(None, [prefix, _when(time_slice)]))
        )
    ax.legend(fontsize="small")
    return ax


def animate(
    slices: Sequence[TimeSlice],
    path: str | os.PathLike[str] | None,
    in_frame: bool,
    style: dict[str, Any],
) -> FuncAnimation:
    dimension = _drawable(slices)
    ax = axes(None)
    import matplotlib.pyplot as plt
    from matplotlib.animation import FuncAnimation

    domain = slices[0].problem.domain
    ranges = np.array(
        [[-domain.largest(-v.values).max(), domain.largest(v.values).max()] for v in slices]
    )
    low, high = ranges[:, 0].min(), ranges[:, 1].max()
    # One scale for all frames shows growth and decay, unless it would flatten some of them.
    is_steady = high > low and np.ptp(ranges, axis=1).min() > (high - low) / 20

    @untaped  # it may be called long after `animate` has returned
    def draw(time_slice: TimeSlice) -> list[Artist]:
        ax.clear()
        if dimension == 2:
            _surface(
                time_slice, ax, in_frame, ({"vmin": low, "vmax": high} if is_steady else {}) | style
            )
            return []
        _curves(time_slice, ax, in_frame, style, "")
        ax.set_title(_when(time_slice))
        if is_steady:
            ax.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
        return []

    figure = plt.figure(ax.figure)
    animation = FuncAnimation(figure, draw, frames=slices, interval=80)
    if path is not None:  # drawing is collective, so the other processes draw too
        if domain.comm.rank == 0:
            animation.save(os.fspath(path))
        else:
            animation.to_jshtml()
    plt.close(figure)
    return animation


def _drawable(slices: Sequence[TimeSlice]) -> int:
    if (dimension := slices[0].problem.domain.dimension) == 3:
        raise InputError(
            "Solutions in 3D are not drawn. Use to_vtk, and open the file in ParaView."
        )
    return dimension


def _curves(
    time_slice: TimeSlice, ax: Axes, in_frame: bool, style: dict[str, Any], label: str
) -> None:
    domain = time_slice.problem.domain
    names = time_slice.problem.evolution.names
    xi = domain.gathered(domain.fine_nodes)
    values = domain.gathered(domain.refined(time_slice.values))
    order = xi[:, 0].argsort()
    for u, column in zip(names.unknowns, values[order].T):
        name = ", ".join(filter(None, [literal(u.name) * (len(names.unknowns) > 1), label]))
        ax.plot(time_slice.frame.points(xi[order])[:, 0], column, label=name, **style)
    where = " in the frame" * in_frame
    ax.set_xlabel(literal(names.variables[1].name) + where)
    ax.set_ylabel(", ".join(literal(u.name) for u in names.unknowns) + where)


def _surface(time_slice: TimeSlice, ax: Axes, in_frame: bool, style: dict[str, Any]) -> QuadMesh:
    names = time_slice.problem.evolution.names
    where = " in the frame" * in_frame
    x, y = (np.linspace(low, high, _PIXELS) for low, high in time_slice.window)
    values: Array = time_slice.inside(
        time_slice.values, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    )
    image = ax.pcolormesh(x, y, values[:, 0].reshape(_PIXELS, _PIXELS), **style)
    xlabel, ylabel = (literal(x.name) + where for x in names.variables[1:])
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect="equal")
    ax.set_title(f"{literal(names.unknowns[0].name)}{where}, {_when(time_slice)}")
    return image


def _when(time_slice: TimeSlice) -> str:
    return (
        f"{literal(time_slice.problem.evolution.names.variables[0].name)} = {time_slice.time:.6g}"
    )
