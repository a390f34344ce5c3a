"""Entries of the state that are phases: those in which a term of the equation is periodic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import sympy as sp

from ..._shared.expressions.flow import without_impulses
from .jet import Jet

_OSCILLATING = (
    sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.sinc, sp.besselj, sp.bessely, sp.jn, sp.yn,
)  # fmt: skip


def frequencies(jet: Jet, functions: Iterable[sp.Expr]) -> dict[int, sp.Expr]:
    """For each such entry, a bound on the derivatives of those functions' arguments by it."""
    rates: defaultdict[int, set[sp.Expr]] = defaultdict(set)
    for argument in {f.args[-1] for f in functions if isinstance(f, _OSCILLATING)}:
        for k in filter(None, jet.indices_in(argument, "z")):
            rate = without_impulses(argument.diff(jet.z[k]))
            if not rate.has(sp.Derivative, sp.Subs) and not jet.indices_in(rate, "v"):
                rates[k - 1].add(abs(rate))
    return {i: sp.Add(*rates[i]) for i in sorted(rates)}
