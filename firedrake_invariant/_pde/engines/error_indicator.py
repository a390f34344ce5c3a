"""How well the mesh holds a solution, read off the jumps of its derivatives between cells."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.expressions.to_ufl import to_ufl
from ..equation.jet import FieldJet, partials_in
from ..mesh.cells import cell_nodes
from ..mesh.domain import Domain, constants, fill, rows_of
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import assembler, firedrake
from .interface import FAINT, SpaceErrors

if TYPE_CHECKING:
    from firedrake import Function
    from ufl.core.expr import Expr

_BESIDE = 1e-4  # of a cell's width: an interface this near to a facet lies on it
_JUMP = 1e-3  # of a coefficient: a smaller jump makes no kink that would count
_AMONG_WORST = 0.5  # of the largest error
_FAINT_IN_DATA = 3e-5  # larger, since diffusion soon smooths most of an error in the data


class ErrorIndicator:
    """In a cell of width h, the error at degree p is about a Lobatto polynomial of degree p + 1.

    For odd p its height is h [v′] / (10 p). For even p those jumps cancel, and its height is
    h² [v″] / (10 p² (p + 1)). Its mean square slope is (5 p / h)² / (2 p + 1) times its height's.

    Where a coefficient jumps, so do the derivatives of the exact solution. Those facets are left
    out, and their cells are judged by the others.
    """

    def __init__(self, problem: FiredrakeProblem, stepped: Sequence[Function]) -> None:
        """`stepped` are coefficients that have no formula in UFL, and may jump between cells."""
        fd = self._fd = firedrake()
        domain = problem.domain
        size = len(problem.jet.unknowns)
        self._problem = problem
        self._domain = domain
        self._size = size
        self._v = fd.Function(domain.vectors(size))
        columns = 4 * size + 2 + domain.dimension
        test = fd.TestFunction(fd.VectorFunctionSpace(domain.mesh, "DG", 0, dim=columns))
        p = domain.degree
        h = fd.avg(domain.width)
        squares = self._squared_heights()
        slopes = [square * (5 * p) ** 2 / (2 * p + 1) / h for square in squares]
        on_facets = sum(x * fd.avg(test[k]) for k, x in enumerate([1, *squares, *slopes]))
        on_facets *= self._is_smooth(stepped)
        inside = [fd.grad(v) ** 2 for v in self._v] + [v**2 for v in self._v]
        inside += [1, *fd.SpatialCoordinate(domain.mesh)]
        in_cells = sum(x * test[k] for k, x in enumerate(inside, 1 + 2 * size))
        form = domain.between_cells(on_facets, degree=2 * p) + in_cells * fd.dx(degree=2 * p)
        self._assembler = assembler(form)
        self._sums = fd.Cofunction(test.function_space().dual())

    def _is_smooth(self, stepped: Sequence[Function]) -> Expr:
        """Zero on a facet across which the equation jumps, and else one."""
        fd = self._fd
        jet = self._problem.jet
        domain = self._domain
        x = fd.SpatialCoordinate(domain.mesh)
        n = fd.FacetNormal(domain.mesh)
        # On the seam of a periodic mesh, the two sides have different coordinates.
        sides = [x(side) - _BESIDE * fd.avg(domain.width) * n(side) for side in "+-"]
        p = dict(zip(jet.p, constants(self._problem.p)))
        result = 1
        for switch in _switches(jet):
            with suppress(InputError):  # UFL has no stairs, so their facets count
                one, other = (to_ufl(switch, p | dict(zip(jet.x, side))) for side in sides)
                result *= 1 - abs(one - other)
        for k in stepped:
            result *= fd.conditional(fd.gt(abs(fd.jump(k)), _JUMP * fd.avg(abs(k))), 0, 1)
        return result

    def _squared_heights(self) -> list[Expr]:
        fd = self._fd
        domain = self._domain
        n = fd.FacetNormal(domain.mesh)
        p = domain.degree
        h = fd.avg(domain.width)
        slope = fd.dot(fd.grad(self._v), n)
        heights = [h * (slope("+") + slope("-")) / (10 * p)]
        if p % 2 == 0:
            bend = fd.dot(fd.dot(fd.grad(fd.grad(self._v)), n), n)
            heights.append(h**2 * (bend("+") - bend("-")) / (10 * p**2 * (p + 1)))
        return [sum(x[k] ** 2 for x in heights) for k in range(len(self._v))]

    def __call__(self, values: Array, sizes: Array) -> SpaceErrors:
        errors, missed, whole, _, _ = self._by_cell(values / sizes)
        totals = self._domain.total(np.sum([missed, whole], axis=1))
        return SpaceErrors(sizes * self._domain.largest(errors), *totals)

    def worst_cell(self, values: Array, sizes: Array) -> tuple[float, Array]:
        errors, _, _, heights, middles = self._by_cell(values / sizes.clip(1e-300))
        return _worst(self._domain, errors, heights, middles, FAINT)

    def _by_cell(self, values: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The error, both integrals of a `SpaceErrors`, the root mean square, and the middle."""
        fill(self._v, values)
        sums = rows_of(self._assembler.assemble(tensor=self._sums))
        ends = np.cumsum([1, *[self._size] * 4, 1])
        area, squares, missed, whole, energy, volume, moments = np.split(sums, ends, axis=1)
        errors = np.sqrt(squares / area.clip(1e-300))
        return errors, missed, whole, np.sqrt(abs(energy) / volume), moments / volume


def worst_cell_of_data(domain: Domain, values: Array, fine_values: Array) -> tuple[float, Array]:
    """From finer samples, since a corner in a cell's middle leaves hardly a jump."""
    nodes = cell_nodes(domain.fine(1).function_space())
    sizes = domain.largest(abs(fine_values)).clip(1e-300)
    errors = abs(domain.refined(values) - fine_values)[nodes].max(axis=1) / sizes
    heights = abs(fine_values)[nodes].max(axis=1) / sizes
    return _worst(domain, errors, heights, domain.fine_nodes[nodes].mean(axis=1), _FAINT_IN_DATA)


def _worst(
    domain: Domain, errors: Array, heights: Array, middles: Array, least: float
) -> tuple[float, Array]:
    """Only cells count whose errors are among the largest: a tail has no relative accuracy."""
    counts = errors > np.maximum(_AMONG_WORST * domain.largest(errors), least)
    shares = (errors * counts / np.maximum(heights, errors).clip(1e-300)).max(axis=1)
    rows = domain.gathered(np.column_stack([shares, middles])[shares.argsort()[-1:]])
    worst = rows[rows[:, 0].argmax()]
    return float(worst[0]), worst[1:]


def _is_known(jet: FieldJet, condition: sp.Basic) -> bool:
    return condition.free_symbols <= {*jet.x, *jet.p} and not condition.has(AppliedUndef)


def _switches(jet: FieldJet) -> list[sp.Expr]:
    """Functions of x that step between 0 and 1 where the equation has a jump that stays put."""
    whole = jet.whole
    conditions = {x.args[0] > 0 for x in whole.atoms(sp.Heaviside, sp.sign, sp.DiracDelta)}
    for pieces in whole.atoms(sp.Piecewise):
        for _, condition in pieces.args:
            is_fixed = not condition.has(jet.t) and not partials_in(condition)
            conditions |= {condition} if is_fixed else condition.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)
    kept = [c for c in conditions if c.has(*jet.x) and not c.has(jet.t) and _is_known(jet, c)]
    return [sp.Piecewise((1, c), (0, True)) for c in sorted(kept, key=sp.default_sort_key)]
