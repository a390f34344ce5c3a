"""The keywords of `solve`: as they were given, and parsed once for all who share them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Literal

from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import inner, wrap
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.lie.group_action import GroupAction
from ..._shared.stepping.tolerances import Tolerances, checked_tolerances
from ..engines.options import DEFAULT_RTOL, LEAST_RTOL, ElementMethod, checked_method
from ..equation.complex_fields import in_real_fields
from ..equation.ode import ODE
from ..fast_path.equations import for_fast_path
from ..fast_path.integrator import FixedPointIntegrator
from ..fast_path.tables import DEGREE
from ..forms.form import Form
from ..forms.weak_form import WeakForm
from ..frames.moving_frame import MovingFrame
from ..results.result import Changeable, KeywordValues
from ..stepping.scheme import Symmetry, standard_form
from ..stepping.time_loop.events import Events, checked_events
from .arguments import EventList

FIXED = ("step", "mesh")
ADAPTIVE = ("rtol", "atol", "first_step", "max_step")


@dataclass(frozen=True)
class Keywords:
    """The keywords as they were given. The docstring of `solve` describes each."""

    symmetry: GroupAction | MovingFrame | Literal["auto"] | None = None
    equivariant: bool = False
    degree: int | None = None
    step: float | None = None
    mesh: ArrayLike | None = None
    rtol: float | None = None
    atol: ArrayLike | None = None
    parameters: ParameterValues | None = None
    t_eval: ArrayLike | None = None
    events: EventList | None = None
    engine: Literal["firedrake", "native"] | None = None
    progress: bool | None = None
    dense_output: bool = True
    first_step: float | None = None
    max_step: float | None = None
    quadrature: int | Literal["radau"] | None = None
    solver_parameters: Mapping[str, object] | None = None
    initial_slope: ArrayLike | None = None
    guess: Literal["continued", "constant"] = "continued"

    @staticmethod
    def of(given: KeywordValues) -> Keywords:
        refuse_unknown(given, KEYWORDS)
        return Keywords(**given)


KEYWORDS = frozenset(field.name for field in fields(Keywords))


@dataclass(frozen=True)
class Settings:
    """All that holds whatever the span, the data and the parameters.

    `tolerances` is None on a given mesh. `allows_fast_path` depends on the keywords alone.
    """

    form: Form
    symmetry: Symmetry
    may_change: Changeable
    method: ElementMethod
    tolerances: Tolerances | None
    events: Events
    dense_output: bool
    progress: bool | None
    initial_slope: Array | None
    allows_fast_path: bool

    def fast_path(self) -> FixedPointIntegrator | None:
        """The fast path, if it takes this form."""
        tolerances = self.tolerances
        if tolerances is None or not self.allows_fast_path:
            return None
        # An array of `atol` has no hash, and so cannot go through the cache.
        made = _fast_path.__wrapped__ if tolerances.atol is not None else _fast_path
        return made(self.form, self.method, tolerances, self.dense_output)


@lru_cache(maxsize=64)
def _fast_path(
    form: Form, method: ElementMethod, tolerances: Tolerances, dense: bool
) -> FixedPointIntegrator | None:
    equation = for_fast_path(form)
    if equation is None:
        return None
    return FixedPointIntegrator(form, equation, method, tolerances, dense)


def form_of(problem: object, data: object = 0, parameters: object = None) -> Form:
    """The form to solve. Complex `data` or `parameters` make an `ODE` complex."""
    if isinstance(problem, ODE):
        return standard_form(in_real_fields(inner(problem), data, parameters))
    if not isinstance(problem, WeakForm):
        raise InputError(
            f"problem must be an ODE or a WeakForm, not {problem!r}. Make one with ODE(equation, "
            "unknown)."
        )
    inner(problem).require_solvable()
    return inner(problem)


def checked_settings(form: Form, given: Keywords) -> Settings:
    ode = form.ode
    tolerances = None
    chosen = [name for name in FIXED + ADAPTIVE if getattr(given, name) is not None]
    if len(chosen) > 1 and chosen[0] in FIXED:
        raise InputError(
            f"{chosen[0]} and {chosen[1]} cannot be combined. Give step, or mesh, or tolerances "
            "for adaptive steps."
        )
    if given.step is None and given.mesh is None:
        atol = None if given.atol is None else ode.state_names.ordered(given.atol, "atol")
        tolerances = checked_tolerances(
            len(ode.state),
            given.rtol,
            atol,
            given.first_step,
            given.max_step,
            default_rtol=DEFAULT_RTOL,
            least_rtol=LEAST_RTOL,
        )
    method = checked_method(
        len(ode.state),
        tolerances,
        degree=given.degree,
        quadrature=given.quadrature,
        equivariant=given.equivariant,
        engine=given.engine,
        solver_parameters=given.solver_parameters,
        guess=given.guess,
        has_frame=given.symmetry is not None or form.frame is not None,
    )
    slope = given.initial_slope
    events = checked_events(ode, given.events)
    allows_fast_path = (
        tolerances is not None
        and (method.engine, method.guess) == ("native", "continued")
        and given.symmetry is None
        and not events.given
        and given.solver_parameters is None
        and given.degree in (None, DEGREE)
        and given.quadrature in (None, DEGREE)
    )
    return Settings(
        form,
        *_checked_symmetry(form, given.symmetry, method.equivariant),
        method,
        tolerances,
        events,
        bool(given.dense_output),
        given.progress,
        None if slope is None else ode.data(slope, "initial_slope"),
        allows_fast_path,
    )


def _checked_symmetry(
    form: Form, symmetry: object, equivariant: bool
) -> tuple[Symmetry, Changeable]:
    """The symmetry, and what it leaves open for the run to change."""
    if symmetry is None:
        if equivariant and form.frame is None:
            raise InputError(
                "equivariant=True needs a group. Pass one as symmetry, or symmetry='auto'."
            )
        return None, "none"
    is_auto = isinstance(symmetry, str) and symmetry == "auto"
    if not is_auto and not isinstance(symmetry, GroupAction | MovingFrame):
        raise InputError(
            f"symmetry must be None, a GroupAction, a MovingFrame or 'auto', not {symmetry!r}. For "
            "generators, use GroupAction.from_generators."
        )
    if form.frame is not None:
        raise InputError("This form is already invariantised. Leave out symmetry.")
    if isinstance(symmetry, MovingFrame):
        wrap(WeakForm, form).invariantise(symmetry)  # refuses the frame of another equation
        return inner(symmetry), "none"
    if isinstance(symmetry, GroupAction):
        return inner(symmetry), "cross-section"
    return "auto", "group"
