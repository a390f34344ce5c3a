"""From a problem and its data to a run that is ready for its first step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import COARSE, MOST_UNCERTAINTY, Discretisation, InitialData
from ..engines.options import StepSettings, TimeScheme
from ..equation.by_parts import by_parts
from ..frames.affine import AffineMap
from ..frames.choice import SymmetryChoice
from ..problem.interfaces import lost_jumps
from ..problem.problem import Problem
from ..results.history import History, Snapshot
from ..results.result import PDEResult, RunState
from .local_growth import forgets_its_start
from .posedness import ShortWaveGrowth, linearised, require_well_posed, violates_clamp
from .run import PDERun

_JUMP = 0.05  # an interpolant that misses by this share of the range stands beside a jump
_TOO_THIN = (
    "The mesh is too coarse for a jump or a peak of the equation or of the data: it is too thin "
    "for its integral to be found. Refine the mesh there."
)
_CLAMP = (
    "At fourth order a boundary with a value is clamped: the slope is set too, to that of the "
    "value, and the data has another slope there. For a hinged end, write a system with u_xx as an "
    "unknown."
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
    linearisation = linearised(problem, t0, data.values)
    require_well_posed(problem, linearisation, direction)
    error = data.interpolation_error()
    values = (
        _unless_ill_posed(problem, data, t0, direction) if error > _JUMP else data.values.copy()
    )
    far = np.zeros((0, problem.size))
    if problem.boundary.is_far:
        values[problem.domain.edge] = far = data.far_values()
    states = np.unique(problem.domain.gathered(far), axis=0)
    constraints = problem.boundary.frame_constraints(problem.jet, problem.domain, states)
    generators, search_warning = symmetry.generators(
        problem.evolution, problem.p, constraints, problem.domain.comm
    )
    problem = problem.with_generators(generators)

    form = discretise(problem)
    frame = AffineMap(
        np.eye(problem.basis.shape[1]), 0.0 if problem.is_autonomous else t0, problem.jet.dimension
    )
    first = _consistent(problem, form, Snapshot(0.0, frame, form.with_dirichlet_values(values, t0)))
    run_state = RunState(
        young_errors=dict.fromkeys(
            np.flatnonzero(data.ranges[problem.jet.unknowns] == 0).tolist(), 0.0
        )
    )
    run_state.is_starting = error <= COARSE and forgets_its_start(problem, linearisation, direction)
    if problem.boundary.is_far:
        run_state.outside_data = data.outside(values)
    run = PDERun(
        PDEResult(problem, method, steps, History(t0, is_dense, first, first, t0), run_state),
        form,
        direction,
    )
    run.diagnostics.note_space_error(t0, error)
    run.diagnostics.note_worst_cell(t0, *data.worst_cell())
    if violates_clamp(problem, t0, data.values):
        run.diagnostics.warn("clamp", _CLAMP)
    for warning in lost_jumps(problem, t0):
        run.diagnostics.warn(warning, warning)
    if max(data.uncertainty, form.uncertainty) > MOST_UNCERTAINTY:
        run.diagnostics.warn("thin", _TOO_THIN)
    if search_warning:
        run.diagnostics.warn("search", search_warning)
    return run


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


def _consistent(problem: Problem, form: Discretisation, state: Snapshot) -> Snapshot:
    """`state` with the auxiliary fields that satisfy their equations."""
    count = len(by_parts(problem.jet).auxiliary)
    if not count:
        return state
    values = np.hstack([state.values, np.zeros((len(state.values), count))])
    loads = form.loads(state.frame, values)
    values[:, problem.size :] = problem.calculus.projected(loads[:, problem.size :])
    if problem.boundary.is_far:
        values[problem.domain.edge, problem.size :] = 0
    return replace(state, values=values)
