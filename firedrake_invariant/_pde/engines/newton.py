"""PETSc's options for the stages, and when Newton's method stops."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.runtime.snes import TOLERANCES
from ..mesh.domain import Domain

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, SNES

_ACCELERATORS = ("qn", "ngmres", "anderson", "nrichardson", "ncg")  # they need no Jacobian
_MOST_CHEAP_ITERATIONS = 50  # of those, which converge more slowly than Newton's method


def solver_parameters(
    domain: Domain, stages: int, is_adaptive: bool, chosen: dict[str, object]
) -> dict[str, object]:
    """Defaults that need no external package, under the user's options."""
    newton = {
        "snes_type": "newtonls",
        "snes_linesearch_type": "basic",
        "snes_max_it": 12 if is_adaptive else 40,
        "snes_lag_jacobian": 3 if is_adaptive else 1,
        "snes_force_iteration": True,
        "mat_type": "aij",
    }
    # The defaults for the linear solver only make sense together.
    linear = {} if "pc_type" in chosen else _linear_solver(domain, stages)
    kind = chosen.get("snes_type", "newtonls")
    if kind in _ACCELERATORS:
        newton["snes_max_it"] = _MOST_CHEAP_ITERATIONS
        return newton | _preconditioned(kind, linear, chosen) | chosen
    return newton | linear | chosen


def _preconditioned(
    kind: str, linear: dict[str, object], chosen: dict[str, object]
) -> dict[str, object]:
    """The stages are as ill conditioned as a stiffness matrix, so the Jacobian must scale them."""
    if kind == "qn":
        return linear | {"snes_qn_scale_type": "jacobian", "snes_lag_jacobian": 1}
    if "npc_snes_type" in chosen:
        return {}
    step = {"snes_type": "newtonls", "snes_linesearch_type": "basic", "snes_max_it": 1}
    layout = {name: x for name, x in linear.items() if name == "mat_type"}
    return layout | _prefixed("npc_", step | linear)


def krylov_solver(snes: SNES) -> KSP:
    """The solver that holds the Jacobian of the last solve, or None if none does."""
    if snes.getUseKSP() and snes.ksp.getPC().getOperators()[0].getType() is not None:
        return snes.ksp
    return krylov_solver(snes.getNPC()) if snes.hasNPC() else None


def _linear_solver(domain: Domain, stages: int) -> dict[str, object]:
    lu: dict[str, object] = {
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "petsc",
        "pc_factor_zeropivot": 1e-300,  # the default is absolute, and so depends on the units
        "pc_factor_mat_ordering_type": "rcm" if domain.dimension == 1 else "nd",
    }
    if domain.comm.size > 1:
        lu = {"pc_type": "asm", "pc_asm_overlap": 4} | _prefixed("sub_", lu)
    krylov = {
        "ksp_type": "gmres",
        "ksp_rtol": 1e-6,
        "ksp_atol": 0,
        "ksp_gmres_restart": 100,
        "ksp_max_it": 400,
    }
    if domain.dimension == 1 or stages == 1:
        return lu | (krylov if domain.comm.size > 1 else {"ksp_type": "preonly"})
    # Gauss–Seidel over the stages factorises blocks that are far smaller than the whole.
    by_stage = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative", "mat_type": "nest"}
    return krylov | by_stage | _prefixed("fieldsplit_", lu | {"ksp_type": "preonly"})


def _prefixed(prefix: str, options: Mapping[str, object]) -> dict[str, object]:
    return {prefix + name: value for name, value in options.items()}


def has_own_test(chosen: Mapping[str, object]) -> bool:
    """Whether the user has chosen how Newton's method stops."""
    return "snes_type" in chosen or bool(TOLERANCES & chosen.keys())


class StoppingRule:
    """Stops when the updates still to come, if they shrink as the last did, are within `goal`.

    A residual would not do: its size depends on the mesh, the units and the penalty at the edge.
    """

    def __init__(self, domain: Domain, width: int) -> None:
        self._domain = domain
        self._width = width
        self.goal: Callable[[Array], Array] = np.ones_like  # from the sizes of the first update
        self._goal = np.ones(1)
        self._last = np.inf

    def __call__(self, snes: SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        reasons = snes.ConvergedReason
        if not np.isfinite(norms[2]):
            return int(reasons.DIVERGED_FUNCTION_NANORINF)
        if iteration == 0:
            return int(reasons.ITERATING)
        update = snes.getSolutionUpdate().array_r.reshape(-1, self._width)
        change = self._domain.largest(abs(update))
        if iteration == 1:
            self._goal = self.goal(change)
            self._last = np.inf
        size = float((change[: len(self._goal)] / self._goal).max())
        ratio = size / self._last if self._last else 0.0
        self._last = size
        is_round_off = ratio > 0.5 and size < 300
        if size <= 1 or is_round_off or (0 < ratio < 0.5 and size * ratio / (1 - ratio) <= 1):
            return int(reasons.CONVERGED_SNORM_RELATIVE)
        if iteration >= snes.getTolerances()[3]:
            return int(reasons.DIVERGED_MAX_IT)
        return int(reasons.DIVERGED_DTOL if ratio > 1e3 else reasons.ITERATING)
