"""Axes from a matplotlib that is imported when it is first needed, and text for them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._errors import InputError, SetupError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOR_TEX = {c: "\\" + c for c in "#$%&_{}"} | {c: f"${c}$" for c in "<>|"}
_FOR_TEX |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}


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


def literal(name: str) -> str:
    """A label that shows this name as it is written."""
    from matplotlib import rcParams

    if rcParams["text.usetex"]:
        return name.translate(str.maketrans(_FOR_TEX))
    # A legend leaves out what starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$")
