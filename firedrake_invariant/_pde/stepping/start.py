"""From a problem and its data to a run that is ready for its first step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program
from ..engines.interface import COARSE, MOST_UNCERTAINTY, Discretisation, InitialData
from ..engines.options import StepSettings, TimeScheme
from ..equation.jet import GENERIC, coefficients_in, partials_in
from ..frames.affine import AffineMap
from ..frames.choice import SymmetryChoice
from ..problem.frame_constraints import frame_constraints
from ..problem.interfaces import lost_jumps
from ..problem.problem import Problem
from ..problem.window import FLAT
from ..results.history import History, Snapshot
from ..results.result import PDEResult, RunState
from .boundary_checks import boundary_warnings, require_usable_conditions
from .diagnosis import unbalanced_source
from .local_growth import forgets_its_start
from .posedness import ShortWaveGrowth, linearised, require_well_posed
from .run import PDERun

_JUMP = 0.05  # an interpolant that misses by this share of the range stands beside a jump
_TOO_THIN = (
    "The mesh is too coarse for a jump or a peak of the equation or of the data: it is too thin "
    "for its integral to be found. Refine the mesh there."
)
_ZERO_MEAN = (
    "The equations and the boundary conditions fix {names} only up to a constant, which is chosen "
    "so that the mean is zero. For another choice, give a value on a part of the boundary."
)


def started(
    problem: Problem,
    symmetry: SymmetryChoice,
    t0: float,
    data: InitialData,
    discretise: Callable[[Problem], Discretisation],
    direction: float,
    method: TimeScheme,
    steps: StepSettings,
    is_dense: bool,
) -> PDERun:
    jet = problem.jet
    require_usable_conditions(problem)
    has_unknown_parts = bool(jet.constrained or jet.integrals)
    if not has_unknown_parts:  # an error then comes before anything is compiled
        require_well_posed(problem, linearised(problem, t0, data.values), direction)
    error = data.interpolation_error()
    values = (
        _unless_ill_posed(problem, data, t0, direction) if error > _JUMP else data.values.copy()
    )
    far = np.zeros((0, problem.size))
    if problem.boundary.is_far:
        values[problem.window.edge] = far = data.far_values()
    states = np.unique(problem.domain.gathered(far), axis=0)
    _require_finite_integrals(problem, t0, states, values)
    generators, search_warning = symmetry.generators(
        problem.evolution, problem.p, frame_constraints(problem, states), problem.domain.comm
    )
    if problem.stored_rows and symmetry.given is None and not problem.boundary.is_far:
        # A frame that changes the unknowns keeps a stored integral only to the tolerance.
        generators = [field for field in generators if not any(field[1 + jet.dimension :])]
    problem = problem.with_generators(generators)

    form = discretise(problem)
    frame = AffineMap(
        np.eye(problem.basis.shape[1]), 0.0 if problem.is_autonomous else t0, jet.dimension
    )
    first = Snapshot(0.0, frame, form.consistent(frame, values))
    linearisation = linearised(problem, t0, first.values if has_unknown_parts else data.values)
    if has_unknown_parts:
        require_well_posed(problem, linearisation, direction)
        if text := unbalanced_source(problem, first.values):
            raise InputError(text)
    ranges = data.ranges.copy()
    ranges[jet.algebraic] = (
        problem.domain.largest(first.values) + problem.domain.largest(-first.values)
    )[jet.algebraic]
    run_state = RunState(
        young_errors=dict.fromkeys(np.flatnonzero(ranges[jet.unknowns] == 0).tolist(), 0.0),
        starts_with_noise=data.is_noise,
    )
    is_forgotten = forgets_its_start(problem, linearisation, direction, data.is_impulse)
    run_state.is_starting = data.is_noise or (error <= COARSE and is_forgotten)
    if problem.boundary.is_far:
        run_state.outside_data = data.outside(values)
    run = PDERun(
        PDEResult(problem, method, steps, History(t0, is_dense, first, first, t0), run_state),
        form,
        direction,
    )
    run.diagnostics.note_space_error(t0, error)
    run.diagnostics.note_worst_cell(t0, *data.worst_cell())
    for kind, text in boundary_warnings(problem, linearisation, direction, t0, data.values):
        run.diagnostics.warn(kind, text)
    for warning in lost_jumps(problem, t0):
        run.diagnostics.warn(warning, warning)
    if max(data.uncertainty, form.uncertainty) > MOST_UNCERTAINTY:
        run.diagnostics.warn("thin", _TOO_THIN)
    if search_warning:
        run.diagnostics.warn("search", search_warning)
    if problem.free_unknowns:
        names = ", ".join(problem.evolution.names.unknowns[i].name for i in problem.free_unknowns)
        run.diagnostics.warn("mean", _ZERO_MEAN.format(names=names))
    return run


def _require_finite_integrals(problem: Problem, t0: float, far: Array, values: Array) -> None:
    """Over the whole space, an integrand must vanish at the far state."""
    jet = problem.jet
    domain = problem.domain
    state = [u.symbol for u in jet.state]
    for integrand in problem.integrands[: len(jet.integrals)] if len(far) else ():
        slopes = {u.symbol: 0 for u in partials_in(integrand) if u.space_order}
        others = dict.fromkeys([*jet.integral_symbols, *coefficients_in(integrand)], GENERIC)
        program = Program.build([[jet.t], jet.x, state, jet.p], [integrand.subs(slopes | others)])
        heights = abs(program([t0], domain.nodes.T, values.T, problem.p)[0])
        if domain.anywhere(heights[problem.window.edge] > FLAT * domain.largest(heights)):
            raise InputError(
                "An integral in the equation does not converge: its integrand is not zero far "
                "away. Subtract its far value, or give finite limits within the mesh."
            )


def _unless_ill_posed(problem: Problem, data: InitialData, t0: float, direction: float) -> Array:
    """The projection of the data, unless its overshoots leave the equation's domain."""
    projected = data.projected()
    linearisation = linearised(problem, t0, projected)
    is_undefined = problem.domain.anywhere(~np.isfinite(linearisation.rates))
    return (
        data.values.copy()
        if is_undefined or ShortWaveGrowth(problem, linearisation, direction).is_unbounded
        else projected
    )
