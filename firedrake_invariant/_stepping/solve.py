"""`solve`: the one call from an equation to its solution."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.program import Array
from .._core.values import time_span
from .._engines.firedrake_import import import_firedrake
from .._equation.notation import by_name
from .._equation.ode import ODE, parameter_values
from .._errors import InputError, StepError, warn
from .._forms.weak_form import WeakForm
from .._frames.frame import MovingFrame
from .._solution.solution import Solution
from .._symmetry.group import GroupAction
from .atlas import Atlas
from .engines import Engines
from .events import Events, checked_events
from .loop import Amplified, Loop
from .mesh import Mesh, checked_t_eval, even_mesh, given_mesh, require_countable
from .options import Method, Tolerances, checked_method, checked_tolerances, refuse_unknown
from .run import EngineSource, Floors, Run
from .scheme import Freedom, as_form, check_symmetry, freedom_of, scheme


def solve(
    problem: ODE | WeakForm,
    t_span: ArrayLike,
    y0: Any,
    *,
    symmetry: GroupAction | MovingFrame | Literal["auto"] | None = None,
    equivariant: bool = False,
    degree: int | None = None,
    step: float | None = None,
    mesh: ArrayLike | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    parameters: Mapping[Any, Any] | None = None,
    t_eval: ArrayLike | None = None,
    events: Any = None,
    engine: Literal["firedrake", "native"] | None = None,
    progress: bool | None = None,
    dense_output: bool = True,
    first_step: float | None = None,
    max_step: float | None = None,
    quadrature: int | Literal["radau"] | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    initial_slope: ArrayLike | None = None,
    guess: Literal["continued", "constant"] = "continued",
    **unknown: Any,
) -> Solution:
    """Solve an initial value problem with continuous Galerkin finite elements in time.

    Parameters
    ----------
    problem
        An `ODE`, which stands for its standard form, or a `WeakForm`.
    t_span
        The first and the last time. The last may be the earlier.
    y0
        The initial state: each unknown followed by its lower derivatives.
    symmetry
        None solves the form as given. A `MovingFrame` invariantises it. For a `GroupAction` a
        cross-section is chosen, and for "auto" the group too. What was chosen is changed during
        the run where it no longer serves.
    equivariant
        True solves each element in the frame's coordinates, so that the solution commutes with
        the group. False is the scheme of Bihlo, Jackaman and Valiquette.
    degree
        The polynomial degree, the paper's q + 1. By default 3 on a given mesh, and more for a
        tighter `rtol` on an adaptive one.
    step, mesh
        The length of the elements, the last one shortened; or all the nodes.
    rtol, atol
        Tolerances for adaptive steps, which are the default. They bound each element's error,
        between the nodes too. `rtol` is 1e-8 by default. `atol` is a number or one for each entry
        of the state; by default it is a thousandth of `rtol` times the entry's first size.
    parameters
        Values of the free symbols of the equation and the events, by symbol or by name.
    t_eval
        The times for `Solution.t`, in place of the nodes.
    events
        Expressions whose zeros are to be found, or `Event`s.
    engine
        By default "firedrake" where it is installed, else "native".
    progress
        Whether to show a bar. By default it appears after two seconds in a terminal or notebook.
    dense_output
        False keeps only `t` and `y`. With `t_eval`, memory then does not grow.
    first_step, max_step
        The first and the longest adaptive step.
    quadrature
        Gauss points per element: by default 9, or `degree + 3` if that is more. `degree` points
        give Gauss collocation. "radau" takes `degree` right Radau points, which damp fast modes.
        An adaptive run with no stated quadrature changes to them while the problem is stiff.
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
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS}
    task = checked_task(problem, t_span, keywords | unknown)
    return task.solve(y0, parameters)


KEYWORDS = {
    name: parameter.default
    for name, parameter in inspect.signature(solve).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


@dataclass(frozen=True)
class Task:
    """All that `solve` was asked, checked, except the initial state and the parameters."""

    form: WeakForm
    symmetry: Any
    freedom: Freedom
    start: float
    end: float
    method: Method
    mesh: Mesh | None
    tolerances: Tolerances | None
    t_eval: Array | None
    dense_output: bool
    events: Events
    progress: bool | None
    initial_slope: Array | None

    def point(self, y0: Any) -> Array:
        return np.concatenate([[self.start], self.form.ode._data(y0)])

    def values(self, parameters: Mapping[Any, Any] | None) -> Array:
        """The values of the equation's parameters, then of the events' own."""
        if self.events.own and isinstance(parameters, Mapping | None):
            given = by_name(parameters or {}, "parameters")
            if missing := [x.name for x in self.events.own if x.name not in given]:
                raise InputError(
                    f"An event holds {', '.join(missing)}, which the equation does not. Give its "
                    f"value with parameters={{{missing[0]!r}: ...}}."
                )
        return parameter_values(self.form.ode.parameters + self.events.own, parameters)

    def scheme(self, y0: Any, parameters: Mapping[Any, Any] | None) -> WeakForm:
        """The form to solve from these data."""
        return self._scheme(self.point(y0), self.values(parameters))

    def _scheme(self, z: Array, values: Array) -> WeakForm:
        p, moved = values[: len(self.form.ode.parameters)], self.method.equivariant
        return scheme(self.form, self.symmetry, moved, z, self.end, p, self.initial_slope)

    def loop(
        self, z: Array, values: Array, engines: EngineSource, floors: Floors = "watched"
    ) -> Loop:
        """A loop that stands at z."""
        form = self._scheme(z, values)
        run = Run(form, self.method, self.tolerances, values, engines, self.events, floors)
        atlas = Atlas(run, self.freedom, self.end)
        atlas.start(form, z, self.initial_slope)
        return Loop(run, atlas, self.mesh, self.t_eval, self.dense_output)

    def solve(
        self, y0: Any, parameters: Mapping[Any, Any] | None, cancel: threading.Event | None = None
    ) -> Solution:
        z, values = self.point(y0), self.values(parameters)
        if self.method.engine == "firedrake":
            import_firedrake()  # its absence is reported before any symbolic work

        def attempt(floors: Floors) -> Solution:
            with Engines() as engines:
                return self.loop(z, values, engines, floors).finish(self.end, self.progress, cancel)

        try:
            return attempt("watched")
        except Amplified as error:
            t = error.t
        with suppress(StepError):
            return attempt("lowered")
        warn(
            f"Near t = {t:.6g}, an entry that was below its absolute tolerance grows by itself, and "
            "its error with it. The solution may be wrong from there on. Give a smaller atol."
        )
        return attempt("unwatched")


def checked_task(problem: Any, t_span: Any, keywords: Mapping[str, Any]) -> Task:
    """Check `solve`'s keywords. Those left out take its defaults."""
    refuse_unknown(keywords, KEYWORDS)
    given = KEYWORDS | dict(keywords)
    form, (start, end) = as_form(problem), time_span(t_span)
    size = len(form.ode.state)

    adaptive = ("rtol", "atol", "first_step", "max_step")
    chosen = [name for name in ("step", "mesh", *adaptive) if given[name] is not None]
    if len(chosen) > 1 and chosen[0] not in adaptive:
        raise InputError(
            f"{chosen[0]} and {chosen[1]} cannot be combined. Give step, or mesh, or tolerances "
            "for adaptive steps."
        )
    mesh, tolerances = None, None
    if given["step"] is not None:
        mesh = even_mesh(start, end, given["step"])
    elif given["mesh"] is not None:
        mesh = given_mesh(start, end, given["mesh"])
    else:
        tolerances = checked_tolerances(size, *(given[name] for name in adaptive))
        require_countable(abs(end - start), tolerances.max_step or np.inf, "max_step")

    names = ("degree", "quadrature", "equivariant", "engine", "solver_parameters", "guess")
    method = checked_method(size, tolerances, **{name: given[name] for name in names})
    check_symmetry(form, given["symmetry"], method.equivariant)
    t_eval, slope = given["t_eval"], given["initial_slope"]
    return Task(
        form, given["symmetry"], freedom_of(given["symmetry"]), start, end, method, mesh, tolerances,
        t_eval=None if t_eval is None else checked_t_eval(start, end, t_eval),
        dense_output=bool(given["dense_output"]),
        events=checked_events(form.ode, given["events"]),
        progress=given["progress"],
        initial_slope=None if slope is None else form.ode._data(slope, "initial_slope"),
    )  # fmt: skip
