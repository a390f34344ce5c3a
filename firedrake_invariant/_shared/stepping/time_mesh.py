"""Meshes that are known before the run."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..expressions.program import Array
from ..inputs.times import onto_span, precision_of, round_off
from ..inputs.values import real_array, real_number, time_slack

MOST_ELEMENTS = 10**9
ENDLESS = 10**7  # the elements that an endless span may take to reach its terminal event
_SLIVER = 1e-9  # a remainder below this share of a step is round-off, and joins the last element
_ENDLESS_LENGTH = 1e150  # if nothing bounds the step; its square is still a float


@dataclass(frozen=True)
class TimeMesh:
    """`count` elements: either the `given` nodes, or equal steps made as they are needed."""

    start: float
    end: float
    count: int
    step: float | None = None
    given: Array | None = None

    def ends(self, first: int, most: int) -> Array:
        """The right ends of up to `most` elements, from element number `first`."""
        last = min(first + most, self.count)
        if self.given is not None:
            return self.given[first + 1 : last + 1]
        assert self.step is not None
        nodes = self.start + self.step * np.arange(first + 1, last + 1)
        if last == self.count:
            nodes[-1] = self.end
        return nodes


def even_mesh(start: float, end: float, step: object) -> TimeMesh:
    """Elements of length `step`, the last one shortened. Round-off leaves no sliver."""
    step = real_number(step, "step")
    if step == 0 or (step < 0 and end > start):
        raise InputError(
            f"step is {step:g}, which does not lead from {start:g} to {end:g}. Make it positive."
        )
    size = abs(step)
    length = abs(end - start)
    slack = time_slack(start, end)
    require_countable(length, size, "step")
    if length and size <= 4 * slack:
        raise InputError(
            f"step = {size:g} is lost in the round-off of times near "
            f"{max(abs(start), abs(end)):g}. Take a longer step, or shift time towards zero."
        )
    count = max(math.ceil((length - slack) / size - _SLIVER), 1) if length else 0
    return TimeMesh(start, end, count, step=math.copysign(size, end - start))


def endless_bound(start: float, infinity: float, step: object) -> float:
    """A time that stands in for an infinite end, given the longest step if there is one."""
    length = _ENDLESS_LENGTH if step is None else ENDLESS * abs(real_number(step, "step"))
    return start + math.copysign(length, infinity)


def given_mesh(start: float, end: float, mesh: object) -> TimeMesh:
    nodes = real_array(mesh, "mesh")
    if nodes.ndim != 1 or nodes.size == 0:
        raise InputError("mesh must list all the nodes. For equal elements, pass step instead.")
    ends_match = _ends_match(nodes, precision_of(mesh), start, end)
    if ends_match:
        nodes[[0, -1]] = start, end
    steps = np.diff(nodes) * np.sign(end - start)
    if not (steps > 0).all():
        k = int(np.argmax(steps <= 0))
        raise InputError(
            f"mesh must be strictly ordered from {start:g} to {end:g}, but {nodes[k]:g} is "
            f"followed by {nodes[k + 1]:g}. Sort it and remove repeated nodes."
        )
    if not ends_match:
        raise InputError(
            f"mesh runs from {nodes[0]:.15g} to {nodes[-1]:.15g}. It must start and end with "
            f"t_span, ({start:.15g}, {end:.15g})."
        )
    return TimeMesh(start, end, nodes.size - 1, given=nodes)


def _ends_match(nodes: Array, precision: float, start: float, end: float) -> bool:
    """Whether the first and the last node are the ends of the span, but for round-off."""
    slack = time_slack(start, end)
    for edge, outermost in ((start, nodes[:2]), (end, nodes[::-1][:2])):
        miss = abs(outermost[0] - edge)
        if miss > slack and miss > round_off(edge, np.ptp(outermost), nodes, precision):
            return False
    return True


def require_countable(length: float, step: float, name: str) -> None:
    if length > step * MOST_ELEMENTS:
        raise InputError(
            f"{name} = {step:g} needs {length / step:.3g} elements, and the limit is "
            f"{MOST_ELEMENTS:.0e}. Take longer steps, at a higher degree if need be."
        )


def checked_t_eval(start: float, end: float, t_eval: object) -> Array:
    """The times, of which any that passed the span by round-off now lie on its ends."""
    given = np.atleast_1d(real_array(t_eval, "t_eval"))
    reach = end
    if abs(end - start) == _ENDLESS_LENGTH:  # the round-off of that end would excuse any time
        farthest = given.max(initial=start) if end > start else given.min(initial=start)
        reach = float(min(farthest, end, key=abs))
    moved = onto_span(given, t_eval, start, reach)
    times = given if moved is None else moved
    if times.ndim != 1 or (np.diff(times) * np.sign(end - start) < 0).any():
        raise InputError(
            f"t_eval must be a list of times in order from {start:g} to {end:g}. Sort it."
        )
    if moved is None:
        raise InputError(
            f"t_eval must lie within t_span, ({start:.15g}, {end:.15g}), but it runs from "
            f"{times[0]:.15g} to {times[-1]:.15g}. Widen the span."
        )
    return times
