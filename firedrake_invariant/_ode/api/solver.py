"""`Solver`: the set-up of `solve`, done once for many calls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from ..._shared.inputs.parameters import ParameterValues, as_dict, by_name
from ..._shared.inputs.plain import PlainParameters, plain_array, plain_span
from ..._shared.inputs.tables import is_table
from ..equation.complex_fields import ComplexFields
from ..equation.ode import ODE
from ..forms.form import Form
from ..forms.weak_form import WeakForm
from ..results.result import KeywordValues
from ..results.stopped import Stopped
from .arguments import State, Sweep
from .many import solve_many
from .members import Members
from .settings import Keywords, checked_settings, form_of
from .solution import Solution, delivered, public_error
from .sweeps import bare_parameters, bare_states, warn_if_misaligned
from .task import Task, checked_task, on_span

_ARRAYS = ("mesh", "atol", "parameters", "t_eval", "initial_slope")


class Solver:
    """One problem with the keywords of `solve`, ready for many spans, data and parameters.

    The keywords are checked here. `engine` is "native" by default, unless there are
    `solver_parameters`. `parameters` are those that a call does not give itself. A frame that has
    to be chosen is chosen on the first call, and later runs start from it. Threads may share a
    solver.
    """

    def __init__(self, problem: ODE | WeakForm, **keywords: object) -> None:
        given: KeywordValues = {
            name: deepcopy(x) if name in _ARRAYS else x for name, x in keywords.items()
        }
        if given.get("engine") is None and not given.get("solver_parameters"):
            given["engine"] = "native"
        if (defaults := given.get("parameters")) is not None:
            is_sweep = is_table(defaults) and len(defaults) != 1
            given["parameters"] = bare_parameters(defaults) if is_sweep else as_dict(defaults)
        self._problem = problem
        self._given = given
        self._keywords = Keywords.of(given)
        form = form_of(problem, 0, self._keywords.parameters)
        self._settings = checked_settings(form, self._keywords)
        self._reader = PlainParameters(form.ode.parameters + self._settings.events.own)
        self._fast_path = (
            None if isinstance(form.ode, ComplexFields) else self._settings.fast_path()
        )
        self._shape = (len(form.ode.state),)
        self._last: Task | None = None
        self._chosen: Form | None = None

    def __reduce__(self) -> tuple[Callable[..., Solver], tuple[ODE | WeakForm]]:
        return partial(Solver, **self._given), (self._problem,)

    def __call__(
        self, t_span: ArrayLike, y0: State, parameters: ParameterValues | None = None
    ) -> Solution:
        """What `solve` returns for these arguments."""
        keywords = self._keywords
        if keywords.parameters is not None:
            parameters = self._with_defaults(parameters)
        if self._fast_path is not None:
            span = plain_span(t_span)
            state = plain_array(y0)
            p = self._reader.one(parameters)
            if span and state is not None and state.shape == self._shape and p is not None:
                is_free = keywords.t_eval is None and keywords.max_step is None
                t_eval = None if is_free else self._on_span(span).t_eval
                try:
                    result = self._fast_path.solve(span, state, p, t_eval, keywords.progress)
                except Stopped as stop:
                    raise public_error(stop) from None
                if result is not None:
                    return Solution(result)
                task = self._on_span(span)
                return delivered(lambda: task.solve_by_time_loop(task.point(state), p))
        task = self._task(t_span, y0, parameters)
        return delivered(lambda: self._framed(task, y0, parameters).solve(y0, parameters))

    def many(self, t_span: ArrayLike, y0s: Sweep, parameters: Sweep = None) -> Members:
        """Solve from each of `y0s`, on all cores, and keep the end and the states at `t_eval`.

        `parameters` is a dict whose values are numbers, or lists with one for each member; or a
        list of dicts. Either argument may be a table, such as a data frame, with a row for each
        member. If `y0s` has one entry, all members share it. A member that fails leaves NaN and
        its exception, and one warning says so. After Ctrl-C, the exception's `members` holds those
        that had finished.
        """
        warn_if_misaligned(y0s, parameters)
        y0s = bare_states(y0s, self._settings.form.ode.data_names)
        parameters = bare_parameters(parameters)
        if self._keywords.parameters is not None:
            is_list = isinstance(parameters, list | tuple)
            fill = self._with_defaults
            parameters = list(map(fill, parameters)) if is_list else fill(parameters)
        task = self._task(t_span, y0s, parameters).changed(dense_output=False)
        return solve_many(task, self._reader, y0s, parameters)

    def _framed(self, task: Task, y0: State, parameters: ParameterValues | None) -> Task:
        """`task` with the frame that an earlier call chose. The run is as free to change it."""
        if task.settings is not self._settings or task.settings.may_change == "none":
            return task
        if self._chosen is None or self._chosen.frame is None:
            self._chosen = task.scheme(y0, parameters)
        return task.changed(form=self._chosen, symmetry=None)

    def _with_defaults(self, parameters: Sweep) -> Sweep:
        defaults = self._keywords.parameters
        if type(parameters) is not dict:
            parameters = as_dict(parameters)
        if not isinstance(parameters, Mapping) or not isinstance(defaults, Mapping):
            return defaults if parameters is None else parameters
        return by_name(defaults, "parameters") | by_name(parameters, "parameters")

    def _task(self, t_span: ArrayLike, data: object, parameters: object) -> Task:
        form = form_of(self._problem, data, parameters)
        if form != self._settings.form:  # complex numbers have changed the equation
            return checked_task(form, t_span, replace(self._keywords, parameters=None))
        span = plain_span(t_span)
        return self._on_span(span) if span else on_span(self._settings, t_span, self._keywords)

    def _on_span(self, span: tuple[float, float]) -> Task:
        task = self._last
        if task is None or (task.start, task.end) != span:
            task = self._last = on_span(self._settings, span, self._keywords)
        return task

    def __repr__(self) -> str:
        keywords = "".join(f", {name}={value!r}" for name, value in self._given.items())
        return f"Solver({self._problem!r}{keywords})"
