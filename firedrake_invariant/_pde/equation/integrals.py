"""Integrals over the domain, as users write them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError

Limits = list[tuple[sp.Expr, sp.Expr]]


def over_space(
    integral: sp.Integral, variables: Sequence[sp.Symbol], known: Iterable[sp.Expr], name: str
) -> tuple[sp.Expr, Limits]:
    """The integrand in the equation's own variables, and the limits of each space variable."""
    t, *x = variables
    remedy = (
        f"Write it over all of {x}, as Integral(f, ({x[0]}, a, b)), where the limits may be "
        "infinite for the whole mesh."
    )
    bound = {limit[0].name: limit for limit in integral.limits}
    unknowns = {u.func for u in known if isinstance(u, AppliedUndef)}
    # The variables of integration may have other names, as in u.subs(x, s).
    renamed = {
        given: own
        for u in integral.function.atoms(AppliedUndef)
        if u.func in unknowns and len(u.args) == len(variables)
        for given, own in zip(u.args[1:], x)
        if given.is_Symbol and given.name in bound
    } or {own: own for own in x if own.name in bound}
    if len(renamed) != len(x) or len(bound) != len(x) or t.name in bound:
        raise InputError(f"{name} holds {integral}, which is not over the domain. {remedy}")
    if integral.free_symbols & set(x) and all(len(limit) == 3 for limit in integral.limits):
        raise InputError(
            f"{name} holds {integral}, whose value depends on the place. Move such factors out of "
            "it. For a running integral, add an unknown w with the equation w_x = f."
        )
    limits = {own: bound[given.name][1:] or (-sp.oo, sp.oo) for given, own in renamed.items()}
    is_antiderivative = len(x) == 1 and len(integral.limits[0]) < 3
    if is_antiderivative or any(len(pair) != 2 for pair in limits.values()):
        raise InputError(f"{name} holds {integral}, which has no limits. {remedy}")
    pairs = [(limits[own][0].xreplace(renamed), limits[own][1].xreplace(renamed)) for own in x]
    return integral.function.xreplace(renamed), pairs
