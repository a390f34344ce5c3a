"""The choice of a subgroup that has a moving frame."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice

import numpy as np
import sympy as sp

from ..._errors import FrameError, InputError
from ..._shared.expressions.flow import Flow
from ..._shared.expressions.program import Array
from ..._shared.lie.algebra import Algebra, Generator
from ..._shared.lie.group import Group, group_of_algebra
from ..._shared.numerics.sampling import probe, rank
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..equation.equation import Equation
from ..symmetry.action import bind
from ..symmetry.check import require_symmetry
from ..symmetry.prolong import prolong_generator
from .cross_section import RatedSection, choose_cross_section
from .frame import Frame

_MOST_GENERATORS = 16
_TRIED_PER_DIMENSION = 4
_LONGEST_PLAIN = 24  # operations in a generator


def best_frame(
    ode: Equation,
    generators: Sequence[Generator],
    path: Array,
    p: Array,
    *,
    equivariant: bool = False,
    besides: Collection[Group] = (),
    plain: bool = True,
    seconds: float = math.inf,
) -> Frame:
    """The frame of the largest subgroup that serves along all of `path`, or else the furthest.

    If `plain`, any group with short generators and closed formulas comes before the others.
    After `seconds`, the best so far is taken.
    """
    choices: list[RatedSection] = []
    refusals: list[InputError] = []

    def try_subgroups() -> None:
        for group in _subgroups(ode, generators, path, p, plain):
            if group in besides:
                continue
            action = bind(ode, group)
            try:
                choice = choose_cross_section(action, path, p, equivariant=equivariant)
                require_symmetry(action)
            except FrameError:
                continue
            except InputError as error:  # the next subgroup may do without the offending generator
                refusals.append(error)
                continue
            choices.append(choice)
            if choice.is_good:
                return

    with suppress(OutOfTime):
        limited(seconds, try_subgroups)
    if not choices and refusals:
        raise refusals[-1]
    if not choices:
        raise FrameError(
            "None of the symmetries has a moving frame at the initial data "
            f"{path[1:, 0].tolist()}. Leave out symmetry to solve with the standard scheme."
        )
    return Frame(max(choices, key=lambda choice: choice.merit).normalisation)


def degenerates(ode: Equation, generators: Sequence[Generator], z: Array, p: Array) -> bool:
    """Whether a group's formula holds for most values of the parameters, but not for p, as one
    with √k fails for k ≤ 0. The equation with these values then has other groups."""
    for group in islice(_subgroups(ode, generators, z[:, None], p, True), _TRIED_PER_DIMENSION):
        action = bind(ode, group)
        images = action.program(action.images)
        is_finite = [
            np.isfinite(images(z, (), action.identity, values)).all()
            for values in (p, ode.jet.generic_p)
        ]
        if is_finite == [False, True]:
            return True
    return False


def _subgroups(
    ode: Equation, generators: Sequence[Generator], path: Array, p: Array, plain: bool
) -> Iterator[Group]:
    short = [g for g in generators if sp.count_ops(list(g.values())) <= _LONGEST_PLAIN]
    tried = False
    for group in _free_subgroups(ode, short, path, p, numerical=False) if plain else ():
        tried = True
        yield group
    if not tried:
        yield from _free_subgroups(ode, generators, path, p, numerical=True)


def _usable(generators: Sequence[Generator]) -> list[Generator]:
    """The first generators that are numerically independent, checked again after each removal."""
    usable = list(generators[: 4 * _MOST_GENERATORS])
    while usable and len(kept := Algebra.of(usable).usable()[:_MOST_GENERATORS]) < len(usable):
        usable = [usable[k] for k in kept]
    return usable


def _free_subgroups(
    ode: Equation, generators: Sequence[Generator], path: Array, p: Array, numerical: bool
) -> Iterator[Group]:
    """Subgroups that are free at the start of `path`: the largest first, then the simplest.

    Of those with a flow that has no closed form, one of each dimension comes if `numerical`.
    """
    if not (generators := _usable(generators)):
        return
    jet = ode.jet
    algebra = Algebra.of(generators)
    points = [
        {ode.inward(x, "A generator"): ode.inward(c, "A generator") for x, c in g.items()}
        for g in generators
    ]
    fields = [prolong_generator(jet, [g.get(x, sp.S.Zero) for x in jet.point]) for g in points]
    coefficients = probe([jet.z, jet.p], [c for field in fields for c in field])
    tangents = coefficients(path, p).reshape(len(fields), *path.shape)
    # Moving time by the unknowns, or unevenly, makes the test functions costly and the chart small.
    costs = [
        sp.count_ops(f[0])
        + sum(map(sp.count_ops, g.values()))
        + 2 * f[0].has(*jet.z)
        + 10 * f[0].has(*jet.z[1:])
        for f, g in zip(fields, points)
    ]

    def loses_freedom(chosen: tuple[int, ...]) -> bool:
        """Whether the determinant of a full set of generators changes sign along the path."""
        if len(chosen) < len(path):
            return False
        with np.errstate(all="ignore"):
            return len(set(np.sign(np.linalg.det(np.moveaxis(tangents[list(chosen)], -1, 0))))) > 1

    for dimension in range(min(len(fields), len(path)), 0, -1):
        closed = filter(algebra.is_closed, combinations(range(len(fields)), dimension))
        free = [chosen for chosen in closed if rank(tangents[list(chosen), :, 0]) == dimension]
        free.sort(key=lambda chosen: (loses_freedom(chosen), sum(costs[k] for k in chosen)))
        others = []
        for chosen in islice(free, _TRIED_PER_DIMENSION):
            try:
                group = group_of_algebra(Algebra.of([generators[k] for k in chosen]))
            except InputError:  # round-off can blur a bracket or the identity
                continue
            if sp.Tuple(*group.mapping.values()).has(Flow):
                others.append(group)
            else:
                yield group
        yield from others[:1] if numerical else ()
