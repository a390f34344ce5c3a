"""A PDE stepper for those who write their own loop."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._errors import InputError, StepError
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.state_names import StateNames
from ..._shared.inputs.values import real_number
from ..._shared.runtime.annotation import untaped
from ..frames.choice import Wish
from ..results.evaluation import View
from ..results.settings import Steps, TimeScheme
from ..stepping.run import Stuck
from ..stepping.start import started
from .pde import PDE, evolution_of
from .request import checked_problem
from .solution import PDESolution
from .solve import KEYWORDS

_OPTIONS = [name for name in KEYWORDS if name not in ("t_eval", "progress")]


class PDEStepper:
    """Steps a PDE one slab at a time, with its Firedrake objects in view.

    Parameters
    ----------
    pde, u0, domain
        As for `solve_pde`.
    t0, step
        The first time, and the length of each slab: negative to go backward. Without `step`,
        slabs are adaptive and go forward.
    **options
        The other keywords of `solve_pde`, but for `t_eval` and `progress`.

    Attributes
    ----------
    F
        The UFL form in the frame, with Irksome's `Dt`. Its unknown holds the state, followed by
        any auxiliary fields.
    problem, solver
        The `NonlinearVariationalProblem` and the `NonlinearVariationalSolver` of a slab's stages.
    """

    @untaped
    def __init__(
        self,
        pde: PDE,
        t0: float,
        u0: Any,
        *,
        domain: Any,
        step: float | None = None,
        parameters: Mapping[Any, Any] | None = None,
        **options: Any,
    ) -> None:
        refuse_unknown(options, _OPTIONS)
        evolution = evolution_of(pde)
        t0 = real_number(t0, "t0")
        get = options.get
        options["atol"] = StateNames(pde.state).ordered(get("atol"), "atol")
        steps = Steps.of(
            len(pde.state), step, *map(get, ("rtol", "atol", "first_step", "max_step"))
        )
        if steps.step == 0:
            raise InputError("step is zero. Make it positive, or leave it out for adaptive slabs.")
        method = TimeScheme.of(get("degree"), get("scheme"), get("solver_parameters"))
        problem = checked_problem(
            evolution, domain, get("boundary"), get("space_degree"), parameters
        )
        way = math.copysign(1, steps.step or 1)
        wish = Wish.of(get("symmetry"), evolution)
        self._run = started(
            problem, wish, t0, u0, way, method, steps, bool(get("dense_output", True))
        )
        stepper = self._run.stages.stepper
        self.F = self._run.form.F
        self.problem = stepper.problem
        self.solver = stepper.solver
        self._origin, self._count = t0, 0  # times are counted from here, so round-off cannot add up
        self._run.watch.speak()

    @property
    def t(self) -> float:
        """The current time."""
        return self._run.result.history.t_end

    @property
    @untaped
    def function(self) -> Any:
        """The current solution, as a Firedrake `Function` on the moved mesh."""
        return View.of(self._run.result.problem, self.t, self._run.now).function()

    @property
    @untaped
    def solution(self) -> PDESolution:
        """All the slabs so far."""
        result = self._run.result
        self._run.watch.look_back(self.t)
        self._run.watch.speak()
        return PDESolution(
            replace(result, history=result.history.copy(), memory=copy.deepcopy(result.memory))
        )

    @untaped
    def advance(self, step: float | None = None) -> float:
        """Solve one more slab, of length `step` if that is given, and return the new time.

        After a `StepError` the stepper is still at its last time, and can try a shorter step.
        """
        run = self._run
        steps = self._run.result.steps
        try:
            if step is not None:
                self._step_to(self.t + real_number(step, "step"), 0)
            elif steps.step is not None:
                self._step_to(self._origin, self._count + 1)
            else:
                run.adaptive(math.inf, steps.max_step or math.inf)
        except Stuck as cause:
            raise StepError(self.t, str(cause), self.solution) from None
        run.watch.speak()
        return self.t

    def _step_to(self, origin: float, count: int) -> None:
        end = origin + count * (self._run.result.steps.step or 0)
        if (end - self.t) * self._run.way <= 0:
            raise InputError(
                "step must move time the way that the stepper goes, and by more than round-off."
            )
        self._run.fixed(end)
        self._origin = origin
        self._count = count
