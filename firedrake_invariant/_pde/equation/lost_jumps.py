"""Where the weak form cannot keep the condition that a jump in space sets on an interface."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from .by_parts import by_parts
from .complex_parts import parts_of
from .evolution import Evolution
from .jet import FieldJet, FluxDerivative, carried_out, partials_in
from .jumps import bare_factors, has_jumps, jumps_along

_OUTSIDE = (
    "A factor of a highest derivative jumps and stands outside a Derivative, so the slope "
    "is kept continuous there, and not the flux. sympy drops the jump when it differentiates, as "
    "in (k * u.diff(x)).diff(x): write Derivative(k * u.diff(x), x). If the slope is meant to be "
    "continuous, divide the equation by that factor."
)
_IN_TRANSPORT = (
    "The speed in an equation of first order jumps in space and stands outside a Derivative, so "
    "the unknown is kept continuous there, and not its flux. sympy drops the jump when it "
    "differentiates, as in (c * u).diff(x): write Derivative(c * u, x). If the unknown is meant to "
    "be continuous, divide the equation by that speed."
)
_DIFFERENTIATED = (
    "The equation differentiates an expression that jumps in space, and the impulse at the jump is "
    "left out. Only a flux with an unknown in it may jump, inside one first Derivative whose "
    "factor can be divided out. Write a system of such equations, or smooth the jump over a few "
    "cells."
)


class PossibleLostJump(NamedTuple):
    """An expression in plain symbols, and what to tell the user if it does jump on the mesh."""

    expr: sp.Expr
    warning: str


@lru_cache(maxsize=128)
def possible_lost_jumps(evolution: Evolution) -> tuple[PossibleLostJump, ...]:
    jet = evolution.jet
    names = evolution.names
    if not jumps_along(
        sp.Tuple(*evolution.equations), (*names.variables[1:], *names.given_unknowns)
    ):
        return ()
    # A Heaviside that sympy has differentiated leaves its impulse, from which the flux is found.
    whole = (residual for residual in jet.residuals if not residual.has(sp.DiracDelta))
    found = [
        PossibleLostJump(factor, _OUTSIDE)
        for residual in whole
        for factor in bare_factors(residual)
    ]
    found += [PossibleLostJump(speed, _IN_TRANSPORT) for speed in _bare_speeds(jet)]
    found += [PossibleLostJump(expr, _DIFFERENTIATED) for expr in _differentiated(evolution)]
    return tuple(jump for jump in found if has_jumps(jump.expr))


def _bare_speeds(jet: FieldJet) -> Iterator[sp.Expr]:
    """The factors of an unknown's own slopes, in its equation if that is of first order."""
    for i, residual in enumerate(jet.residuals):
        masked = residual.xreplace({f: sp.Dummy(real=True) for f in residual.atoms(FluxDerivative)})
        is_transport = all(u.space_order < 2 for u in partials_in(carried_out(residual)))
        if is_transport and i not in jet.constrained and not residual.has(sp.DiracDelta):
            slopes = (u for u in partials_in(masked) if u.unknown == i and u.space_order)
            yield from (f for u in slopes if jumps_along(f := masked.diff(u.symbol), jet.x))


def _differentiated(evolution: Evolution) -> Iterator[sp.Expr]:
    """What is differentiated in space by the chain rule, and not by parts."""
    names = evolution.names
    derivatives = sorted(
        sp.Tuple(*evolution.equations).atoms(sp.Derivative), key=sp.default_sort_key
    )
    for derivative in derivatives:
        axes = [x for x in derivative.variables if x in names.variables[1:]]
        # The derivative of a sign is an impulse, which is kept.
        if axes and jumps_along(derivative.expr, axes) and derivative.expr.func is not sp.sign:
            inner = parts_of(names.inward(derivative.expr, "An equation"))[0]
            is_nested = any(other.expr.has(derivative) for other in derivatives)
            if len(axes) > 1 or is_nested or not partials_in(inner):
                yield inner
    for row in by_parts(evolution.jet, False).rows:
        yield from map(carried_out, row.expanded)
