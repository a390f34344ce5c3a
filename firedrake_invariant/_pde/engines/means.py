"""Means over the domain, as fields that keep the matrix sparse.

The mean J of g solves Δψ = J − g and ΔJ = 0 with no flux: the second makes J constant, and the
first has a solution only if J − g has no mean. One point of ψ is pinned by a term in the second.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..mesh.domain import constants, fill
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .interface import MEAN_STIFFNESS
from .translation import Translation

if TYPE_CHECKING:
    from ufl import Form
    from ufl.core.expr import Expr


def mean_terms(
    problem: FiredrakeProblem,
    integrands: Sequence[sp.Expr],
    ufl: Translation,
    test: Expr,
    degree: int,
) -> list[Form]:
    if not integrands:
        return []
    fd = firedrake()
    jet = problem.jet
    domain = problem.domain
    [curvature] = constants(np.array([float((domain.upper - domain.lower).max()) ** -2]))
    pinned = fd.Function(domain.discontinuous(0))
    weights = np.zeros(domain.cells.count)
    if domain.comm.rank == np.flatnonzero(domain.comm.allgather(len(weights)))[0]:
        weights[0] = problem.volume / domain.cells.volumes.mean()
    fill(pinned, weights)
    v = ufl.v
    inside = 0
    pins = 0
    for k, integrand in enumerate(integrands):
        mean = problem.first_mean + 2 * k
        inside += sum(fd.dot(fd.grad(v[j]), fd.grad(test[j])) for j in (mean, mean + 1))
        inside += curvature * (v[mean] - ufl(integrand)) * test[mean + 1]
        pins += curvature * pinned * v[mean + 1] * test[mean]
    # A uniform source in proportion to its mean holds that of a free unknown at zero.
    for k, i in enumerate(problem.free_unknowns, len(jet.integrals)):
        flux = problem.laws.rows[jet.rows[i]].flux[0]
        conductivity = ufl(flux.diff(jet.in_time(i, 0).shifted(1).symbol) or sp.S.One)
        source = MEAN_STIFFNESS * curvature * conductivity * v[problem.first_mean + 2 * k]
        inside += source * test[jet.rows[i]]
    return [inside * fd.dx(degree=degree), pins * fd.dx(degree=0)]
