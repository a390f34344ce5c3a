"""Infinitesimal generators and their Lie brackets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..expressions.program import Array, split
from ..inputs.notation import arguments_of, matched_by_name, real_symbols, real_twins, symbols_in
from ..inputs.values import SymbolMap, expression
from ..numerics.newton import TINY
from ..numerics.sampling import finite_columns, generic_values, probe, random_points

Generator = dict[sp.Expr, sp.Expr]  # a vector field as users write it: {t: ξ, y: η}
Field = tuple[sp.Expr, ...]  # its coefficients, in the order of the coordinates


def lie_bracket(a: Field, b: Field, x: Sequence[sp.Symbol]) -> Field:
    """[a, b] in the coordinates x."""
    return tuple(
        sum(p * g.diff(s) - q * f.diff(s) for p, q, s in zip(a, b, x)) for f, g in zip(a, b)
    )


@dataclass(frozen=True)
class PointSpace:
    """The independent variables, unknowns and constants as the user wrote them.

    `inward` translates an expression to real symbols to compute in, and `outward` back.
    """

    variables: tuple[sp.Expr, ...]
    constants: tuple[sp.Symbol, ...]

    @staticmethod
    def of(mappings: Sequence[SymbolMap], name: str = "A generator") -> PointSpace:
        """The space of the keys of these dicts. Other symbols in their values are constants."""
        if not all(isinstance(mapping, Mapping) and mapping for mapping in mappings):
            raise InputError(f"{name} must be a dict whose keys are time and the unknowns.")
        keys = [x for mapping in mappings for x in mapping]
        values = [expression(x, name) for mapping in mappings for x in mapping.values()]
        unknowns = [x for x in keys if not isinstance(x, sp.Symbol)]
        symbols = {x.name: x for x in keys if isinstance(x, sp.Symbol)}
        independent = arguments_of(unknowns) if unknowns else tuple(symbols.values())
        names = [x.name for x in independent]
        if symbols.keys() - set(names):
            raise InputError(
                f"The keys {keys} must be time and functions of it, such as t and Function('y')(t)."
            )
        calls = sorted(sp.Tuple(*values).atoms(AppliedUndef), key=str)
        if any(
            d.expr.func.__name__ in {y.name for y in unknowns}
            for d in sp.Tuple(*values).atoms(sp.Derivative)
        ):
            raise InputError(
                f"{name} holds a derivative. A point symmetry uses only time and the unknowns."
            )
        unknowns += [y for y in calls if [str(x) for x in y.args] == names]
        by_name = {y.name: matched_by_name(y, independent) for y in unknowns}
        return PointSpace(
            (*independent, *by_name.values()), symbols_in(values, besides=independent)
        )

    @cached_property
    def coordinates(self) -> tuple[sp.Symbol, ...]:
        return real_symbols("y", len(self.variables))

    @cached_property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        """The coordinates, then the constants."""
        return self.coordinates + real_twins(self.constants)

    def inward(self, value: object) -> sp.Expr:
        theirs = self.variables + self.constants
        return matched_by_name(expression(value, "A coefficient"), theirs).xreplace(
            dict(zip(theirs, self.symbols))
        )

    def outward(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(dict(zip(self.symbols, self.variables + self.constants)))


@dataclass(frozen=True)
class Algebra:
    """The span of some vector fields, which may or may not be closed under the bracket."""

    space: PointSpace
    fields: tuple[Field, ...]

    @staticmethod
    def of(generators: object) -> Algebra:
        generators = [generators] if isinstance(generators, Mapping) else generators
        if not isinstance(generators, Sequence) or not generators:
            raise InputError("Give at least one generator, in a list such as [{t: t, y: -2*y}].")
        space = PointSpace.of(generators)
        given = [{space.inward(x): space.inward(c) for x, c in g.items()} for g in generators]
        return Algebra(
            space, tuple(tuple(g.get(x, sp.S.Zero) for x in space.coordinates) for g in given)
        )

    def usable(self) -> list[int]:
        """The indices of the fields that are of moderate size, and independent of earlier ones."""
        values = self._sampled()[0][..., : 32 + 4 * len(self.fields)]
        kept: list[int] = []
        for k, field in enumerate(values):
            sizes = abs(field).max(axis=0)
            is_moderate = not ((sizes < 1e-30) | (sizes > 1e30)).any()
            if is_moderate and _are_independent(values[[*kept, k]]):
                kept.append(k)
        return kept

    def _sampled(self) -> tuple[Array, Array]:
        """The fields and their gradients at random points, shaped (field, entry, ..., point)."""
        x = self.space.coordinates
        count = len(self.fields)
        constants = self.space.symbols[len(x) :]
        program = probe([x, constants], [c for field in self.fields for c in field], x)
        outputs = program(random_points(len(x), 16 + 2 * count), generic_values(constants))
        values, gradients = split(outputs, count * len(x))
        return values.reshape(count, len(x), -1), gradients.reshape(count, len(x), len(x), -1)

    @cached_property
    def brackets(self) -> dict[tuple[int, int], frozenset[int] | None]:
        """For each pair of fields, those of which its bracket is a combination. None if the bracket
        lies outside their span.
        """
        count = len(self.fields)
        values, gradients = self._sampled()
        points = finite_columns(values, gradients)[: 32 + 4 * count]
        values = values[..., points]
        gradients = gradients[..., points]
        if not _are_independent(values):
            raise InputError(
                "The generators are not independent. Leave out those that are sums of others."
            )
        # Each point counts alike, however large the fields are there.
        sizes = abs(values).max(axis=(0, 1)) + TINY
        basis = (values / sizes).reshape(count, -1).T
        lengths = np.linalg.norm(basis, axis=0)

        def parts(i: int, j: int) -> frozenset[int] | None:
            terms = np.hstack([gradients[j] * values[i], -gradients[i] * values[j]]) / sizes
            bracket = terms.sum(axis=1).ravel()
            weights = np.linalg.lstsq(basis / lengths, bracket, rcond=None)[0]
            # The terms may cancel, and a gradient that is zero may itself be all round-off.
            products = abs(values[i]).max(axis=0) * abs(values[j]).max(axis=0) / sizes
            noise = 1e-8 * np.linalg.norm(terms) + 1e-14 * np.linalg.norm(products)
            if np.linalg.norm(basis / lengths @ weights - bracket) > noise:
                return None
            return frozenset(np.flatnonzero(abs(weights) > 100 * noise).tolist())

        return {(i, j): parts(i, j) for i, j in combinations(range(count), 2)}

    def is_closed(self, chosen: Sequence[int]) -> bool:
        """Whether the chosen fields, in increasing order, span a Lie algebra."""
        parts = (self.brackets[pair] for pair in combinations(chosen, 2))
        return all(part is not None and part <= set(chosen) for part in parts)

    def require_closed(self) -> None:
        for (i, j), part in self.brackets.items():
            if part is None:
                space = self.space
                field = lie_bracket(self.fields[i], self.fields[j], space.coordinates)
                bracket = {y: space.outward(sp.expand(c)) for y, c in zip(space.variables, field)}
                raise InputError(
                    f"The generators are not closed under the Lie bracket: that of numbers {i + 1} "
                    f"and {j + 1} is {bracket}. Add it, or leave out one of the two."
                )


def _are_independent(values: Array) -> bool:
    values = values[..., finite_columns(values)]
    rows = (values / (abs(values).max(axis=(0, 1), initial=0) + TINY)).reshape(len(values), -1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return bool(lengths.all() and np.linalg.matrix_rank(rows / lengths, tol=1e-11) == len(rows))
