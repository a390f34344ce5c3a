"""The integrals over the boundary in the weak form."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ..._shared.expressions.flow import without_impulses
from ..equation.jet import carried_out, normals, partials_in
from ..equation.storage import cancelled
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .translation import Translation

if TYPE_CHECKING:
    from ufl import Form
    from ufl.core.expr import Expr

PENALTY = 1e10  # how much more a condition weighs than the equation of the cell beside it
_INSIDE = 1e-13  # of the coordinates: well above their round-off


class BoundaryTerms:
    """On the edge of a window, v follows the equation of a flat solution, so that a far state
    which is no equilibrium moves as it should. A penalty imposes that, and can be lifted."""

    def __init__(
        self, problem: FiredrakeProblem, ufl: Translation, test: Expr, degree: int
    ) -> None:
        self._fd = firedrake()
        self._problem = problem
        self._ufl = ufl
        self._test = test
        self._degree = degree
        self.far_penalty = self._fd.Constant(0.0)
        # For conditions on unknowns that evolve. It is lifted while their values are given.
        self.penalty = self._fd.Constant(PENALTY)

    def __call__(self, rate: Expr) -> Iterator[Form]:
        problem = self._problem
        jet = problem.jet
        domain = problem.domain
        if problem.boundary.is_far:
            yield domain.on_boundary(self._far(rate), problem.boundary.far, degree=self._degree)
        inside = self._limits_from_inside()
        for part, weak in problem.conditions:
            fluxes = {k: f.xreplace(inside) for k, f in weak.fluxes.items() if f != 0}
            terms = [-self._ufl(f, rate) * self._test[k] for k, f in fluxes.items()]
            for k, (pivot, excess, weight) in weak.penalties.items():
                evolves = not pivot.space_order and pivot.unknown not in jet.constrained
                scale = domain.width if jet.is_rate(pivot) else 1 / domain.width
                scale *= (self.penalty if evolves else PENALTY) * abs(
                    self._ufl(weight.xreplace(inside))
                )
                terms.append(scale * self._ufl(excess.xreplace(inside), rate) * self._test[k])
            if terms:
                yield domain.on_boundary(sum(terms), part.markers, degree=self._degree)

    def _limits_from_inside(self) -> dict[sp.Basic, sp.Basic]:
        """For each step in the equation's coefficients, since one may lie on the boundary."""
        jet = self._problem.jet
        domain = self._problem.domain
        offset = _INSIDE * float(np.maximum(-domain.lower, domain.upper).max())
        inward = {x: x - offset * n for x, n in zip(jet.x, normals(jet.dimension))}
        steps = sp.Tuple(*jet.residuals).atoms(Relational, sp.Heaviside, sp.sign)
        # A radial weight then cancels against the r in a condition on r u_r.
        radii = {abs(x): x for x, lowest in zip(jet.x, domain.lower) if lowest == 0}
        return {step: step.xreplace(inward) for step in steps} | radii

    def _far(self, rate: Expr) -> Expr:
        """A constraint that does not fix its unknown in a flat state has no flux there."""
        fd = self._fd
        problem = self._problem
        jet = problem.jet
        ufl = self._ufl
        changes = [rate[k] + ufl.moved(1 + jet.dimension + k) for k in range(problem.size)]
        # With this for v_τ, a rate in the equation is that of a flat state, with no slope carried.
        flat_rate = fd.as_vector(
            [change - ufl.characteristic(k) for k, change in enumerate(changes)]
        )
        held = 0
        outflow = 0
        for k, (row, whole) in enumerate(zip(problem.laws.rows, jet.rates(jet.equations))):
            if k in jet.algebraic:
                source = _flat(row.source)
                held -= (
                    ufl(source, flat_rate) * self._test[k] if source.has(jet.state[k].symbol) else 0
                )
                continue
            if jet.is_implicit and k in jet.rows:
                residual = _flat(carried_out(jet.residuals[jet.state[k].unknown]))
                own = residual.diff(jet.state[k].shifted(0).symbol)
                change = ufl(cancelled(row.capacity / own) * residual, flat_rate)
            else:
                change = ufl(row.capacity) * (changes[k] - ufl(_flat(whole)))
            held += change * self._test[k]
            flux = ufl.vector([_flat(f) for f in row.flux], rate)
            outflow += fd.dot(flux, fd.FacetNormal(problem.domain.mesh)) * self._test[k]
        for k in range(problem.size, problem.size + len(problem.laws.auxiliary)):
            held += ufl.v[k] * self._test[k]
        return self.far_penalty * problem.domain.width * held - outflow


def _flat(expr: sp.Expr) -> sp.Expr:
    slopes = {u.symbol: sp.S.Zero for u in partials_in(expr) if u.space_order}
    return without_impulses(expr).xreplace(slopes)
