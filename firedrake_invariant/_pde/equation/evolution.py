"""Bringing equations into the form u_t = F or u_tt = F, or saying why they are not of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..._errors import InputError
from ..._shared.inputs.notation import matched_by_name, real_twins, symbols_in
from ..._shared.inputs.values import expression, listed
from ..._shared.runtime.work_limit import attempt
from .jet import FieldJet, FluxDerivative, Partial, carried_out, partials_in
from .notation import UserNames, variables_of

_SOLVE_SECONDS = 5


@dataclass(frozen=True)
class Evolution:
    """A system of evolution equations: as it was given, and in plain symbols."""

    names: UserNames
    equations: tuple[sp.Expr, ...]
    jet: FieldJet

    @staticmethod
    def of(equations: object, unknowns: object) -> Evolution:
        variables = variables_of(listed(unknowns))
        unknowns = tuple(matched_by_name(u, variables) for u in listed(unknowns))
        given = [expression(equation, "An equation") for equation in listed(equations)]
        if not len(given) == len(unknowns) == len({u.name for u in unknowns}):
            raise InputError(
                f"The system is not square: it has {len(given)} equation(s) for the unknowns "
                f"{list(unknowns)}. Give one equation for each unknown, and each unknown once."
            )
        names = UserNames(variables, unknowns, symbols_in(given, besides=variables))
        residuals = [names.as_written(equation, "An equation") for equation in given]
        return Evolution(names, tuple(map(names.matched_by_name, given)), _solved(names, residuals))


def _solved(names: UserNames, residuals: Sequence[sp.Expr]) -> FieldJet:
    if sp.Tuple(*residuals).has(sp.I):
        raise InputError(
            "The equation is complex. Split it into its real and imaginary parts, with two real "
            "unknowns."
        )
    present = partials_in(*map(carried_out, residuals))
    highest = [_highest(names, unknown, present) for unknown in range(len(residuals))]
    dimension = len(names.variables) - 1
    for u in present:
        if u.space_order > (4 if dimension == 1 else 2):
            raise InputError(
                f"The equation holds {names.label(u)}. The order in space can be up to four in one "
                "space dimension, and up to two in more."
            )
    right_sides = attempt(_SOLVE_SECONDS, lambda: _isolated(residuals, highest), None)
    if right_sides is None:
        raise InputError(
            "This is not an evolution equation: it does not give one value for "
            f"{', '.join(map(names.label, highest))}. Write it solved for the highest time "
            "derivatives."
        )
    orders = tuple(u.counts[0] for u in highest)
    return FieldJet(dimension, orders, real_twins(names.parameters), right_sides, tuple(residuals))


def _highest(names: UserNames, unknown: int, present: Sequence[Partial]) -> Partial:
    """The highest time derivative of that unknown."""
    own = [u for u in present if u.unknown == unknown and u.counts[0]]
    if not own:
        raise InputError(
            f"This is not an evolution equation: no derivative of {names.unknowns[unknown]} by "
            f"{names.variables[0]} occurs. Time must be the first argument, and a constraint must "
            "be eliminated."
        )
    highest = max(own)
    if highest.space_order:
        raise InputError(
            f"This is not an evolution equation: it holds {names.label(highest)}, a space "
            f"derivative of its highest time derivative. Only {names.label(highest.field)} = F, "
            "with none of those in F, can be solved."
        )
    if highest.counts[0] > 2:
        raise InputError(
            f"The equation holds {names.label(highest)}, and the order in time can be one or two. "
            "Write it as a system."
        )
    return highest


def _isolated(residuals: Sequence[sp.Expr], highest: Sequence[Partial]) -> tuple[sp.Expr, ...]:
    """The right sides, or None if there is not exactly one set of them."""
    leading = [u.symbol for u in highest]
    fluxes = {f: sp.Dummy(real=True) for f in sp.Tuple(*residuals).atoms(FluxDerivative)}
    system = sp.Matrix([r.xreplace(fluxes) for r in residuals])
    matrix = system.jacobian(leading)
    if matrix.has(*leading):
        [branch] = sp.solve(list(system), leading, dict=True)
        values = [branch[x] for x in leading]
    else:  # by hand, since sympy's solve would rearrange the terms
        inverse = (
            sp.diag(*(1 / x for x in matrix.diagonal())) if matrix.is_diagonal() else matrix.inv()
        )
        values = list(-inverse * system.xreplace(dict.fromkeys(leading, sp.S.Zero)))
    return tuple(value.xreplace({x: f for f, x in fluxes.items()}) for value in values)
