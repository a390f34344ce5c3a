"""The record of a run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.times import onto_span
from ..._shared.inputs.values import real_array
from ..._shared.results.checks import Json
from ..equation.complex_fields import ComplexFields, as_complex
from ..forms.form import Form
from . import encoding
from .trajectory import Trajectory

# Keywords of `solve` by name, each with the type that its signature states.
KeywordValues: TypeAlias = dict[str, Any]
Changeable = Literal["none", "cross-section", "group"]  # what of its frame a run may change


@dataclass(frozen=True, eq=False)
class ODEResult:
    """What a `Solution` shows, and what it needs to be evaluated, saved and resumed."""

    t: Array
    y: Array
    engine: str
    stats: dict[str, int]
    settings: KeywordValues
    t_events: list[Array]
    y_events: list[Array]
    trajectory: Trajectory  # without dense output, the last element alone
    problem: Form | dict[str, Json]  # a dict until a loaded one is needed
    may_change: Changeable
    propagated_errors: Array | None = (
        None  # at the end, as `TimeLoop.propagated_errors` has it, if that is known
    )

    def __call__(self, times: ArrayLike) -> Array:
        t = real_array(times, "times")
        mesh = self.dense.t
        if onto_span(t, times, mesh[0], mesh[-1]) is None:
            raise InputError(
                f"The solution is known from {mesh[0]:.15g} to {mesh[-1]:.15g} only. Use resume to "
                "go further."
            )
        return self.trajectory(t.ravel()).reshape(len(self.y), *t.shape)

    @property
    def t_end(self) -> float:
        return float(self.trajectory.t[-1])

    @cached_property
    def form(self) -> Form:
        return (
            self.problem if isinstance(self.problem, Form) else encoding.decode_form(self.problem)
        )

    @property
    def is_complex(self) -> bool:
        if isinstance(self.problem, dict):
            return bool(self.problem.get("complex"))
        return isinstance(self.problem.ode, ComplexFields)

    def shown(self, y: Array) -> Array:
        """States as the user wrote them: complex again, if they were."""
        return as_complex(self.labels[1:], y) if self.is_complex else y

    @property
    def dense(self) -> Trajectory:
        if not self.settings["dense_output"]:
            raise InputError("This run kept only `t` and `y`. Solve again with dense_output=True.")
        return self.trajectory

    @property
    def labels(self) -> list[str]:
        """Names for time and the state, such as t, y and y'."""
        return self.problem["labels"] if isinstance(self.problem, dict) else self.problem.ode.labels
