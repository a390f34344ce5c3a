"""What `solve_pde` returns."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError, Interrupted, StepError, warn
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import Wrapper
from ..._shared.inputs.keywords import refuse_unknown
from ..._shared.inputs.state_names import PARTS
from ..._shared.inputs.times import onto_span
from ..._shared.inputs.values import listed, real_array, real_number, time_span
from ..._shared.lie.algebra import Generator
from ..._shared.lie.generators import Generators
from ..._shared.results.norms import Errors
from ..._shared.runtime.annotation import untaped
from ..engines.firedrake import FiredrakeDiscretisation
from ..engines.options import StepSettings, TimeScheme
from ..equation.complex_parts import parts_of
from ..equation.display import PDEForm
from ..problem.limits import with_limits
from ..results import files, plots
from ..results.evaluation import TimeSlice
from ..results.paraview import write_vtk
from ..results.quantities import Quantities, is_local, quantity
from ..results.result import PDEResult
from ..results.singular_start import start_warning
from ..stepping.march import TimeSpan, march
from ..stepping.posedness import linearised, require_well_posed
from ..stepping.run import PDERun, StepFailure
from ..symmetry.generator import as_generator
from ..symmetry.prolong import characteristic
from .events import checked_events, watched
from .request import real_atol

if TYPE_CHECKING:
    from firedrake import Function
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_ADAPTIVE = ("rtol", "atol", "first_step", "max_step")


class PDESolution(Wrapper[PDEResult]):
    """A computed solution of a PDE. Call it with a time and points, in the user's coordinates.

    Under MPI, all processes must make the same calls, and all get the same answers.
    """

    @untaped
    def __call__(self, time: float, points: ArrayLike) -> Array:
        """The unknowns, shaped (unknown, point). `points` is shaped (n,) in 1D, and else (n, d)."""
        return self._read(time).at(points)

    @property
    def t(self) -> Array:
        """The times at which steps meet, or those of `t_eval` if it was given."""
        return self._inner.history.times

    @property
    def t_end(self) -> float:
        """The last time that was reached."""
        return self._inner.history.t_end

    @property
    def stats(self) -> dict[str, float]:
        """Counts of steps (`elements`), `rejected` ones and `newton_iterations`.

        `space_error` is the largest estimate of the mesh's error, over the solution's range.
        """
        return self._inner.run_state.stats | {"space_error": self._inner.run_state.space_error}

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self._inner.run_state.warnings.values())

    @property
    def parameters(self) -> dict[str, complex]:
        """The values of the equation's parameters, by name."""
        problem = self._inner.problem
        values = {x.name: float(v) for x, v in zip(problem.evolution.names.parameters, problem.p)}
        return {
            x.name: values[x.name]
            if x.name in values
            else complex(*(values[part + x.name] for part in PARTS))
            for x in problem.evolution.parameters
        }

    @property
    def generators(self) -> list[Generator]:
        """Those that moved the frame. Pass them as `symmetry` to repeat the run."""
        problem = self._inner.problem
        generators = Generators(as_generator(problem.evolution, f) for f in problem.generators)
        generators.note = "These moved the frame." if generators else "The mesh stayed fixed."
        return generators

    @property
    def form(self) -> PDEForm:
        """The weak form that was solved."""
        problem = self._inner.problem
        at = {problem.jet.t: sp.S.Zero} if problem.is_autonomous else {}
        columns = (characteristic(problem.jet, field) for field in problem.generators)
        return PDEForm(problem.evolution, tuple(tuple(q.xreplace(at) for q in c) for c in columns))

    @property
    def t_events(self) -> list[Array]:
        """For each of `events`, the times of its zeros."""
        return [np.array(times) for times in self._inner.run_state.t_events]

    @untaped
    def evaluate(
        self, expr: object, time: float | None = None, points: ArrayLike | None = None
    ) -> Array:
        """An expression in the unknowns and their derivatives, such as a flux, at those points.

        An `Integral` over the domain, or a value at a point such as `u.subs(x, 0)`, needs no
        points, and gives a number. A list of expressions adds a first axis.
        """
        problem = self._inner.problem
        time_slice = self._read(time)
        wholes = [quantity(problem.evolution.names, x, "The expression") for x in listed(expr)]
        parts = [part for whole in wholes for part in parts_of(whole)]
        quantities = Quantities(time_slice, dict(zip(problem.jet.p, problem.p)))
        if points is not None:
            rows, shape = time_slice.checked(points)
            values = quantities.at(parts, rows).reshape(len(parts), *shape)
        elif any(is_local(part, problem.jet.x) for part in parts):
            raise InputError(f"{expr} depends on the place. Give points, or write an Integral.")
        else:
            values = quantities.numbers(parts)
        is_real = all(part == 0 for part in parts[1::2])
        values = values[::2] if is_real else values[::2] + 1j * values[1::2]
        return values if isinstance(expr, list | tuple | sp.MatrixBase) else values[0]

    @untaped
    def window(self, time: float | None = None) -> Array:
        """The ends of the moved mesh: a pair in 1D, and else a pair for each axis."""
        window = self._slice(time).window
        return window[0] if len(window) == 1 else window

    @untaped
    def function(self, time: float | None = None, *, frame: bool = False) -> Function:
        """A Firedrake `Function` on the moved mesh; for a system, a vector of the unknowns.

        With `frame=True` it is the solution as the frame sees it, on the mesh as it was given.
        """
        return self._read(time, frame).function()

    @untaped
    def errors(self, exact: object, time: float | None = None) -> Errors:
        """The L2 error over the window and the largest error at its nodes, by default at the end.

        `exact` is a sympy expression for each unknown, or a function of a time and points such as
        another solution.
        """
        return self._slice(time).errors(self._exact(exact))

    @untaped
    def plot(
        self,
        ax: Axes | None = None,
        *,
        times: ArrayLike | None = None,
        frame: bool = False,
        **style: Any,
    ) -> Axes:
        """Draw the unknowns at some times in 1D, or the first unknown at one time in 2D.

        With `frame=True` they are drawn in the frame's coordinates. `style` goes to matplotlib.
        """
        count = 5 if self._inner.problem.jet.dimension == 1 else 1
        return plots.plot(self._slices(times, count, frame), ax, frame, style)

    @untaped
    def animate(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: ArrayLike | None = None,
        frame: bool = False,
        **style: Any,
    ) -> FuncAnimation:
        """A matplotlib animation, which is also written to `path`, such as a `.gif`, if given."""
        return plots.animate(self._slices(times, 60, frame), path, frame, style)

    @untaped
    def to_vtk(self, path: str | os.PathLike[str], *, times: ArrayLike | None = None) -> None:
        """Write a `.pvd` series for ParaView, on the moving mesh, by default at all of `t`."""
        write_vtk(self._slices(times, len(self.t), False), path)

    @untaped
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one HDF5 file at exactly `path`, for `load`."""
        files.save(self._inner, path)

    @untaped
    def resume(self, t_end: float, **options: Any) -> PDESolution:
        """This solution continued to `t_end`, on its mesh and in its frame, as a new solution.

        `options` are `step`, `rtol`, `atol`, `first_step`, `max_step`, `t_eval`, `progress`,
        `solver_parameters` and `events`. Events are not kept: pass them again, or pass `events=[]`.
        """
        refuse_unknown(
            options, ("step", *_ADAPTIVE, "t_eval", "progress", "solver_parameters", "events")
        )
        sought = checked_events(options.get("events"))
        old = self._inner
        may_be_endless = any(event.terminal for event in sought)
        end = (
            time_span((self.t_end, t_end), may_be_endless=True)[1]
            if may_be_endless
            else real_number(t_end, "t_end")
        )
        if (end - self.t_end) * (self.t_end - old.history.origin) < 0:
            raise InputError(
                f"t_end = {end:g} lies behind the solution's end, {self.t_end:g}. Go further the "
                "same way."
            )
        if "atol" in options:
            options["atol"] = real_atol(old.problem.evolution, options["atol"])
        if old.run_state.t_events and "events" not in options:
            warn(
                "This solution was computed with events, and resume does not keep them. Pass "
                "events=... to keep them, or events=[] to drop them without this warning."
            )
        steps = _changed(old.steps, options, old.problem.size)
        method = old.method
        if "solver_parameters" in options:
            given = TimeScheme.of(None, None, options["solver_parameters"]).solver_parameters
            method = replace(method, solver_parameters=given)
        span = TimeSpan.of(self.t_end, end, steps, options.get("t_eval"), options.get("progress"))
        result = PDEResult(
            old.problem, method, steps, old.history.copy(), copy.deepcopy(old.run_state)
        )
        if not result.run_state.stats["elements"]:
            first = old.history.first
            require_well_posed(
                old.problem, linearised(old.problem, first.frame.s, first.values), span.direction
            )
        if steps.first_step is not None or old.steps.step is not None:
            result.run_state.next_length = None
        run = PDERun(result, FiredrakeDiscretisation(old.problem), span.direction)
        run.events = watched(result, sought)
        return finished(run, span)

    def _read(self, time: float | None, in_frame: bool = False) -> TimeSlice:
        """For the user's numbers, which come with a warning during a singular start."""
        time_slice = self._slice(time, in_frame)
        warnings = self._inner.run_state.warnings
        if "start" not in warnings and (text := start_warning(self._inner, time_slice.time)):
            warnings["start"] = text
            warn(text)
        return time_slice

    def _slice(self, time: float | None, in_frame: bool = False) -> TimeSlice:
        if time is None:
            time = self.t_end
        else:
            time = float(self._onto_span(np.array(real_number(time, "time")), time))
        history = self._inner.history
        return TimeSlice.of(
            self._inner.problem, time, history.at(time), in_frame, history.step_at(time)
        )

    def _onto_span(self, times: Array, given: object) -> Array:
        """Times that are really outside are left for the history to refuse."""
        moved = onto_span(times, given, self._inner.history.origin, self.t_end)
        return times if moved is None else moved

    def _slices(self, times: ArrayLike | None, count: int, in_frame: bool) -> list[TimeSlice]:
        """By default evenly spread over the steps, and so crowded where much happens."""
        if times is None:
            kept = self.t
            if (
                self._inner.history.time_steps
                and self._inner.history.outputs is None
                and count > len(kept)
            ):
                times = np.interp(np.linspace(0, len(kept) - 1, count), np.arange(len(kept)), kept)
            else:
                times = kept[np.unique(np.linspace(len(kept) - 1, 0, count).round().astype(int))]
        if not np.size(times):
            raise InputError("times is empty. Give at least one time, or leave it out.")
        times = self._onto_span(real_array(times, "times"), times)
        return [self._slice(time, in_frame) for time in times.ravel()]

    def _exact(self, exact: object) -> Callable[[float, Array], Array]:
        problem = self._inner.problem
        names = problem.evolution.names
        count = len(names.given_unknowns)
        if not callable(exact) or isinstance(exact, sp.Expr):
            exprs = [
                names.known(x.rhs if isinstance(x, sp.Eq) else x, "exact") for x in listed(exact)
            ]
            if len(exprs) != count:
                raise InputError(
                    f"exact must hold one expression for each of {list(names.given_unknowns)}."
                )
            pairs = zip(names.given_unknowns, exprs)
            parts = [part for u, whole in pairs for part in names.real_entries(u, whole, "exact")]
            return lambda time, x: with_limits(problem, parts, time, x)

        def on_all_processes(time: float, x: Array) -> Array:
            comm = problem.domain.comm
            points = problem.domain.gathered(x)
            values = np.atleast_2d(exact(time, points[:, 0] if x.shape[1] == 1 else points))
            if values.shape != (count, len(points)):
                raise InputError(
                    f"exact(time, points) must be shaped {(count, len(points))}, not "
                    f"{values.shape}."
                )
            first = sum(comm.allgather(len(x))[: comm.rank])
            return np.asarray(names.separated(values).T[first : first + len(x)])

        return on_all_processes

    def __repr__(self) -> str:
        names = self._inner.problem.evolution.names
        frame = ", ".join(str({x: c for x, c in g.items() if c != 0}) for g in self.generators)
        return (
            f"<PDESolution for {', '.join(u.name for u in names.given_unknowns)} up to "
            f"{names.variables[0]} = {self.t_end:g}: {self.stats['elements']} time steps, "
            f"{'in the frame of ' + frame if frame else 'on a fixed mesh'}>"
        )


def finished(run: PDERun, span: TimeSpan) -> PDESolution:
    """The solution at the end of the span, or an exception that holds it as far as it got."""
    solution = PDESolution(run.result)
    try:
        march(run, span)
    except StepFailure as cause:
        raise StepError(solution.t_end, str(cause), solution) from None
    except KeyboardInterrupt:
        raise Interrupted(solution) from None
    finally:
        run.diagnostics.check_final_state(solution.t_end)
        run.diagnostics.emit()
    return solution


def _changed(steps: StepSettings, options: dict[str, Any], size: int) -> StepSettings:
    """The first run's choice of steps, less what `options` replace."""
    kept = asdict(steps) | {"first_step": None}
    if steps.step is not None or options.get("step") is not None:
        is_adaptive = any(options.get(name) is not None for name in _ADAPTIVE)
        kept = dict.fromkeys(kept) | {"step": None if is_adaptive else steps.step}
    return StepSettings.of(size, **{name: options.get(name, value) for name, value in kept.items()})
