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

    numerator: Polynomial
    denominator: Polynomial

    @staticmethod
    def of(numerator: Polynomial, denominator: Polynomial | None = None) -> Quotient:
        if denominator is None:
            return Quotient(numerator, numerator.context().constant(1))
        common = denominator
        if not denominator.is_constant():
            common = numerator.gcd(denominator) * denominator.leading_coefficient()
        return Quotient(numerator / common, denominator / common)

    def __add__(self, other: Quotient) -> Quotient:
        if self.denominator == other.denominator:
            return Quotient.of(self.numerator + other.numerator, self.denominator)
        (a, b), denominator = cleared([self, other])
        return Quotient.of(a + b, denominator)

    def __mul__(self, other: Quotient) -> Quotient:
        return Quotient.of(self.numerator * other.numerator, self.denominator * other.denominator)

    def __pow__(self, power: int) -> Quotient:
        if power < 0:
            return Quotient.of(self.denominator, self.numerator) ** -power
        return Quotient(self.numerator**power, self.denominator**power)

    def partial(self, variable: int) -> Quotient:
        f, g = self.numerator, self.denominator
        if (dg := g.derivative(variable)).is_zero():
            return Quotient.of(f.derivative(variable), g)
        return Quotient.of(f.derivative(variable) * g - f * dg, g**2)


def cleared(quotients: Sequence[Quotient]) -> tuple[list[Polynomial], Polynomial]:
    """The numerators over the least common denominator, and that denominator."""
    denominator = reduce(lambda a, b: a * (b / a.gcd(b)), (q.denominator for q in quotients))
    return [q.numerator * (denominator / q.denominator) for q in quotients], denominator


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
