"""Features of the equation's coefficients that the mesh misses without a trace in the solution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from ..._shared.expressions.flow import without_impulses
from ..._shared.expressions.program import Array
from ..equation.jet import partials_in
from ..equation.separation import can_be_narrow, separated
from ..mesh.cells import cell_nodes
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.moments import Moments
from .interface import MOST_UNCERTAINTY

_LAYER_ERROR = 1e-3  # of the solution's range, as for the mesh's other errors
_MOVING_ERROR = 1e-2  # of a term's integral at one time; it changes sign, and mostly cancels
_INSULATOR = 1e-12  # of the largest conductivity: the least that a Gram matrix tells from zero
_VANISHES = 1e-6  # of a cell's mean: the square root of round-off in x is below it
_CHECK_EVERY = 8  # steps, for terms that move: one check can cost as much as a step

_LAYER = (
    "The mesh is too coarse for a layer or an interface near {place}: the factor of the slope in "
    "the flux changes inside a cell, and the elements miss some of its resistance. At {time} "
    "the fall that they miss is about {error:.1g} of the range. Put vertices on both sides "
    "of the layer, or refine the mesh there."
)
_MOVING = (
    "The mesh is too coarse for a jump or a peak of the equation that moves or changes shape: at "
    "{time} the quadrature misses about {error:.1g} of that term's integral. Refine the mesh "
    "along its path, or smooth it over a few cells."
)
_ON_BOUNDARY = (
    "The mesh is too coarse for a jump or a peak of a boundary condition: at {time} it misses "
    "about {error:.1g} of the condition's size on a facet. Put vertices on both sides of that "
    "feature, and refine the mesh there."
)


class CoefficientChecks:
    """Checks the states of a run, and returns warnings by their kind."""

    def __init__(
        self, problem: FiredrakeProblem, values: Array, s: float, quadrature_degree: int
    ) -> None:
        self._problem = problem
        self._points = quadrature_degree // 2 + 1
        self._layers = list(_layers(problem, values, s))
        self._moving = list(dict.fromkeys(_moving_factors(problem)))
        self._on_boundary = list(_boundary_terms(problem))
        self._checks = 0

    def check(self, t: float, s: float, values: Array, sizes: Array) -> Iterator[tuple[str, str]]:
        """At the user's time t and the frame's time s."""
        time = f"{self._problem.evolution.names.variables[0]} = {t:.6g}"
        if self._layers:
            error, place = self._layer_error(values, sizes)
            if error > _LAYER_ERROR:
                self._layers = []
                yield "layer", _LAYER.format(place=place, time=time, error=error / (1 + error))
        if self._moving and self._checks % _CHECK_EVERY == 0:
            error = max(self._quadrature_error(factor, s) for factor in self._moving)
            if error > _MOVING_ERROR:
                self._moving = []
                yield "quadrature", _MOVING.format(time=time, error=min(error, 1))
        if self._on_boundary and self._checks % _CHECK_EVERY == 0:
            error = max(self._boundary_error(*term, s) for term in self._on_boundary)
            # What does not change with time needs no second check.
            self._on_boundary = [x for x in self._on_boundary if x[0].has(self._problem.jet.t)]
            if error > _MOVING_ERROR:
                self._on_boundary = []
                yield "boundary", _ON_BOUNDARY.format(time=time, error=min(error, 1))
        self._checks += 1

    def _boundary_error(self, expr: sp.Expr, cells: NDArray[np.bool_], s: float) -> float:
        """How much of its mean in one of these cells is missed by samples as dense as the nodes."""
        jet = self._problem.jet
        domain = self._problem.domain
        moments = Moments(domain, expr, jet.x, {jet.t: s, **dict(zip(jet.p, self._problem.p))})
        exact = moments.means(0)[:, 0]
        errors = abs(moments.sampled(0, domain.degree + 1)[:, 0] - exact)
        extent = float(domain.largest(exact[cells]) + domain.largest(-exact[cells]))
        worst = float(domain.largest(errors[cells & moments.is_rough]))
        return worst / max(extent, worst) if worst > 0 else 0.0

    def _layer_error(self, values: Array, sizes: Array) -> tuple[float, str]:
        """The fall of the solution over a cell is too small in proportion to the resistance."""
        domain = self._problem.domain
        nodes = cell_nodes(domain.fine(1).function_space())
        falls = np.ptp(domain.refined(values[:, : len(sizes)] / sizes)[nodes], axis=1)
        errors = np.max([falls[:, entry] * missed for entry, missed in self._layers], axis=0)
        volumes = domain.cells.volumes
        sections = (volumes / domain.total(volumes.sum())) ** (1 - 1 / domain.dimension)
        worst = float(domain.largest(errors))
        places = domain.gathered(domain.fine_nodes[nodes[errors == worst]].mean(axis=1))
        place = ", ".join(
            f"{name} = {x:.4g}"
            for name, x in zip(self._problem.evolution.names.variables[1:], places[0])
        )
        return max(worst, float(domain.total(errors @ sections))), place

    def _quadrature_error(self, factor: sp.Expr, s: float) -> float:
        jet = self._problem.jet
        domain = self._problem.domain
        moments = Moments(domain, factor, jet.x, {jet.t: s, **dict(zip(jet.p, self._problem.p))})
        if moments.uncertainty > 10 * MOST_UNCERTAINTY or not domain.anywhere(moments.is_rough):
            return moments.uncertainty
        exact = moments.means(0)[:, 0]
        sampled = moments.sampled(0, self._points)[:, 0]
        errors = np.where(moments.is_rough, sampled - exact, 0.0)
        error, size = domain.total(np.array([errors, abs(exact)]) @ domain.cells.volumes)
        return float(abs(error) / size) if size > 0 else 0.0


def _boundary_terms(problem: FiredrakeProblem) -> Iterator[tuple[sp.Expr, NDArray[np.bool_]]]:
    """Each factor of a condition that can be narrow, with the cells that lie along its side."""
    jet = problem.jet
    domain = problem.domain
    for part in problem.boundary.parts if domain.dimension > 1 else ():
        factors = (f for c in part.equations for f in separated(c, jet.x, (jet.t, *jet.p)).values())
        known = (g for g in (*part.values, *factors) if g is not None and not g.has(AppliedUndef))
        narrow = [g for g in known if can_be_narrow(g, jet.x)]
        is_whole = "on_boundary" in part.markers
        for marker in (domain.sides if is_whole else part.markers) if narrow else ():
            # On a flat side, the formula is made constant along the normal.
            plane = domain.plane_of(marker)
            flat = {jet.x[plane.axis]: sp.Float(plane.position)} if plane else {}
            cells = domain.cells_along(marker)
            yield from ((g.xreplace(flat), cells) for g in narrow)


def _moving_factors(problem: FiredrakeProblem) -> Iterator[sp.Expr]:
    """The factors in t and x that are no product of one in t and one in x."""
    jet = problem.jet
    for row in problem.laws.rows:
        for expr in (row.source, *row.flux, *(factor for _, factor in row.mass)):
            expr = without_impulses(expr)
            if not expr.has(jet.t) or not can_be_narrow(expr, jet.x):
                continue
            for rest, fixed in separated(expr, jet.x, jet.p).items():
                for factor in separated(rest, jet.x, (jet.t, *jet.p)).values():
                    if factor.has(jet.t) and can_be_narrow(factor, jet.x):
                        yield factor * fixed


def _layers(problem: FiredrakeProblem, values: Array, s: float) -> Iterator[tuple[int, Array]]:
    """Entries of the state, each with the resistance that each cell misses, over what it has."""
    jet = problem.jet
    domain = problem.domain
    conductivities = {
        (jet.state.index(u.field), without_impulses(flux.diff(u.symbol))): None
        for row in problem.laws.rows
        for axis, flux in enumerate(row.flux)
        if can_be_narrow(flux, jet.x)
        for u in partials_in(flux)
        if u.axes == (axis,) and u.field in jet.state
    }
    for entry, k in conductivities:
        if not can_be_narrow(k, jet.x) or k.has(AppliedUndef, *jet.integral_symbols):
            continue
        heights = domain.largest(abs(values))
        state = {u.symbol: heights[jet.state.index(u.field)] or 1.0 for u in partials_in(k)}
        fixed = {jet.t: s, **dict(zip(jet.p, problem.p)), **state}
        missed = _missed_resistance(problem, k, fixed)
        if domain.anywhere(missed > _LAYER_ERROR):
            yield entry, missed


def _missed_resistance(
    problem: FiredrakeProblem, k: sp.Expr, fixed: dict[sp.Symbol, float]
) -> Array:
    """Under a constant flux the slope is 1/k, and the elements hold it as a polynomial.

    The true resistance of a cell is the mean of 1/k. Theirs is b·A⁻¹b, where A holds the means
    of k times two basis polynomials of the slope, and b the means of those alone.
    """
    domain = problem.domain
    degree = problem.domain.degree - 1
    conductance = Moments(domain, abs(k), problem.jet.x, fixed)
    missed = np.zeros(domain.cells.count)
    if not domain.anywhere(conductance.is_rough):
        return missed
    # A perfect insulator is given a resistance that is large, but finite.
    least = sp.Dummy(positive=True)
    averages = conductance.means(0)[:, 0]
    floor = {least: _INSULATOR * float(domain.largest(averages))}
    resistance = Moments(domain, 1 / (abs(k) + least), problem.jet.x, fixed | floor)
    # Where k vanishes at a vertex, as x**m does, so does the flux, and no fall is missed.
    layered = conductance.is_rough & (conductance.least_at_corners() > _VANISHES * averages)
    means = conductance.means(2 * degree)[layered] + floor[least] * domain.cells.unit(2 * degree)
    with np.errstate(all="ignore"):
        ratios = resistance.means(0)[layered, 0] / domain.cells.resistances(means, degree)
    missed[layered] = np.nan_to_num(ratios - 1).clip(0, 1 / _INSULATOR)
    return missed
