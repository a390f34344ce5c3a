"""Exact answers to whether a function is zero, and on what it depends."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from .antiderivatives import simplified
from .coordinates import JetSpace
from .ring import Ring


def is_zero(expr: sp.Expr, jet: JetSpace) -> bool:
    ring = Ring(jet.z, [expr])
    return not ring.reduced([ring(expr).numerator])[0]


def free_of(expr: sp.Expr, symbols: Sequence[sp.Symbol], jet: JetSpace) -> sp.Expr | None:
    """`expr` without these symbols, if it does not really depend on them."""
    present = [x for x in symbols if expr.has(x)]
    if not all(is_zero(expr.diff(x), jet) for x in present):
        return None
    if present and not (shorter := simplified(expr)).has(*present):
        return shorter
    for value in (0, 1, 2, sp.S.Half):
        constant = expr.xreplace(dict.fromkeys(present, sp.S(value)))
        if not constant.has(sp.nan, sp.zoo, sp.I) and is_zero(expr - constant, jet):
            return simplified(constant)
    return None
