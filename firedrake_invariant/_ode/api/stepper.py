"""A Firedrake stepper for those who write their own loop."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import real_number
from ..._shared.numerics.legendre import Quadrature
from ..._shared.stepping.time_mesh import TimeMesh
from ..engines.firedrake import FiredrakeEngine
from ..engines.options import ElementMethod
from ..equation.complex_fields import ComplexFields, as_complex
from ..equation.ode import ODE
from ..forms.pointwise import PointwiseForm
from ..forms.weak_form import WeakForm
from ..results.stopped import Stopped
from .arguments import State
from .settings import Keywords, form_of
from .solution import Solution, public_error
from .task import checked_task

if TYPE_CHECKING:
    import ufl
    from firedrake import NonlinearVariationalProblem, NonlinearVariationalSolver

_OPTIONS = (
    "symmetry",
    "equivariant",
    "degree",
    "quadrature",
    "solver_parameters",
    "initial_slope",
    "guess",
)


class FiredrakeStepper:
    """Steps a form one element at a time, with its Firedrake objects in view.

    Parameters
    ----------
    problem, y0, parameters
        As for `solve`.
    t0, step
        The first time, and the length of each element: negative to go backward.
    **options
        `symmetry`, `equivariant`, `degree`, `quadrature`, `solver_parameters`, `initial_slope`
        and `guess`, as for `solve`.

    Notes
    -----
    `F`, `problem` and `solver` need Firedrake in this process. Under MPI, import it on all ranks
    before one rank alone asks for them.
    """

    def __init__(
        self,
        problem: ODE | WeakForm,
        t0: float,
        y0: State,
        *,
        step: float,
        parameters: ParameterValues | None = None,
        **options: object,
    ) -> None:
        refuse_unknown(options, (*_OPTIONS, "step", "parameters"))
        t0 = real_number(t0, "t0")
        self._step = real_number(step, "step")
        keywords = Keywords.of({"step": step, "engine": "firedrake", **options})
        task = checked_task(form_of(problem, y0, parameters), (t0, t0 + self._step), keywords)
        if task.settings.form.ode.kicks:
            raise InputError("FiredrakeStepper cannot apply a DiracDelta. Use solve.")
        engines: list[FiredrakeEngine] = []

        def new_engine(
            form: PointwiseForm, method: ElementMethod, rule: Quadrature
        ) -> FiredrakeEngine:
            engines.append(FiredrakeEngine(form, method.degree, rule, method.solver_parameters))
            return engines[-1]

        # The user holds one form, so the frame cannot change.
        task = replace(task.changed(may_change="none"), mesh=TimeMesh(t0, t0, 0, self._step))
        self._run = task.started(task.point(y0), task.values(parameters), new_engine)
        [self._engine] = engines
        loop = self._run.loop
        self._engine.place(loop.z0, self._step, loop.p)
        # Times are counted in steps from an origin, so that round-off cannot add up.
        self._origin = t0
        self._count = 0

    @cached_property
    def F(self) -> ufl.Form:
        """The UFL form on the unit interval.

        Its unknown is w in U = U(t_n) + τ w, together with the group parameters if the frame is
        numerical.
        """
        return self._engine.in_view().form.F

    @cached_property
    def problem(self) -> NonlinearVariationalProblem:
        """The `NonlinearVariationalProblem` of `F`."""
        return self._engine.in_view().problem

    @cached_property
    def solver(self) -> NonlinearVariationalSolver:
        """Its `NonlinearVariationalSolver`. Tolerances that you set on `solver.snes` count."""
        return self._engine.in_view().solver

    @property
    def t(self) -> float:
        """The current time."""
        return self._run.output.t

    @property
    def y(self) -> Array:
        """The current state."""
        ode = self._run.loop.form.ode
        y = self._run.output.ends()[1:, -1]
        return as_complex(ode.labels[1:], y) if isinstance(ode, ComplexFields) else y

    @property
    def solution(self) -> Solution:
        """All the elements so far."""
        return Solution(self._run.result(final=False))

    def advance(self, step: float | None = None) -> Array:
        """Solve one more element, of length `step` if that is given, and return the new state.

        After a `StepError` the stepper is still at its last node, and can try a shorter step.
        """
        origin = self._origin
        count = self._count + 1
        if step is not None:
            origin = self.t + real_number(step, "step")
            count = 0
        end = origin + count * self._step
        if np.sign(end - self.t) != np.sign(self._step):
            raise InputError(
                f"step must move time the same way as the first, {self._step:g}, and by more than "
                "round-off."
            )
        try:
            self._run.step_to(end)
        except Stopped as stop:
            raise public_error(stop) from None
        self._origin = origin
        self._count = count
        return self.y
