"""A Lie group, given by its action on the independent variables and the unknowns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..expressions.flow import derivative
from ..expressions.program import Array
from ..inputs.immutable import Immutable
from ..inputs.notation import matched_by_name
from ..inputs.parameters import ParameterValues, by_name
from ..inputs.values import Expressions, SymbolMap, expression, listed, real_number
from ..numerics.sampling import agree, probe, random_points
from .algebra import Algebra, Generator, PointSpace
from .exponentiate import exponentiate

Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]  # the items of a dict, which can be hashed
_CONSTRAINT_TOLERANCE = 1e-12  # relative to 1 + |g|²


class Group(Immutable):
    """The arguments of a `GroupAction`, checked."""

    constraints: tuple[sp.Expr, ...]
    _mapping: Pairs
    _identity: Pairs
    inverse: Pairs | None

    def __init__(
        self,
        mapping: SymbolMap,
        identity: SymbolMap,
        constraints: Expressions = (),
        *,
        inverse: SymbolMap | None = None,
    ) -> None:
        if not isinstance(identity, Mapping) or not identity:
            raise InputError("identity must be a dict of the group parameters, such as {a: 0}.")
        values = [expression(value, "A value in identity") for value in identity.values()]
        are_numbers = all(x.is_real and x.is_number for x in values)
        if not are_numbers or not all(isinstance(g, sp.Symbol) for g in identity):
            raise InputError(f"identity must send symbols to real numbers, but it is {identity}.")
        constraints = tuple(
            matched_by_name(expression(c, "A constraint"), identity) for c in listed(constraints)
        )
        self._set(constraints=constraints, _identity=tuple(zip(identity, values)))
        self._set(_mapping=_pairs(mapping, "mapping", identity))
        self._set(inverse=None if inverse is None else _pairs(inverse, "inverse", identity))
        self._check_identity()

    @property
    def mapping(self) -> dict[sp.Expr, sp.Expr]:
        """The images of the independent variables and of the unknowns."""
        return dict(self._mapping)

    @property
    def identity(self) -> dict[sp.Symbol, sp.Expr]:
        """The group parameters, with their values at the identity."""
        return dict(self._identity)

    @property
    def dimension(self) -> int:
        """The number of independent parameters."""
        return len(self._identity) - len(self.constraints)

    @property
    def generators(self) -> list[Generator]:
        """The infinitesimal generators, one for each independent parameter."""
        space = PointSpace.of([self.mapping])
        at_identity = {space.inward(g): value for g, value in self._identity}

        def coefficient(image: sp.Expr, direction: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
            rates = {space.inward(g): rate for g, rate in direction.items() if image.has(g)}
            return space.outward(derivative(space.inward(image), rates).xreplace(at_identity))

        directions = self.directions.values()
        return [{x: coefficient(image, d) for x, image in self._mapping} for d in directions]

    @cached_property
    def directions(self) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
        """For each independent parameter, how all parameters move with it at the identity."""
        parameters = list(self.identity)
        rows = [[c.diff(g).subs(self.identity) for g in parameters] for c in self.constraints]
        # Reversed, so that the constraints are solved for the last parameters.
        matrix = sp.Matrix(len(rows), len(parameters), lambda i, j: rows[i][-1 - j])
        dependent = matrix.rref()[1]
        if len(dependent) < len(rows) or len(rows) >= len(parameters):
            raise InputError(
                "The constraints must be independent at the identity, and fewer than the group "
                "parameters. Remove those that follow from the others."
            )
        free = [g for j, g in enumerate(reversed(parameters)) if j not in dependent]
        pairs = [
            (g, dict(zip(reversed(parameters), vector)))
            for g, vector in zip(free, matrix.nullspace())
        ]
        return dict(reversed(pairs))

    def checked_element(self, element: ParameterValues | ArrayLike) -> Array:
        """The parameters' values, from a dict by symbol or name, or from a list in their order."""
        names = [symbol.name for symbol in self.identity]
        if isinstance(element, Mapping):
            given = by_name(element, "The group element")
            element = [given[name] for name in names] if given.keys() == set(names) else ()
        if np.size(element) != len(names):
            raise InputError(f"A group element needs one value for each of {names}, and no others.")
        g = np.array([real_number(x, "A group parameter") for x in np.ravel(element)])
        if (
            abs(probe([list(self.identity)], self.constraints)(g))
            > _CONSTRAINT_TOLERANCE * (1 + g @ g)
        ).any():
            raise InputError(f"The group element must satisfy {self.constraints} = 0.")
        return g

    def _check_identity(self) -> None:
        for constraint in self.constraints:
            if not constraint.subs(self.identity).equals(0):
                raise InputError(
                    f"identity does not satisfy the constraint {constraint} = 0. Give the values "
                    "of the group parameters that move nothing."
                )
        space = PointSpace.of([self.mapping])
        # Positive values only, since a chart such as y**a need not extend further.
        points = abs(random_points(len(space.symbols)))[:, :48]

        def sampled(expr: sp.Expr) -> Array:
            return probe([space.symbols], [space.inward(expr)])(points)

        for x, image in self._mapping:
            unmoved = image.subs(self.identity)
            if unmoved == x:
                continue
            if unmoved.has(sp.nan, sp.zoo) or not agree(sampled(x), sampled(unmoved)):
                raise InputError(
                    f"identity is not the identity: {self.identity} sends {x} to {unmoved}. "
                    "Give the values of the group parameters that move nothing."
                )
        _ = self.directions  # refuses dependent constraints

    @property
    def key(self) -> tuple[object, ...]:
        return self._mapping, self._identity, self.constraints, self.inverse


def _pairs(mapping: SymbolMap, name: str, parameters: SymbolMap) -> Pairs:
    space = PointSpace.of([mapping], name)
    if clash := {x.name for x in space.variables} & {g.name for g in parameters}:
        raise InputError(f"'{clash.pop()}' is both a variable and a group parameter. Rename one.")
    known = [*parameters, *space.variables, *space.constants]
    return tuple(
        (
            matched_by_name(x, known),
            matched_by_name(expression(image, f"An image in {name}"), known),
        )
        for x, image in mapping.items()
    )


@lru_cache(maxsize=128)
def group_of_algebra(algebra: Algebra) -> Group:
    algebra.require_closed()
    space = algebra.space
    taken = {x.name for x in space.variables + space.constants}
    letter = next(
        name
        for name in ("epsilon", "varepsilon", "kappa", "eps")
        if not any(x.startswith(name) for x in taken)
    )
    times = [sp.Symbol(f"{letter}_{k + 1}", real=True) for k in range(len(algebra.fields))]
    images, inverse = exponentiate(algebra.fields, space.coordinates, times)

    def outward(point: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        return dict(zip(space.variables, map(space.outward, point)))

    return Group(outward(images), dict.fromkeys(times, 0), inverse=outward(inverse))
