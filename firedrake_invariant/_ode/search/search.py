"""The order in which the ways to find symmetries are tried, and when to stop."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import sympy as sp

from ..._errors import InputError
from ..._shared.ansatz.ansatz import Ansatz
from ..._shared.ansatz.solutions import solutions_among
from ..._shared.exact.identities import is_zero
from ..._shared.exact.piecewise import (
    is_regular,
    with_piecewise_constants,
    without_piecewise_constants,
)
from ..._shared.lie.algebra import Field, lie_bracket
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..equation.jet import Jet
from ..symmetry.determining import DeterminingEquations
from .counting.dimension import local_dimension
from .first_order import by_separation
from .linearisation import by_lie, by_substitution
from .scalings import invariants, scalings, translations
from .span import normalised, simplest_basis

_COUNTING_SHARE = 0.4  # of the time limit
_ENOUGH = 80  # generators of an infinite algebra


@dataclass(frozen=True)
class Findings:
    """Verified generators, and the dimension of the whole algebra if it is known.

    With kinks or jumps, the smooth pieces only give an upper `bound` for it.
    `obstacle` says what ended the search early, if anything did.
    """

    fields: tuple[Field, ...]
    dimension: int | float | None
    bound: int | float | None
    obstacle: str


@lru_cache(maxsize=128)
def search(jet: Jet, degree: int | None, given: tuple[sp.Expr, ...], seconds: float) -> Findings:
    state = _Search(jet, degree, tuple(with_piecewise_constants(f, jet) for f in given), seconds)
    try:
        limited(seconds, state.run)
    except OutOfTime:
        return state.findings(
            f"The search for symmetries passed its limit of {seconds:g} s. Call find_symmetries "
            "with a longer time_limit or a lower degree, or give the group yourself."
        )
    except InputError as error:
        return state.findings(f"The search for symmetries could not go on. {error}")
    return state.findings()


class _Search:
    def __init__(
        self, jet: Jet, degree: int | None, given: tuple[sp.Expr, ...], seconds: float
    ) -> None:
        self._jet = jet
        self._degree = degree
        self._given = given
        self._seconds = seconds
        self._determining = DeterminingEquations(jet)
        self._basis: list[Field] = []
        self._bound: int | float | None = math.inf if max(jet.orders) == 1 else None

    def findings(self, obstacle: str = "") -> Findings:
        bound = self._bound
        is_known = bound in (None, len(self._basis)) or self._determining.count_is_exact
        fields = tuple(tuple(map(without_piecewise_constants, field)) for field in self._basis)
        return Findings(fields, bound if is_known else None, bound, obstacle)

    def run(self) -> None:
        """The cheapest methods first. Each step does nothing once there are enough generators."""
        jet = self._jet
        determining = self._determining
        self._keep([*translations(jet), *scalings(jet)])
        degree = max(3, *jet.orders) if self._degree is None else self._degree
        ansatz = Ansatz(determining.system, degree, self._degree is not None, self._given)
        if len(jet.orders) > 2 and degree > 1:  # a large system may have time for no more
            self._take(replace(ansatz, degree=1, exact=False).plain())
        self._take(ansatz.plain())
        self._count()
        if jet.orders == (1,):
            candidates = by_separation(jet, determining.branches[0][0])
            self._take(self._verified([field] for field in candidates))
        self._take(ansatz.usual())
        if len(jet.orders) == 1 and jet.orders[0] > 1 and self._linearise():
            return
        if self._bound not in (None, math.inf):
            self._take(ansatz.wider(invariants(jet)))
            self._take(self._verified(self._brackets()))
        elif len(jet.orders) <= 2 and all(map(self._is_trivial, self._basis)):
            self._take(ansatz.wider(invariants(jet)))

    def _count(self) -> None:
        with suppress(OutOfTime, InputError):
            self._bound = limited(
                _COUNTING_SHARE * self._seconds,
                lambda: local_dimension(self._determining, at_least=len(self._basis)),
            )

    def _linearise(self) -> bool:
        """Returns whether the equation is linear in some φ(t, y): no ansatz then adds anything."""
        determining = self._determining
        [order] = self._jet.orders
        if self._bound is not None and self._bound <= order:
            return False  # a linear equation has more
        is_linear = self._take(self._verified(by_substitution(determining, self._given)))
        if not is_linear and order == 2 and self._bound == 8:
            self._take(self._verified(by_lie(determining)))
        return is_linear and determining.count_is_exact

    def _verified(self, batches: Iterable[list[Field]]) -> Iterator[list[Field]]:
        for batch in batches:
            regular = [field for field in batch if is_regular(field, self._jet)]
            yield solutions_among(self._determining.system, regular)

    def _take(self, batches: Iterator[list[Field]]) -> bool:
        """Keep the solutions, until none is missing. Returns whether there was any batch."""
        any_batch = False
        while not self._has_enough() and (batch := next(batches, None)) is not None:
            for tangency in self._determining.tangencies:
                batch = solutions_among(tangency, batch)
            self._keep(batch)
            any_batch = True
        return any_batch

    def _has_enough(self) -> bool:
        if self._bound == math.inf and self._degree is None and not self._given:
            return len(self._basis) >= _ENOUGH
        return len(self._basis) == self._bound

    def _keep(self, fields: Sequence[Field]) -> None:
        tidy = (normalised(field, self._jet) for field in fields)
        if new := [f for f in tidy if f not in self._basis and is_regular(f, self._jet)]:
            self._basis = simplest_basis(self._jet, [*self._basis, *new])

    def _is_trivial(self, field: Field) -> bool:
        """Whether it only moves each solution along itself."""
        slopes = self._determining.branches[0]
        xi, *etas = field
        rates = (self._determining.along_solution(y, slopes) for y in self._jet.point[1:])
        return all(is_zero(eta - xi * rate, self._jet) for eta, rate in zip(etas, rates))

    def _brackets(self) -> Iterator[list[Field]]:
        """The bracket of two symmetries is a symmetry."""
        known = 0
        while len(self._basis) > known:
            known = len(self._basis)
            for a, b in combinations(self._basis, 2):
                yield [lie_bracket(a, b, self._jet.point)]
