"""What the mesh, the boundary conditions and the far state ask of a moving frame."""

from __future__ import annotations

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import expression
from ..frames.suitable import FrameConstraints, Side
from .problem import Problem


def frame_constraints(problem: Problem, far_states: Array) -> FrameConstraints:
    jet = problem.jet
    domain = problem.domain
    sides = []
    for part, weak in problem.conditions:
        # Without a far edge nothing can move, so the shape of a side does not matter.
        is_whole = "on_boundary" in part.markers
        markers = domain.sides_without(()) if is_whole else part.markers
        planes = [domain.plane_of(m) for m in markers] if problem.boundary.is_far else [None]
        sides += [Side(plane, tuple(weak.equations)) for plane in planes]
    return FrameConstraints(
        periodic=domain.periodic,
        sliding=domain.sliding,
        sides=tuple(sides),
        zero_means=tuple(problem.free_unknowns),
        far_states=tuple(
            tuple(expression(float(x), "A far state") for x in state[jet.unknowns])
            for state in far_states
        ),
        is_autonomous=problem.is_autonomous,
    )
