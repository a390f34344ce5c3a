"""A generator in the user's symbols."""

from __future__ import annotations

from ..._shared.lie.algebra import Field, Generator
from ..equation.evolution import Evolution


def as_generator(evolution: Evolution, field: Field) -> Generator:
    names = evolution.names
    return dict(zip(names.variables + names.unknowns, map(names.outward, field)))
