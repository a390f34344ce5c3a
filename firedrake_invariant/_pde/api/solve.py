"""`solve_pde`: the one call from a PDE to its solution."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import sympy as sp
from numpy.typing import ArrayLike

from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import time_span
from ..._shared.lie.group_action import GroupAction
from ..._shared.runtime.annotation import untaped
from ..._shared.stepping.event import Event
from ..engines.options import Scheme, StepSettings, TimeScheme
from ..stepping.march import TimeSpan
from .events import checked_events, watched
from .pde import PDE, evolution_of
from .request import checked_problem, real_atol, started_on_firedrake
from .solution import PDESolution, finished

if TYPE_CHECKING:
    from firedrake import MeshGeometry


@untaped
def solve_pde(
    pde: PDE,
    t_span: ArrayLike,
    u0: object,
    *,
    domain: MeshGeometry,
    boundary: Literal["far"] | Mapping[Any, Any] | None = None,
    symmetry: GroupAction | Sequence[Mapping[sp.Expr, object]] | Literal["auto"] | None = None,
    space_degree: int | None = None,
    degree: int | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    parameters: ParameterValues | None = None,
    t_eval: ArrayLike | None = None,
    dense_output: bool = True,
    progress: bool | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
    scheme: Scheme | None = None,
    solver_parameters: Mapping[str, object] | None = None,
    events: Event | sp.Expr | Sequence[Event | sp.Expr] | None = None,
    **unknown: object,
) -> PDESolution:
    """Solve an evolution equation with finite elements, on a mesh that its symmetries can move.

    Parameters
    ----------
    t_span
        The first and the last time. The last may be the earlier, if nothing diffuses.
    u0
        The initial state: each unknown, followed by its time derivative if it is of second order.
        An entry is a sympy expression in the space variables, a Firedrake `Function`, or a
        function of a numpy array of points. It may be a dict by unknown. Those that a constraint
        fixes may be left out, and are otherwise only a first guess.
    domain
        A Firedrake mesh. It is never changed.
    boundary
        None is no flux, or periodic if the mesh is. "far" makes the mesh a window on the whole
        space, and needs data that is flat at its edge. A dict gives a condition for each marker,
        with "on_boundary" for all the rest, and in 1D "left" and "right". A condition is an `Eq`
        or a list of them; or "far"; or a Dirichlet value, or one for each unknown with None for
        no flux.
    symmetry
        None is the standard scheme on the fixed mesh. With generators or a `GroupAction`, each
        step is solved in the frame that changes the solution least. "auto" finds the generators,
        and takes those that suit the boundary and the data.
    space_degree
        Of the continuous elements in space: by default 3, or 2 in three dimensions.
    degree
        Of the polynomial in time on each step, by default 3. The scheme is Radau collocation; or
        Gauss collocation, if `step` is given and nothing diffuses.
    step
        The length of each step in the user's time, the last one shortened.
    rtol, atol
        Tolerances for adaptive steps, which are the default. They bound each step's error in
        time, and not the error in space. `rtol` is 1e-6 by default, of the range of each entry of
        the state. `atol` is a number or one for each entry.
    parameters
        Values of the free symbols, by symbol or by name; and a Firedrake `Function` for each
        undefined function of space, such as k(x, y).
    t_eval
        Times at which the state is kept, and which become the solution's `t`.
    dense_output
        False keeps only those, the first state and the last. Memory then does not grow.
    progress
        Whether to show a bar. By default it appears after two seconds in a terminal or notebook.
    first_step, max_step
        The first and the longest adaptive step. If time occurs in the equation or a boundary value,
        `max_step` is by default a fiftieth of the span.
    scheme
        A Butcher tableau or a Galerkin scheme of Irksome, in place of `degree`.
    solver_parameters
        PETSc options for the stages, laid over the defaults.
    events
        Expressions, or `Event`s, whose zeros go to the solution's `t_events`. They may hold time,
        values at points such as `u.subs(x, 0)`, and `Integral`s over the domain.

    Raises
    ------
    InputError
        Before any step, if the input cannot be used.
    StepError
        If the run cannot go on, as at a blow-up. It holds the solution so far.

    Warns
    -----
    UserWarning
        When the mesh is too coarse for the solution, the window is too narrow or leaves out data
        or a source, or the equation has amplified errors that could not be avoided.
    """
    refuse_unknown(unknown, KEYWORDS)
    evolution = evolution_of(pde)
    sought = checked_events(events)
    start, end = time_span(t_span, may_be_endless=any(event.terminal for event in sought))
    method = TimeScheme.of(degree, scheme, solver_parameters)
    problem = checked_problem(
        evolution, domain, boundary, space_degree, parameters, u0, sought, method.scheme
    )
    atols = real_atol(problem.evolution, atol)
    steps = StepSettings.of(problem.size, step, rtol, atols, first_step, max_step)
    span = TimeSpan.of(start, end, steps, t_eval, progress)
    run = started_on_firedrake(
        problem, symmetry, start, u0, span.direction, method, steps, bool(dense_output)
    )
    run.events = watched(run.result, sought)
    return finished(run, span)


KEYWORDS = [
    name
    for name, parameter in inspect.signature(solve_pde).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
