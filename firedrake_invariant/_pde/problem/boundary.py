"""The keyword `boundary`, checked against the mesh and the equation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from ..._errors import InputError
from ..._shared.inputs.values import expression, listed
from ..equation.complex_parts import parts_of
from ..equation.evolution import Evolution
from ..equation.jet import DomainIntegral, normals
from .nodal_space import Marker, NodalSpace

_ENDS = {"left": 1, "right": 2}


@dataclass(frozen=True)
class BoundaryPart:
    """With either `equations` that are zero there, or a value for each unknown, or None for one
    that has no flux. All are in plain symbols."""

    markers: tuple[Marker, ...]
    values: tuple[sp.Expr | None, ...] = ()
    equations: tuple[sp.Expr, ...] = ()

    @property
    def name(self) -> str:
        return f"the boundary marked {', '.join(map(repr, self.markers))}"


@dataclass(frozen=True)
class Boundary:
    """`far` is the edge of a window on the whole space. Where nothing is given, fluxes are zero."""

    far: tuple[Marker, ...] = ()
    parts: tuple[BoundaryPart, ...] = ()

    @staticmethod
    def of(given: object, evolution: Evolution, domain: NodalSpace) -> Boundary:
        if not _is_far(given) and not isinstance(given, Mapping | None):
            raise InputError(
                "boundary must be 'far', a dict from markers to values or equations such as "
                f"{{'on_boundary': 0}}, or None for no flux, not {given!r}."
            )
        if given and not domain.has_boundary:
            raise InputError(
                f"The mesh is periodic and has no boundary, so boundary={given!r} cannot apply. "
                "Leave it out, or use a mesh with ends."
            )
        if not isinstance(given, Mapping):
            return Boundary(domain.whole_boundary * _is_far(given))
        named = [m for key in given if key != "on_boundary" for m in _markers(key, domain)]
        if len(set(named)) < len(named):
            raise InputError(
                f"boundary names a marker twice among {named}. Give each one value, or one list of "
                "equations."
            )
        rest = tuple(domain.sides_without(named)) if named else domain.whole_boundary
        far: tuple[Marker, ...] = ()
        parts = []
        for key, value in given.items():
            markers = rest if key == "on_boundary" else _markers(key, domain)
            if _is_far(value):
                far += markers
            elif markers:
                parts.append(_part(markers, value, evolution, domain))
        return Boundary(far, tuple(parts))

    @property
    def is_far(self) -> bool:
        """Whether some of it is."""
        return bool(self.far)

    @property
    def formulas(self) -> sp.Tuple:
        values = (g for part in self.parts for g in part.values if g is not None)
        return sp.Tuple(*values, *(c for part in self.parts for c in part.equations))

    def with_the_rest(self, unknowns: int, domain: NodalSpace) -> list[BoundaryPart]:
        """`parts`, and then what neither they nor `far` cover."""
        named = [*self.far, *(marker for part in self.parts for marker in part.markers)]
        if "on_boundary" in named:
            rest: list[Marker] = [m for m in domain.whole_boundary if m not in named]
        else:
            rest = domain.sides_without(named) if named else list(domain.whole_boundary)
        return [*self.parts, *[BoundaryPart(tuple(rest), (None,) * unknowns)] * bool(rest)]


def formulas_in(given: object) -> Iterator[sp.Basic]:
    """The sympy objects in a keyword's value, before it is checked."""
    if isinstance(given, Mapping):
        given = list(given.values())
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple | sp.MatrixBase):
        yield from (x for item in given for x in formulas_in(item))
    elif isinstance(given, sp.Basic):
        yield given
    elif isinstance(given, complex) and given.imag:
        yield sp.I


def _is_far(value: object) -> bool:
    return isinstance(value, str) and value == "far"


def _markers(key: object, domain: NodalSpace) -> tuple[Marker, ...]:
    is_line = domain.dimension == 1
    markers = [_ENDS.get(m, m) if is_line and isinstance(m, str) else m for m in listed(key)]
    for marker in markers:
        if isinstance(marker, bool) or marker not in domain.markers:
            raise InputError(
                f"The mesh has no boundary marker {marker!r}. Use one of "
                f"{domain.markers + list(_ENDS) * is_line}, or 'on_boundary' for all."
            )
    return tuple(m if isinstance(m, str) else int(m) for m in markers)


def _part(
    markers: tuple[Marker, ...], given: object, evolution: Evolution, domain: NodalSpace
) -> BoundaryPart:
    entries = listed(given)
    name = BoundaryPart(markers).name
    if any(isinstance(entry, bool | BooleanAtom) for entry in entries):
        raise InputError(
            f"A condition on {name} is {given!r}, so it has been decided before it came here. "
            "Write it as Eq(a, b) with an unknown in it; a == b is only a comparison."
        )
    if not any(isinstance(entry, sp.Eq) for entry in entries):
        return BoundaryPart(markers, values=_values(given, evolution))
    if not all(isinstance(entry, sp.Eq) for entry in entries):
        raise InputError(
            f"The conditions on {name} mix equations and values. Write each as an Eq, such as "
            "Eq(u, 0). An unknown that none of them settles has no flux."
        )
    exprs = (
        _at_any_point(expression(entry, name), markers, evolution, domain) for entry in entries
    )
    wholes = [evolution.names.inward(expr, f"A condition on {name}") for expr in exprs]
    if sp.Tuple(*wholes).has(DomainIntegral):
        raise InputError(f"A condition on {name} holds an integral. Only the equations may.")
    equations = (part for whole in wholes for part in parts_of(whole) if part != 0)
    return BoundaryPart(markers, equations=tuple(equations))


def _at_any_point(
    expr: sp.Expr, markers: tuple[Marker, ...], evolution: Evolution, domain: NodalSpace
) -> sp.Expr:
    """u(t, 0) and u_x at x = 0 are just u and u_x, in a condition on the side where x = 0."""
    names = evolution.names
    expr = names.matched_by_name(expr)
    functions = {u.func: u for u in names.given_unknowns}
    calls = [
        f for f in expr.atoms(AppliedUndef) if f.func in functions and f not in functions.values()
    ]
    is_single = len(markers) == 1 and bool(calls or expr.has(sp.Subs))
    if not is_single or (plane := domain.plane_of(markers[0])) is None:
        return expr
    x = names.variables[1 + plane.axis]
    slack = 1e-9 * float((domain.upper - domain.lower)[plane.axis])

    def is_there(place: sp.Expr) -> bool:
        return bool(place.is_number and abs(place - plane.position) <= slack)

    for f in expr.atoms(sp.Subs):
        if len(f.point) == 1 and is_there(f.point[0]):
            expr = expr.xreplace({f: f.expr.xreplace({f.variables[0]: x})})
    there = (f for f in calls if len(f.args) > 1 + plane.axis and is_there(f.args[1 + plane.axis]))
    return expr.xreplace(
        {f: f.func(*f.args[: 1 + plane.axis], x, *f.args[2 + plane.axis :]) for f in there}
    )


def _values(given: object, evolution: Evolution) -> tuple[sp.Expr | None, ...]:
    names = evolution.names
    unknowns = names.given_unknowns
    values = listed(given)
    if len(values) == 1:
        values *= len(unknowns)
    if len(values) != len(unknowns):
        raise InputError(
            f"A boundary value must be one expression, or one for each of {list(unknowns)} "
            f"with None for no flux, but it is {given!r}."
        )
    result: list[sp.Expr | None] = []
    for (u, places), value in zip(unknowns.items(), values):
        if value is None:
            result += [None] * len(places)
            continue
        if isinstance(value, sp.Expr) and any(f.name == u.name for f in value.atoms(AppliedUndef)):
            raise InputError(
                f"A boundary value holds an unknown. Write a condition as Eq({value}, 0)."
            )
        result += names.real_entries(u, names.known(value, "A boundary value"), "A boundary value")
    if sp.Tuple(*filter(None, result)).has(*normals(evolution.jet.dimension)):
        raise InputError("A boundary value holds normal_derivative. Write the condition as an Eq.")
    return tuple(result)
