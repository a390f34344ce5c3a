"""A PDE stepper for those who write their own loop."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..._errors import InputError, StepError
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import real_number
from ..._shared.runtime.annotation import untaped
from ..engines.firedrake import FiredrakeDiscretisation
from ..engines.options import StepSettings, TimeScheme
from ..results.evaluation import TimeSlice
from ..stepping.run import StepFailure
from .events import checked_events, watched
from .pde import PDE, evolution_of
from .request import checked_problem, real_atol, started_on_firedrake
from .solution import PDESolution
from .solve import KEYWORDS

if TYPE_CHECKING:
    from firedrake import Function, MeshGeometry

_OPTIONS = [name for name in KEYWORDS if name not in ("t_eval", "progress")]


class PDEStepper:
    """Steps a PDE one step at a time, with its Firedrake objects in view.

    Parameters
    ----------
    pde, u0, domain
        As for `solve_pde`.
    t0, step
        The first time, and the length of each step: negative to go backward. Without `step`,
        steps are adaptive and go forward.
    **options
        The other keywords of `solve_pde`, but for `t_eval` and `progress`.

    Attributes
    ----------
    F
        The UFL form in the frame, with Irksome's `Dt`. Its unknown holds the state, followed by
        any auxiliary fields.
    problem, solver
        The `NonlinearVariationalProblem` and the `NonlinearVariationalSolver` of a step's stages.
    """

    @untaped
    def __init__(
        self,
        pde: PDE,
        t0: float,
        u0: object,
        *,
        domain: MeshGeometry,
        step: float | None = None,
        parameters: ParameterValues | None = None,
        **options: Any,
    ) -> None:
        refuse_unknown(options, _OPTIONS)
        evolution = evolution_of(pde)
        t0 = real_number(t0, "t0")
        get = options.get
        sought = checked_events(get("events"))
        method = TimeScheme.of(get("degree"), get("scheme"), get("solver_parameters"))
        problem = checked_problem(
            evolution,
            domain,
            get("boundary"),
            get("space_degree"),
            parameters,
            u0,
            sought,
            method.scheme,
        )
        atol = real_atol(problem.evolution, get("atol"))
        steps = StepSettings.of(
            problem.size, step, get("rtol"), atol, get("first_step"), get("max_step")
        )
        if steps.step == 0:
            raise InputError(
                "step is zero. Make it positive, or leave it out for adaptive time steps."
            )
        direction = math.copysign(1, steps.step or 1)
        self._run = started_on_firedrake(
            problem,
            get("symmetry"),
            t0,
            u0,
            direction,
            method,
            steps,
            bool(get("dense_output", True)),
        )
        self._run.events = watched(self._run.result, sought)
        form = self._run.form
        assert isinstance(form, FiredrakeDiscretisation)
        stepper = form.stages.stepper
        self.F = form.F
        self.problem = stepper.problem
        self.solver = stepper.solver
        self._origin = t0  # times are counted from here, so round-off cannot add up
        self._count = 0
        self._run.diagnostics.emit()

    @property
    def t(self) -> float:
        """The current time."""
        return self._run.result.history.t_end

    @property
    @untaped
    def function(self) -> Function:
        """The current solution, as a Firedrake `Function` on the moved mesh."""
        return TimeSlice.of(self._run.result.problem, self.t, self._run.now).function()

    @property
    @untaped
    def solution(self) -> PDESolution:
        """All the steps so far."""
        result = self._run.result
        self._run.diagnostics.check_final_state(self.t)
        self._run.diagnostics.emit()
        return PDESolution(
            replace(
                result, history=result.history.copy(), run_state=copy.deepcopy(result.run_state)
            )
        )

    @untaped
    def advance(self, step: float | None = None) -> float:
        """Solve one more step, of length `step` if that is given, and return the new time.

        A terminal event ends the step early. After a `StepError` the stepper is still at its last
        time, and can try a shorter step.
        """
        run = self._run
        steps = self._run.result.steps
        if run.events is not None:
            run.events.has_ended = False
        try:
            if step is not None:
                self._step_to(self.t + real_number(step, "step"), 0)
            elif steps.step is not None:
                self._step_to(self._origin, self._count + 1)
            else:
                run.adaptive(math.inf, steps.max_step or math.inf)
        except StepFailure as cause:
            raise StepError(self.t, str(cause), self.solution) from None
        run.diagnostics.emit()
        return self.t

    def _step_to(self, origin: float, count: int) -> None:
        end = origin + count * (self._run.result.steps.step or 0)
        if (end - self.t) * self._run.direction <= 0:
            raise InputError(
                "step must move time the way that the stepper goes, and by more than round-off."
            )
        self._run.fixed(end)
        self._origin = self.t if self._run.has_ended else origin
        self._count = 0 if self._run.has_ended else count
