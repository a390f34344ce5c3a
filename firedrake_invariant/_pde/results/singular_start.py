"""The first moments of a run that no mesh resolves, as when the data and a boundary value differ.

Linear diffusion forgets that error, so only those who read the solution there are told of it.
"""

from __future__ import annotations

import numpy as np

from ..engines.interface import COARSE
from .result import PDEResult


def start_error(result: PDEResult) -> float:
    """The largest error in space during those moments, over the largest range so far."""
    run_state = result.run_state
    if not run_state.start_errors:
        return 0.0
    peaks = np.array(run_state.peaks)[result.problem.jet.unknowns]
    return float((run_state.start_errors / peaks.clip(1e-300)).max())


def start_warning(result: PDEResult, time: float) -> str | None:
    """What to say of the solution at this time."""
    origin = result.history.origin
    end = result.run_state.start_end
    error = start_error(result)
    if result.run_state.starts_with_noise:
        return None
    if abs(time - origin) > abs(end) or error <= COARSE or "mesh" in result.run_state.warnings:
        return None
    t = result.problem.evolution.names.variables[0]
    return (
        f"The mesh is too coarse for the solution up to {t} = {origin + end:.3g}, since it starts "
        f"with a jump or an impulse: the error reaches about {error:.1g} of its range. Later times "
        "are not affected. Refine the mesh to see these."
    )
