"""`solve`: the one call from an equation to its solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

from numpy.typing import ArrayLike

from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.lie.group_action import GroupAction
from ..equation.ode import ODE
from ..forms.weak_form import WeakForm
from ..frames.moving_frame import MovingFrame
from .arguments import EventList, State
from .settings import KEYWORDS, Keywords, form_of
from .solution import Solution, delivered
from .task import checked_task


def solve(
    problem: ODE | WeakForm,
    t_span: ArrayLike,
    y0: State,
    *,
    symmetry: GroupAction | MovingFrame | Literal["auto"] | None = None,
    equivariant: bool = False,
    degree: int | None = None,
    step: float | None = None,
    mesh: ArrayLike | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    parameters: ParameterValues | None = None,
    t_eval: ArrayLike | None = None,
    events: EventList | None = None,
    engine: Literal["firedrake", "native"] | None = None,
    progress: bool | None = None,
    dense_output: bool = True,
    first_step: float | None = None,
    max_step: float | None = None,
    quadrature: int | Literal["radau"] | None = None,
    solver_parameters: Mapping[str, object] | None = None,
    initial_slope: ArrayLike | None = None,
    guess: Literal["continued", "constant"] = "continued",
    **unknown: object,
) -> Solution:
    """Solve an initial value problem with continuous Galerkin finite elements in time.

    Parameters
    ----------
    problem
        An `ODE`, which stands for its standard form, or a `WeakForm`.
    t_span
        The first and the last time. The last may be the earlier, and infinite if a terminal event
        ends the run.
    y0
        The initial state: each unknown followed by its lower derivatives; or a mapping or a
        series from those, or from names such as "y'", to their values. If it or the equation is
        complex, so is the solution.
    symmetry
        None solves the form as given. A `MovingFrame` invariantises it. For a `GroupAction` a
        cross-section is chosen, and for "auto" the group too. What was chosen is changed during
        the run where it no longer serves.
    equivariant
        True solves each element in the frame's coordinates, so that the solution commutes with
        the group. False is the scheme of Bihlo, Jackaman and Valiquette.
    degree
        The polynomial degree, the paper's q + 1. By default 3 on a given mesh. An adaptive run
        takes up to 8: for a tighter `rtol`, and always on the native engine's fast path.
    step, mesh
        The length of the elements, the last one shortened; or all the nodes.
    rtol, atol
        Tolerances for adaptive steps, which are the default. They bound each element's error,
        between the nodes too. `rtol` is 1e-8 by default. `atol` is a number or one for each entry
        of the state; by default it is a thousandth of `rtol` times the entry's first size.
    parameters
        Values of the free symbols of the equation and the events, by symbol or by name.
    t_eval
        The times for `Solution.t`, in place of the nodes. One that passes an end of the span by
        the list's own round-off is moved to that end.
    events
        Expressions whose zeros are to be found, or `Event`s.
    engine
        By default "firedrake" where it is installed and the state has at most 32 entries, else
        "native".
    progress
        Whether to show a bar. By default it appears after two seconds in a terminal or notebook.
    dense_output
        False keeps only `t` and `y`. With `t_eval`, memory then does not grow. If no time between
        two nodes is wanted, steps may be longer, since the nodes are the more accurate.
    first_step, max_step
        The first and the longest adaptive step.
    quadrature
        Gauss points per element: by default 9, or `degree + 3` if that is more. `degree` points
        give Gauss collocation. "radau" takes `degree` right Radau points, which damp fast modes.
        An adaptive run with no stated quadrature changes to them while the problem is stiff, and
        takes Gauss collocation where that is faster.
    solver_parameters
        PETSc options for the Firedrake engine, laid over its defaults.
    initial_slope
        The rough derivative of the state at the start. It picks a branch of an implicit equation.
    guess
        Newton's first guess. "continued" extends the last element, and tries others if that
        fails. "constant" tries only the state at the left end, for experiments on Newton's method.

    Raises
    ------
    InputError
        Before any step, if the input cannot be used.
    StepError
        If the run cannot go on. It holds the solution so far.
    """
    refuse_unknown(unknown, KEYWORDS)
    keywords = Keywords(
        symmetry=symmetry,
        equivariant=equivariant,
        degree=degree,
        step=step,
        mesh=mesh,
        rtol=rtol,
        atol=atol,
        parameters=parameters,
        t_eval=t_eval,
        events=events,
        engine=engine,
        progress=progress,
        dense_output=dense_output,
        first_step=first_step,
        max_step=max_step,
        quadrature=quadrature,
        solver_parameters=solver_parameters,
        initial_slope=initial_slope,
        guess=guess,
    )
    task = checked_task(form_of(problem, y0, parameters), t_span, keywords)
    return delivered(lambda: task.solve(y0, parameters))
