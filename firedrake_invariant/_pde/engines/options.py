"""The keywords of `solve_pde` that choose the steps, checked and with their defaults filled in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..._errors import InputError
from ..._shared.inputs.values import real_number, whole_number
from ..._shared.stepping.tolerances import checked_tolerances

Scheme: TypeAlias = Any  # a Butcher tableau or a Galerkin scheme of Irksome

DEFAULT_RTOL = 1e-6
LEAST_RTOL = 1e-12
MOST_DEGREE = 8


@dataclass(frozen=True)
class StepSettings:
    """Time steps of one length `step` in the user's time, or else adaptive ones."""

    step: float | None = None
    rtol: float = DEFAULT_RTOL
    atol: tuple[float, ...] | None = None
    first_step: float | None = None
    max_step: float | None = None

    @staticmethod
    def of(
        size: int, step: object, rtol: object, atol: object, first_step: object, max_step: object
    ) -> StepSettings:
        adaptive = {"rtol": rtol, "atol": atol, "first_step": first_step, "max_step": max_step}
        if step is not None:
            if given := [name for name, value in adaptive.items() if value is not None]:
                raise InputError(
                    f"step and {given[0]} cannot be combined. Give step, or tolerances for "
                    "adaptive time steps."
                )
            return StepSettings(real_number(step, "step"))
        checked = checked_tolerances(
            size, rtol, atol, first_step, max_step, default_rtol=DEFAULT_RTOL, least_rtol=LEAST_RTOL
        )
        absolute = None if checked.atol is None else tuple(checked.atol.tolist())
        return StepSettings(None, checked.rtol, absolute, checked.first_step, checked.max_step)


@dataclass(frozen=True)
class TimeScheme:
    """How each step is solved. Without a `scheme`, collocation of that `degree` is chosen."""

    degree: int = 3
    scheme: Scheme = None
    solver_parameters: Mapping[str, object] | None = None

    @staticmethod
    def of(degree: object, scheme: Scheme | None, solver_parameters: object) -> TimeScheme:
        if degree is not None and scheme is not None:
            raise InputError("degree and scheme cannot be combined: a scheme has its own degree.")
        if not isinstance(solver_parameters, Mapping | None):
            raise InputError("solver_parameters must be a dict of PETSc options.")
        degree = 3 if degree is None else whole_number(degree, "degree", 1, MOST_DEGREE)
        return TimeScheme(degree, scheme, solver_parameters and dict(solver_parameters))
