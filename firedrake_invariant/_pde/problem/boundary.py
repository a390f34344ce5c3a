"""The keyword `boundary`, checked against the mesh and the equation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import expression, listed
from ..equation.evolution import Evolution
from ..equation.jet import FieldJet
from ..frames.suitable import FrameConstraints
from .nodal_space import Marker, NodalSpace


@dataclass(frozen=True)
class DirichletCondition:
    """Parts of the boundary, and the value of each unknown there, or None for no flux."""

    markers: tuple[Marker, ...]
    values: tuple[sp.Expr | None, ...]

    def on_state(self, jet: FieldJet) -> dict[int, sp.Expr]:
        """The values by place in the state, with their time derivatives where it holds those."""
        given = ((k, self.values[u.unknown], u.counts[0]) for k, u in enumerate(jet.state))
        return {k: g.diff(jet.t, count) for k, g, count in given if g is not None}


@dataclass(frozen=True)
class Boundary:
    """Either the far field around a window on the whole space, or Dirichlet conditions.

    Where an unknown has none, its flux is zero.
    """

    is_far: bool = False
    dirichlet: tuple[DirichletCondition, ...] = ()

    @staticmethod
    def of(given: object, evolution: Evolution, domain: NodalSpace) -> Boundary:
        is_far = isinstance(given, str) and given == "far"
        if not is_far and not isinstance(given, Mapping | None):
            raise InputError(
                "boundary must be 'far', a dict from markers to values such as {'on_boundary': 0}, "
                f"or None for no flux, not {given!r}."
            )
        if given and not domain.has_boundary:
            raise InputError(
                f"The mesh is periodic and has no boundary, so boundary={given!r} cannot apply. "
                "Leave it out, or use a mesh with ends."
            )
        if not isinstance(given, Mapping) or not given:
            return Boundary(is_far)
        named = [m for key in given if key != "on_boundary" for m in _markers(key, domain)]
        if len(set(named)) < len(named):
            raise InputError(f"boundary names a marker twice among {named}. Give each one value.")
        rest = tuple(domain.sides_without(named)) if named else domain.whole_boundary
        dirichlet = (
            DirichletCondition(
                rest if key == "on_boundary" else _markers(key, domain), _values(value, evolution)
            )
            for key, value in given.items()
        )
        return Boundary(dirichlet=tuple(condition for condition in dirichlet if condition.markers))

    def zero_flux_markers(self, unknown: int, domain: NodalSpace) -> list[Marker]:
        """The parts of the boundary through which that unknown has no flux."""
        valued = {
            m
            for condition in self.dirichlet
            if condition.values[unknown] is not None
            for m in condition.markers
        }
        if self.is_far or not domain.has_boundary or "on_boundary" in valued:
            return []
        return domain.sides_without(valued)

    def frame_constraints(
        self, jet: FieldJet, domain: NodalSpace, far_states: Array
    ) -> FrameConstraints:
        return FrameConstraints(
            periodic=domain.periodic,
            sliding=domain.sliding,
            has_fixed_boundary=domain.has_boundary and not self.is_far,
            dirichlet_values=tuple(condition.values for condition in self.dirichlet),
            has_zero_flux=any(self.zero_flux_markers(i, domain) for i in range(len(jet.orders))),
            far_states=tuple(
                tuple(expression(float(x), "A far state") for x in state[jet.unknowns])
                for state in far_states
            ),
            is_autonomous=self.is_autonomous(jet),
        )

    def changes(self, t: sp.Symbol) -> bool:
        return any(
            g is not None and g.has(t) for condition in self.dirichlet for g in condition.values
        )

    def is_autonomous(self, jet: FieldJet) -> bool:
        return not self.changes(jet.t) and not sp.Tuple(*jet.written).has(jet.t)


def _markers(key: object, domain: NodalSpace) -> tuple[Marker, ...]:
    for marker in listed(key):
        if isinstance(marker, bool) or marker not in domain.markers:
            raise InputError(
                f"The mesh has no boundary marker {marker!r}. Use one of {domain.markers}, or "
                "'on_boundary' for all."
            )
    return tuple(m if isinstance(m, str) else int(m) for m in listed(key))


def _values(given: object, evolution: Evolution) -> tuple[sp.Expr | None, ...]:
    names = evolution.names
    values = listed(given)
    if len(values) == 1:
        values *= len(names.unknowns)
    if len(values) != len(names.unknowns):
        raise InputError(
            f"A boundary value must be one expression, or one for each of {list(names.unknowns)} "
            f"with None for no flux, but it is {given!r}."
        )
    return tuple(None if g is None else names.known(g, "A boundary value") for g in values)
