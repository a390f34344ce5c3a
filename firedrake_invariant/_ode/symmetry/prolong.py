"""From a point transformation, or its generator, to what it does to derivatives."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ..._shared.expressions.factoring import factored
from ..._shared.expressions.flow import Flow
from ..._shared.inputs.notation import substitute
from ..._shared.runtime.work_limit import attempt
from ..equation.jet import Jet

_SECONDS = 4
_MOST_OPERATIONS = 400  # in an expression that is still worth factoring


def prolong(jet: Jet, point: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The images of all of z, from those of time and the unknowns: Û_{i+1} = DÛ_i / Dt̂."""
    time, *unknowns = point
    images = [time]
    for image, order in zip(unknowns, jet.orders):
        images.append(image)
        for _ in range(order - 1):
            images.append(_compact(jet.along_solution(images[-1]) / jet.along_solution(time)))
    return tuple(images)


def prolong_generator(jet: Jet, field: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The coefficients of a generator on all of z: φ_{i+1} = Dφ_i − U_{i+1} Dξ."""
    xi, *etas = field
    coefficients = [xi]
    for eta, block in zip(etas, jet.blocks):
        coefficients.append(eta)
        for i in block[1:]:
            coefficients.append(
                jet.along_solution(coefficients[-1]) - jet.z[1 + i] * jet.along_solution(xi)
            )
    return tuple(coefficients)


def at_image(
    jet: Jet, expr: sp.Expr, images: Sequence[sp.Expr], rates: Sequence[sp.Expr]
) -> sp.Expr:
    """`expr` on the curve whose z has these images, which change at these rates."""
    slopes = (rate / rates[0] for rate in rates[1:])
    return substitute(expr, dict(zip(jet.z + jet.v, (*images, *slopes))))


def _compact(expr: sp.Expr) -> sp.Expr:
    """Factored if that is quick and shorter, since each prolongation multiplies the size."""
    if expr.has(Flow) or (size := sp.count_ops(expr)) > _MOST_OPERATIONS:
        return expr
    shorter = attempt(_SECONDS, lambda: factored(expr), expr)
    return shorter if sp.count_ops(shorter) < size else expr
