"""Importing matplotlib when it is first needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._errors import InputError, SetupError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: Axes | None) -> Axes:
    """`ax`, or else new axes."""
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
