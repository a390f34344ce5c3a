"""Python's handle on the C time loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Literal

import numpy as np

from ...._errors import InputError
from ...._shared.expressions.program import Array
from ...._shared.numerics import enclosure, legendre
from ...._shared.numerics.legendre import Quadrature
from ...._shared.numerics.sparse import Sparse
from ...._shared.runtime.compiler import PLAIN_LOOPS, CData, Library, compiling, interface, load
from ...._shared.stepping.tolerances import Tolerances
from ...engines.factory import Engine
from ...engines.options import ElementMethod, default_degree
from ...engines.sparse import SparseEngine
from ...equation.jet import MOST_DENSE_ENTRIES
from ...fast_path.engine import FixedPointEngine
from ...fast_path.equations import Explicit, for_elements, for_fast_path
from ...forms.form import Form
from ...forms.pointwise import PointwiseForm
from ...results.trajectory import Chart, Trajectory, row_width
from .events import NO_EVENTS, Events
from .model import Model, compiled_model, compiled_root_functions

EngineSource = Callable[[PointwiseForm, ElementMethod, Quadrature], Engine]
# What a run does if errors below the absolute tolerance grow. "relative" warns, and also makes that
# tolerance shrink with each entry.
SmallErrorPolicy = Literal["stop", "warn", "relative", "ignore"]

_GROWTH_CHECKS = {
    "stop": "STOP_ON_GROWTH",
    "warn": "NOTE_GROWTH",
    "relative": "NOTE_GROWTH",
    "ignore": "IGNORE_GROWTH",
}
_CONSISTENCY_INTERVAL = 64  # elements between checks of a smooth invariantised form
# Its loops are short or wait for memory, so vectors would gain nothing.
_TIME_LOOP = PLAIN_LOOPS + '#include "_ode/stepping/time_loop/march.c"\n'


class TimeLoop:
    """One run of `form`, or of others that differ from it only in their frame.

    `values` are the equation's parameters `p`, then the events' own. `form`, `model` and `scheme`
    are those now in use.
    """

    def __init__(
        self,
        form: Form,
        method: ElementMethod,
        tolerances: Tolerances | None,
        values: Array,
        engines: EngineSource,
        events: Events = NO_EVENTS,
        small_errors: SmallErrorPolicy = "stop",
    ) -> None:
        self.form = form
        self.method = method
        self.tolerances = tolerances
        self.events = events
        self.values = values
        self.p = values[: len(form.ode.parameters)]
        self.small_errors = small_errors
        self.has_inherited_errors = False
        self._ffi = interface()
        self._new_engine = engines
        if not _time_loop.cache_info().currsize:
            self._compile_side_by_side()
        self._c = _time_loop()
        self._alive: list[object] = []  # what C points to
        self._engines: list[Engine] = []
        self._schemes: dict[Form, CData] = {}
        self._charts: list[Chart] = []
        self.collocates = False  # whether it has saved work by taking only `degree` points

        settings = self._settings = self._ffi.new("Settings *")
        n = settings.n = len(form.ode.state)
        settings.degree = method.degree
        settings.constant_guess = method.guess == "constant"
        # A group that the run may choose has no constraints, and so at most 1 + n parameters.
        if n <= MOST_DENSE_ENTRIES:
            settings.most_m = max(1 + n, len(form.frame.action.g) if form.frame else 0)
        moved_by = settings.most_m if method.equivariant else None
        settings.row_width = row_width(n, method.degree, moved_by)
        modes, weights = (form.switches.modes, form.switches.weights) if tolerances else ((), ())
        settings.p = self._array("double", [*self.p.tolist(), *[1] * len(modes + weights)])
        settings.modes = settings.p + len(self.p)
        settings.relative = settings.delicate = self._array("double", n)
        if weights:
            settings.weights = settings.modes + len(modes)
        if tolerances is not None:
            self._set_tolerances(tolerances, small_errors)
            self._set_switches()
        if events.given:
            settings.events = compiled_root_functions(form.ode.jet, events.p, events.functions)
            settings.event_p = self._array("double", values.tolist())
            settings.directions = self._array("int", [int(e.direction) for e in events.given])
            settings.terminal = self._array("long", [int(e.terminal) for e in events.given])
        if tolerances is not None and not form.ode.jet.is_large:
            self._mark_entries_of_root_functions()
        self._pointer = self._ffi.gc(self._c.loop_new(settings), self._c.loop_free)

    def place(self, z: Array, slope: Array) -> None:
        """Put the run at z. `slope` is a first guess."""
        self.z0 = z
        self.report = self._c.loop_place(self._pointer, z.tolist(), slope.tolist())

    def compiled(self, form: Form) -> Model:
        moved = self.method.equivariant and form.frame is not None
        return compiled_model(form, moved, self.tolerances is not None)

    def use(self, form: Form, g: Array | None = None) -> None:
        """Go on with this form. `g` is a first guess for its frame."""
        self.model = self.compiled(form)
        self.form = form
        if form not in self._schemes:
            self._schemes[form] = self._new_scheme()
        self.scheme = self._schemes[form]
        self._c.loop_use(
            self._pointer, self.scheme, self.scheme.identity if g is None else g.tolist()
        )

    def add_rule(self, which: int) -> None:
        """Give the scheme its usual rule (0) or that for stiff stretches (1), with an engine."""
        rule = self.scheme.rules[which]
        self.report.status = 0
        if rule.engine:
            return
        engine, quadrature = self._engine(self.model, which)
        self.collocates |= quadrature != self.method.rules[which]
        self._engines.append(engine)
        rule.engine = engine.solve
        rule.memory = engine.memory
        rule.points = quadrature.points
        rule.bases, rule.weights, rule.probe, rule.peak = _tables(self.method.degree, quadrature)

    def _engine(self, model: Model, which: int) -> tuple[Engine, Quadrature]:
        method = self.method
        quadrature = self.method.rules[which]
        explicit = None if quadrature.is_radau else self._explicit()
        if explicit or (model.sparse and self.tolerances and method.quadrature is None):
            quadrature = quadrature._replace(points=method.degree)
        engine: Engine
        if model.sparse and method.engine == "native":
            is_experiment = method.guess == "constant"
            engine = SparseEngine(model.sparse, method.degree, quadrature, is_experiment)
        else:
            engine = self._new_engine(model.form, method, quadrature)
        if explicit and method.engine == "native":
            engine = FixedPointEngine(explicit, method.degree, engine)
        return engine, quadrature

    def _compile_side_by_side(self) -> None:
        """The time loop takes longer to compile than a model and its engine together."""
        with compiling(_TIME_LOOP) as is_needed, suppress(InputError):
            if is_needed and self.method.engine == "native":
                self._engine(self.compiled(self.form), 0)
                if self.tolerances and self.form.switches.terms:
                    load(enclosure.SOURCE)

    def _explicit(self) -> Explicit | None:
        """The equation for fixed-point iteration, if the run may choose how it solves elements,
        and it is a frame, an event or a switch that keeps it from the fast path."""
        method = self.method
        form = self.form
        if self.tolerances is None or method.quadrature is not None or method.guess == "constant":
            return None
        if method.degree != default_degree(self.tolerances.rtol, len(form.ode.state)):
            return None
        if not self.events.given and for_fast_path(form):  # so it is stiff, or otherwise hard
            return None
        return for_elements(form, method.equivariant)

    def through(self, nodes: Array, rows: Array) -> int:
        """Step through `nodes` or the first few of them, and return how many rows that wrote."""
        view = self._ffi.from_buffer
        return int(
            self._c.loop_through(
                self._pointer, view("double[]", nodes), len(nodes), view("double[]", rows)
            )
        )

    def until(self, end: float, rows: Array) -> int:
        """Step adaptively towards `end`, and return how many rows that wrote."""
        return int(
            self._c.loop_until(
                self._pointer, end, len(rows), self._ffi.from_buffer("double[]", rows)
            )
        )

    @property
    def failure(self) -> str | None:
        """The name of the `Status` of interface.h that stopped the run, if any."""
        return self.status_name(self.report.status)

    def status_name(self, status: int) -> str | None:
        return str(self._ffi.typeof("Status").elements[status]) if status else None

    def slope(self) -> Array:
        """Roughly the slope at the last node, in the user's coordinates."""
        return np.array(self._ffi.unpack(self._c.loop_slope(self._pointer), self._settings.n))

    def propagated_errors(self) -> Array:
        """A view of the errors that only an absolute tolerance allowed: in one row as they are at
        the last node, and in the next as they were made."""
        memory = self._ffi.buffer(
            self._c.loop_propagated_errors(self._pointer), 16 * self._settings.n
        )
        return np.frombuffer(memory).reshape(2, -1)

    def inherit(self, errors: Array) -> None:
        """Take over the propagated errors of the run that this one continues."""
        self.propagated_errors()[:] = errors
        self.has_inherited_errors = True

    def raise_pending(self) -> None:
        for engine in self._engines:
            engine.raise_pending()

    def found_events(self) -> tuple[list[Array], list[Array]]:
        """The times and the states of each event."""
        if not self.events.given:
            return [], []
        shape = (self.report.found_count, 1 + len(self.z0))
        found = np.array(self._ffi.unpack(self.report.found, math.prod(shape)) if shape[0] else [])
        found = found.reshape(shape)
        each = [found[found[:, 0] == k] for k in range(len(self.events.given))]
        return [rows[:, 1] for rows in each], [rows[:, 2:] for rows in each]

    def initial_trajectory(self) -> Trajectory:
        """The initial point alone, in the layout of this run's rows. Charts grow with the run."""
        rows = np.zeros((1, self._settings.row_width))
        rows[0, : len(self.z0)] = self.z0
        return Trajectory(rows, len(self.z0) - 1, self.method.degree, self._charts)

    def _set_tolerances(self, tolerances: Tolerances, small_errors: SmallErrorPolicy) -> None:
        settings = self._settings
        settings.rtol = tolerances.rtol
        settings.first_step = tolerances.first_step or 0
        settings.max_step = tolerances.max_step or math.inf
        settings.may_change_rule = self.method.quadrature is None
        settings.growth_check = getattr(self._c, _GROWTH_CHECKS[small_errors])
        if small_errors != "relative" and tolerances.atol is not None:
            settings.atol = self._array("double", tolerances.atol.tolist())
            return
        for i in self.form.switches.delicate | self.events.delicate:
            settings.delicate[i] = 1
        if small_errors == "relative":
            settings.relative = self._array("double", [1] * settings.n)

    def _set_switches(self) -> None:
        switches = self.form.switches
        if switches.terms is not None:
            self._settings.terms = switches.terms.pointer
        if switches.frequency_bounds is not None:
            self._settings.frequencies = switches.frequency_bounds.pointer
        self._alive.append(switches)
        if switches.found:
            kinds, functions = zip(*switches.found)
            self._settings.switches = compiled_root_functions(
                switches.jet, switches.jet.p, functions
            )
            self._settings.kinds = self._array("SwitchKind", [getattr(self._c, k) for k in kinds])

    def _mark_entries_of_root_functions(self) -> None:
        if held := self.form.switches.switching_entries | self.events.switching_entries:
            marks = [i in held for i in range(self._settings.n)]
            self._settings.is_in_root_function = self._array("int", marks)

    def _new_scheme(self) -> CData:
        scheme = self._ffi.new("Scheme *")
        model = self.model
        scheme.model = model.pointer
        scheme.chart = -1
        scheme.most_shrinkage = math.inf
        scheme.consistency_interval = _CONSISTENCY_INTERVAL if model.is_smooth else 1
        scheme.is_implicit = not model.has_linear_slopes
        if model.sparse:
            self._alive.append(sparse := Sparse(model.sparse.pattern))
            scheme.sparse = sparse.pointer
            scheme.field_of = self._ffi.from_buffer("int[]", model.sparse.field_of)
        if (frame := self.form.frame) is None:
            return scheme
        action = frame.action
        fixed = frame.normalisation.coordinates
        scheme.identity = self._array("double", action.identity.tolist())
        scheme.normalised = self._array("double", [i + 1 in fixed for i in range(model.form.size)])
        scheme.guards = self._array("double", len(model.form.guards))
        scheme.equivariant = self.method.equivariant
        scheme.projectable = action.is_projectable
        if self.method.equivariant:
            scheme.chart = len(self._charts)
            programs = model.programs
            self._charts.append(
                Chart(programs["act"], programs.get("inverse"), self.p, action.is_projectable)
            )
        return scheme

    def _array(self, kind: str, content: int | Sequence[float]) -> CData:
        """A C array of these values, or of so many zeros, that lives as long as the run."""
        array = self._ffi.new(f"{kind}[]", content)
        self._alive.append(array)
        return array


@cache
def _time_loop() -> Library:
    return load(_TIME_LOOP)


@cache
def _tables(degree: int, quadrature: Quadrature) -> tuple[CData, CData, float, list[float]]:
    """`bases`, `weights`, `probe` and `peak` of a `Rule`."""
    s, weights = quadrature.rule()
    bases = np.vstack([s, legendre.value_basis(degree, s)]).T.ravel().tolist()
    # To leading order the residual is the polynomial that vanishes at `degree` points of the rule.
    zeros = Quadrature(degree, quadrature.is_radau).rule()[0]
    series = np.concatenate([np.zeros(degree - 1), [-quadrature.is_radau, 1]])
    probe = float(np.append(0, zeros)[-2:].mean()) if quadrature.is_radau else 1.0
    largest = abs(series @ legendre.value_basis(degree + 1, zeros)).max()
    peak = largest / abs(series @ legendre.slope_basis(degree + 1, np.array([0, probe])))
    new = interface().new
    return new("double[]", bases), new("double[]", weights.tolist()), probe, peak.tolist()
