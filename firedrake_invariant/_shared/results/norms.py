"""The error norms of a solution, of an ODE or of a PDE."""

from __future__ import annotations

from typing import NamedTuple


class Errors(NamedTuple):
    """`l2` is (Σ_i ∫ (U_i − u_i)² dt)^½. `nodal` is the largest |U_i − u_i| at any node."""

    l2: float
    nodal: float


class Measure(NamedTuple):
    """One run of a convergence study: what was refined, its errors, and the round-off in them."""

    degree: int
    elements: int
    step: float
    l2: float
    nodal: float
    l2_noise: float
    nodal_noise: float
