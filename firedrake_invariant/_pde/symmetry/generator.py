"""A generator in the user's symbols."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from ..._shared.lie.algebra import Field, Generator
from ..equation.complex_parts import parts_of
from ..equation.evolution import Evolution
from ..equation.notation import parts_named


def as_generator(evolution: Evolution, field: Field) -> Generator:
    names = evolution.names
    count = len(names.variables)
    parts: dict[sp.Expr, sp.Expr] = {}
    for whole in names.complex:
        real, imaginary = parts_named(whole)
        parts |= {
            real: (whole + whole.conjugate()) / 2,
            imaginary: (whole - whole.conjugate()) / 2 / sp.I,
        }
    coefficients = list(map(names.outward, field))
    on_unknowns = (
        sp.Add(*(unit * coefficients[count + k] for unit, k in zip((1, sp.I), places)))
        for places in names.given_unknowns.values()
    )
    generator = dict(
        zip((*names.variables, *names.given_unknowns), (*coefficients[:count], *on_unknowns))
    )
    return {z: sp.expand(c.xreplace(parts)) for z, c in generator.items()} if parts else generator


def real_coefficients(
    evolution: Evolution, generator: Mapping[sp.Expr, sp.Expr]
) -> dict[sp.Expr, sp.Expr]:
    """A generator or a map of the user's in plain symbols, with complex unknowns in their parts."""
    result: dict[sp.Expr, sp.Expr] = {}
    for z, coefficient in generator.items():
        keys = parts_of(evolution.names.inward(z, "A generator"))
        values = parts_of(evolution.names.inward(coefficient, "A generator"))
        result |= {key: value for key, value in zip(keys, values) if key != 0 or value != 0}
    return result
