"""From a problem and its data to a run that is ready for its first slab."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..engines.firedrake_form import FramedForm
from ..engines.stages import require_scheme
from ..equation.by_parts import by_parts
from ..frames.affine import Affine
from ..frames.choice import Wish
from ..results.history import History, Snapshot
from ..results.result import Memory, PDEResult
from ..results.settings import Steps, TimeScheme
from ..space.data import Data
from ..space.features import TOO_THIN
from ..space.interfaces import lost_jumps
from ..space.moments import DOUBT
from ..space.outside import data_outside
from ..space.problem import Problem
from .posedness import Growth, linearised, misses_the_clamp, require_well_posed
from .run import PDERun

_JUMP = 0.05  # an interpolant that misses by this share of the range stands beside a jump
_CLAMP = (
    "At fourth order a wall is clamped: it sets the slope too, to that of its value, and the data "
    "has another slope there. For a hinged wall, write a system with u_xx as an unknown."
)


def started(
    problem: Problem,
    wish: Wish,
    t0: float,
    u0: Any,
    way: float,
    method: TimeScheme,
    steps: Steps,
    is_dense: bool,
) -> PDERun:
    _require_method(problem, method)
    data = Data(problem, t0, u0)
    require_well_posed(problem, linearised(problem, t0, data.values), way)
    miss = data.miss()
    values = _unless_ill_posed(problem, data, t0, way) if miss > _JUMP else data.values.copy()
    far = np.zeros((0, problem.size))
    if problem.boundary.is_far:
        values[problem.domain.edge] = far = data.far_values()
    states = np.unique(problem.domain.gathered(far), axis=0)
    around = problem.boundary.surroundings(problem.jet, problem.domain, states)
    generators, remark = wish.generators(problem.evolution, problem.p, around, problem.domain.comm)
    problem = problem.with_generators(generators)

    form = FramedForm(problem)
    pose = Affine(
        np.eye(problem.basis.shape[1]), 0.0 if problem.is_autonomous else t0, problem.jet.dimension
    )
    first = _consistent(problem, form, Snapshot(0.0, pose, form.with_wall_values(values, t0)))
    memory = Memory(
        young_errors=dict.fromkeys(
            np.flatnonzero(data.ranges[problem.jet.unknowns] == 0).tolist(), 0.0
        )
    )
    memory.outside_data = data_outside(problem, t0, u0, values)
    run = PDERun(
        PDEResult(problem, method, steps, History(t0, is_dense, first, first, t0), memory),
        form,
        way,
    )
    run.watch.note_space_error(t0, miss)
    run.watch.look_at_data(t0, data.values, data.fine_values)
    if misses_the_clamp(problem, t0, data.values):
        run.watch.warn("clamp", _CLAMP)
    for warning in lost_jumps(problem, t0):
        run.watch.warn(warning, warning)
    if max(data.doubt, form.coefficients.doubt) > DOUBT:
        run.watch.warn("thin", TOO_THIN)
    if remark:
        run.watch.warn("search", remark)
    return run


def _require_method(problem: Problem, method: TimeScheme) -> None:
    if (scheme := method.scheme) is None:
        return
    require_scheme(scheme)
    is_singular = hasattr(scheme, "A") and np.linalg.matrix_rank(scheme.A) < scheme.num_stages
    if is_singular and by_parts(problem.jet).auxiliary:
        raise InputError(
            "This equation needs an auxiliary field, which a scheme with an explicit stage cannot "
            "solve for. Use a fully implicit one, such as irksome.RadauIIA(2)."
        )


def _unless_ill_posed(problem: Problem, data: Data, t0: float, way: float) -> Array:
    """The projection of the data, unless its overshoots leave the equation's domain."""
    projected = data.projected()
    waves = linearised(problem, t0, projected)
    is_spoilt = problem.domain.anywhere(~np.isfinite(waves.rates))
    return (
        data.values.copy() if is_spoilt or Growth(problem, waves, way).is_unbounded else projected
    )


def _consistent(problem: Problem, form: FramedForm, state: Snapshot) -> Snapshot:
    """`state` with the auxiliary fields that satisfy their equations."""
    count = len(by_parts(problem.jet).auxiliary)
    if not count:
        return state
    values = np.hstack([state.values, np.zeros((len(state.values), count))])
    loads = form.loads(state.pose, values)
    values[:, problem.size :] = problem.calculus.projected(loads[:, problem.size :])
    if problem.boundary.is_far:
        values[problem.domain.edge, problem.size :] = 0
    return replace(state, values=values)
