"""The keyword `symmetry`: from what the user asks for to the generators of the frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from ..._errors import InputError, NotASymmetryError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import expression
from ..._shared.lie.algebra import Field
from ..._shared.lie.group_action import GroupAction
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..equation.evolution import Evolution
from ..search.search import affine_search
from ..symmetry.generator import as_generator, real_coefficients
from ..symmetry.prolong import is_symmetry
from .suitable import FrameConstraints, suitable

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_SEARCH_SECONDS = 30


@dataclass(frozen=True)
class SymmetryChoice:
    """Generators that are checked to be symmetries, or None for all that suit."""

    given: tuple[Field, ...] | None

    @staticmethod
    def of(symmetry: object, evolution: Evolution) -> SymmetryChoice:
        if isinstance(symmetry, str) and symmetry == "auto":
            return SymmetryChoice(None)
        if isinstance(symmetry, GroupAction):
            symmetry = symmetry.generators
        listing = (
            [symmetry] if isinstance(symmetry, Mapping) else () if symmetry is None else symmetry
        )
        if not isinstance(listing, list | tuple) or not all(
            isinstance(g, Mapping) for g in listing
        ):
            raise InputError(
                "symmetry must be None, 'auto', a GroupAction, or a list of generators such as "
                f"[{{x: 1}}, {{x: t, u: 1}}], not {symmetry!r}."
            )
        return SymmetryChoice(tuple(checked_field(evolution, generator) for generator in listing))

    def generators(
        self, evolution: Evolution, p: Array, constraints: FrameConstraints, comm: Comm
    ) -> tuple[list[Field], str]:
        """A basis for the frame, and what to tell the user if the search was cut short."""
        jet = evolution.jet
        fields = self.given
        warning = ""
        if fields is None:  # on one process, since a time limit could divide them
            fields, warning = comm.bcast(_found(evolution) if comm.rank == 0 else None)
        values = {symbol: expression(float(x), "A parameter") for symbol, x in zip(jet.p, p)}
        basis, reasons = suitable(jet, fields, constraints, values)
        if self.given is not None and reasons:
            k = min(reasons)
            raise InputError(
                f"The generator {_name(evolution, fields[k])} is a symmetry, but the frame cannot "
                f"use it: {reasons[k]}. Leave it out, or pass symmetry='auto'."
            )
        return basis, warning


def _found(evolution: Evolution) -> tuple[Sequence[Field], str]:
    try:
        return limited(_SEARCH_SECONDS, lambda: affine_search(evolution.jet)), ""
    except OutOfTime:
        return (), (
            f"The search for symmetries passed its limit of {_SEARCH_SECONDS} s, so the mesh stays "
            "fixed. Give the generators yourself."
        )
    except (InputError, ArithmeticError, RecursionError, BasePolynomialError) as error:
        return (), f"The search for symmetries failed, so the mesh stays fixed. It said: {error}"


def checked_field(evolution: Evolution, generator: Mapping[sp.Expr, sp.Expr]) -> Field:
    """The coefficients of a generator of the user's, which must be a symmetry."""
    jet = evolution.jet
    names = evolution.names
    given = real_coefficients(evolution, generator)
    if given.keys() - set(jet.point) or sp.Tuple(*given.values()).free_symbols - {
        *jet.point,
        *jet.p,
    }:
        raise InputError(
            f"The generator {generator} must be a dict from {[*names.variables, *names.unknowns]} "
            "to expressions in them, with no derivatives."
        )
    field = tuple(given.get(x, sp.S.Zero) for x in jet.point)
    if not is_symmetry(jet, field):
        whatever = " for all values of its parameters" if jet.p else ""
        raise NotASymmetryError(
            f"The generator {_name(evolution, field)} is not a symmetry of the equation{whatever}. "
            "Correct it or leave it out; find_symmetries(pde) lists generators that are."
        )
    return field


def _name(evolution: Evolution, field: Field) -> str:
    return str({x: c for x, c in as_generator(evolution, field).items() if c != 0})
