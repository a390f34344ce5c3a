"""A group acting on the jet coordinates of one equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.flow import derivative
from ..._shared.expressions.program import Array, Program, split
from ..._shared.inputs.notation import real_symbols, substitute
from ..._shared.lie.group import Group
from ..._shared.lie.isolate import solve_near
from ..._shared.numerics.newton import newton
from ..._shared.numerics.sampling import agree, probe, random_points
from ..._shared.runtime.work_limit import attempt
from ..equation.equation import Equation
from ..equation.jet import Jet
from .prolong import at_image, prolong, prolong_generator

_INVERSE_SECONDS = 2


@dataclass(frozen=True)
class Action:
    """`group` in the coordinates of `ode`, with group parameters g. Make one with `bind`."""

    ode: Equation
    group: Group

    @property
    def jet(self) -> Jet:
        return self.ode.jet

    @cached_property
    def g(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("g", len(self.group.identity))

    @cached_property
    def names(self) -> dict[sp.Symbol, sp.Symbol]:
        """The user's symbol for each of g."""
        return dict(zip(self.g, self.group.identity))

    @cached_property
    def identity(self) -> Array:
        return np.array([float(value) for value in self.group.identity.values()])

    @cached_property
    def constraints(self) -> tuple[sp.Expr, ...]:
        return tuple(map(self._inward, self.group.constraints))

    @cached_property
    def point(self) -> tuple[sp.Expr, ...]:
        """The images of time and the unknowns."""
        return self._point_map(self.group.mapping)

    @cached_property
    def images(self) -> tuple[sp.Expr, ...]:
        """The images of z."""
        return prolong(self.jet, self.point)

    @cached_property
    def rates(self) -> tuple[sp.Expr, ...]:
        """D of the images along the discrete curve, with g held fixed. The first is Dt̂."""
        return tuple(map(self.jet.along_curve, self.images))

    def lift(self, expr: sp.Expr) -> sp.Expr:
        """`expr` at the image of the curve: z becomes ẑ, and (U_i)_t becomes DÛ_i / Dt̂."""
        return at_image(self.jet, expr, self.images, self.rates)

    @cached_property
    def fields(self) -> tuple[tuple[sp.Expr, ...], ...]:
        """The generators' coefficients on z."""
        at_identity = dict(zip(self.g, self.group.identity.values()))
        ours = {theirs: g for g, theirs in self.names.items()}
        fields = []
        for direction in self.group.directions.values():
            rates = {ours[name]: rate for name, rate in direction.items()}
            field = [substitute(derivative(image, rates), at_identity) for image in self.point]
            fields.append(prolong_generator(self.jet, field))
        return tuple(fields)

    @cached_property
    def is_projectable(self) -> bool:
        """Whether t̂ depends on t alone."""
        return not self.point[0].has(*self.jet.z[1:])

    @cached_property
    def is_affine_in_time(self) -> bool:
        """Whether the action leaves the test functions as they are."""
        return self.is_projectable and not self.point[0].diff(self.jet.z[0]).has(self.jet.z[0])

    def preserves_sign(self, i: int) -> bool:
        """Whether no orbit crosses z_i = 0."""
        on_plane = (substitute(field[i], {self.jet.z[i]: 0}) for field in self.fields)
        return all(sp.expand(coefficient) == 0 for coefficient in on_plane)

    @cached_property
    def inverse(self) -> tuple[sp.Expr, ...] | None:
        """The preimages of z in closed form, if one is known or easily found."""
        if self.group.inverse is None:
            point = attempt(_INVERSE_SECONDS, self._invert, None)
        else:
            point = self._point_map(dict(self.group.inverse))
        if point is not None and self._undoes(point):
            return prolong(self.jet, point)
        if self.group.inverse is not None:
            raise InputError(
                "The group's inverse does not undo its mapping. Correct it or leave it out."
            )
        return None

    def program(self, exprs: Sequence[sp.Expr], variables: Sequence[sp.Expr] = ()) -> Program:
        """A program of (z, v, g, p)."""
        return probe([self.jet.z, self.jet.v, self.g, self.jet.p], exprs, variables)

    def transform(self, z: Array, v: Array, g: Array, p: Array) -> tuple[Array, Array, Array]:
        """The images of points and of their slopes, and Dt̂."""
        images, rates = np.split(self.program(self.images + self.rates)(z, v, g, p), 2)
        with np.errstate(all="ignore"):
            return images, rates[1:] / rates[0], rates[0]

    def orbit_tangents(self, z: Array, p: Array) -> Array:
        """The generators at each column of z, shaped (generator, coordinate, column)."""
        values = probe([self.jet.z, self.jet.p], [c for field in self.fields for c in field])(z, p)
        return values.reshape(len(self.fields), *z.shape)

    def element(self, offsets: Array) -> Array:
        """The group element whose independent parameters lie at `offsets` from the identity."""
        free = [list(self.group.identity).index(name) for name in self.group.directions]
        conditions = [self.g[k] - x for k, x in zip(free, self._targets)] + list(self.constraints)
        program = probe([self.g, self._targets], conditions, self.g)
        targets = self.identity[free] + offsets
        g, _ = newton(lambda g: split(program(g, targets), len(g)), self.identity[:, None], floor=1)
        return g[:, 0]

    @property
    def _targets(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("c", self.group.dimension)

    def _inward(self, expr: sp.Expr) -> sp.Expr:
        return self.ode.inward(expr, "The group", {name: g for g, name in self.names.items()})

    def _point_map(self, mapping: Mapping[sp.Expr, sp.Expr]) -> tuple[sp.Expr, ...]:
        point = self.jet.point
        images = {}
        for x, image in mapping.items():
            if self.ode.matched_by_name(x) not in (self.ode.t, *self.ode.unknowns):
                raise InputError(
                    f"The group moves {x}, but the equation is in {self.ode.t} and "
                    f"{list(self.ode.unknowns)}. Use the same names in both."
                )
            images[self._inward(x)] = self._inward(image)
        if sp.Tuple(*images.values()).free_symbols & (set(self.jet.z + self.jet.v) - set(point)):
            raise InputError(
                "The group holds a derivative. A point symmetry uses only time and the unknowns."
            )
        return tuple(images.get(x, x) for x in point)

    def _invert(self) -> tuple[sp.Expr, ...] | None:
        point = self.jet.point
        before = real_symbols("b", len(self.jet.point))
        renamed = dict(zip(point, before))
        equations = [image.xreplace(renamed) - x for image, x in zip(self.point, point)]
        values = random_points(len(point))[:, 0]
        reference = dict(
            zip(
                (*point, *before, *self.g, *self.jet.p),
                (*values, *values, *self.identity, *self.jet.generic_p),
            )
        )
        solution = solve_near(equations, before, reference)
        return None if solution is None else tuple(solution[x] for x in before)

    def _undoes(self, point: Sequence[sp.Expr]) -> bool:
        inputs = [self.jet.point, self.g, self.jet.p]
        p = self.jet.generic_p
        start = random_points(len(point))[:, :96]
        g = self.element(np.linspace(0.03, 0.08, self.group.dimension))
        moved = probe(inputs, self.point)(start, g, p)
        return agree(probe(inputs, point)(moved, g, p), start + 0 * moved, 1e-7)


@lru_cache(maxsize=256)
def bind(ode: Equation, group: Group) -> Action:
    """The one `Action` for this pair, so that nothing is derived twice."""
    ode.jet.require_dense("A symmetry", "Solve it without one.")
    if clash := {x.name for x in (ode.t, *ode.parameters)} & {g.name for g in group.identity}:
        raise InputError(
            f"'{clash.pop()}' is a symbol of the equation and a group parameter. Rename one."
        )
    return Action(ode, group)
