"""Quotients of FLINT's polynomials in several variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

from flint import fmpq_mpoly

Polynomial: TypeAlias = fmpq_mpoly


@dataclass(frozen=True, slots=True)
class Quotient:
    """A rational function in lowest terms."""

    top: Polynomial
    bottom: Polynomial

    @staticmethod
    def of(top: Polynomial, bottom: Polynomial | None = None) -> Quotient:
        if bottom is None:
            return Quotient(top, top.context().constant(1))
        common = bottom if bottom.is_constant() else top.gcd(bottom) * bottom.leading_coefficient()
        return Quotient(top / common, bottom / common)

    def __add__(self, other: Quotient) -> Quotient:
        if self.bottom == other.bottom:
            return Quotient.of(self.top + other.top, self.bottom)
        (a, b), bottom = cleared([self, other])
        return Quotient.of(a + b, bottom)

    def __mul__(self, other: Quotient) -> Quotient:
        return Quotient.of(self.top * other.top, self.bottom * other.bottom)

    def __pow__(self, power: int) -> Quotient:
        if power < 0:
            return Quotient.of(self.bottom, self.top) ** -power
        return Quotient(self.top**power, self.bottom**power)

    def partial(self, variable: int) -> Quotient:
        top, bottom = self.top.derivative(variable), self.bottom.derivative(variable)
        if bottom.is_zero():
            return Quotient.of(top, self.bottom)
        return Quotient.of(top * self.bottom - self.top * bottom, self.bottom**2)


def cleared(quotients: Sequence[Quotient]) -> tuple[list[Polynomial], Polynomial]:
    """The numerators over the least common denominator, and that denominator."""
    bottom = reduce(lambda a, b: a * (b / a.gcd(b)), (q.bottom for q in quotients))
    return [q.top * (bottom / q.bottom) for q in quotients], bottom


def remainders(
    polynomials: Sequence[Polynomial], divisor: Polynomial, variable: int
) -> list[Polynomial]:
    """The remainders in `variable`, which must be the first that `divisor` holds.

    All are first multiplied by one power of its leading coefficient, so that nothing is divided.
    """
    degree = divisor.degrees()[variable]
    highest = max(p.degrees()[variable] for p in polynomials)
    if highest < degree:
        return list(polynomials)
    leading = divisor // divisor.context().gen(variable) ** degree
    rest = divisor - leading * divisor.context().gen(variable) ** degree
    drop = degree - max(rest.degrees()[variable], 0)  # by how much each step lowers the degree
    scale = leading ** ((highest - degree) // drop + 1)
    return [p * scale % divisor for p in polynomials]
