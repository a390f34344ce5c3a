"""Keeping a solution in its window, where the least change of v would not.

Least squares follows the bulk of a solution. Its tails may spread faster and reach the edge, and
a window that grows with a thin layer never gives that layer more cells.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._shared.expressions.program import Array
from ..problem.window import Window

_FAINTEST = 1e-7  # of its range: the least at which a tail counts, however good the mesh
_UNDAMPED = 30  # without diffusion, errors run out as waves, and must not be taken for a tail


def extra_zoom(
    window: Window,
    v: Array,
    gradients: Array,
    rates: Callable[[], Array],
    zoom: float,
    mesh_error: float,
    is_damped: bool,
) -> float:
    """What to add to the rate `zoom` at which the window grows.

    v, its gradients and its rates in the frame are in units of its size. A tail counts where it is
    above the error of the mesh, so neither error is made small at a greater cost in the other.
    """
    domain = window.domain
    noise = max(mesh_error, _FAINTEST) * (1 if is_damped else _UNDAMPED)
    counts = window.deviations(v).max(axis=1) > noise
    reach = float(domain.largest(window.relative_radius[counts]))
    if reach < 0.8:
        has_room = _ramp(reach, 0.65, 0.45)
        is_coarse = _ramp(np.log10(mesh_error or 1e-99), -5, -4.3)
        return -max(zoom, 0) * has_room * is_coarse
    tail = counts & (window.relative_radius > reach - 0.1)
    stretch = np.einsum("nx,nkx->nk", window.arrows[tail], gradients[tail])
    along, square = domain.total(np.array([np.sum(stretch * rates()[tail]), np.sum(stretch**2)]))
    spreading = -along / square if square else 0.0  # v_τ ≈ −spreading · x·∇v
    return 1.5 * max(float(spreading), 0) * _ramp(reach, 0.8, 0.92)


def _ramp(x: float, off: float, on: float) -> float:
    return float(np.clip((x - off) / (on - off), 0, 1))
