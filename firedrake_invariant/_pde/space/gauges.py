"""How well the mesh holds a solution, read off the jumps of its derivatives between cells."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._expressions.program import Array
from .domain import Domain, fill, rows_of
from .imports import assembler, firedrake


class Reading(NamedTuple):
    """For each column: its largest error, and ∫ |∇ error|² and ∫ |∇ v|² in units of its size."""

    errors: Array
    missed: Array
    whole: Array


class Gauge:
    """In a cell of width h, the error at degree p is about a Lobatto polynomial of degree p + 1.

    For odd p its height is h [v′] / (10 p). For even p those jumps cancel, and its height is
    h² [v″] / (10 p² (p + 1)). Its mean square slope is (5 p / h)² / (2 p + 1) times its height's.
    """

    def __init__(self, domain: Domain, size: int) -> None:
        fd = self._fd = firedrake()
        self._domain, self._v = domain, fd.Function(domain.vectors(size))
        test = fd.TestFunction(fd.VectorFunctionSpace(domain.mesh, "DG", 0, dim=3 * size + 1))
        p, h, squares = domain.degree, fd.avg(domain.width), self._squared_heights()
        slopes = [square * (5 * p) ** 2 / (2 * p + 1) / h for square in squares]
        on_facets = sum(x * fd.avg(test[k]) for k, x in enumerate([1, *squares, *slopes]))
        in_cells = sum(fd.grad(v) ** 2 * test[k] for k, v in enumerate(self._v, 1 + 2 * size))
        form = domain.between_cells(on_facets, degree=2 * p) + in_cells * fd.dx(degree=2 * p)
        self._assembler, self._sums = assembler(form), fd.Cofunction(test.function_space().dual())

    def _squared_heights(self) -> list[Any]:
        fd, domain = self._fd, self._domain
        n, p, h = fd.FacetNormal(domain.mesh), domain.degree, fd.avg(domain.width)
        slope = fd.dot(fd.grad(self._v), n)
        heights = [h * (slope("+") + slope("-")) / (10 * p)]
        if p % 2 == 0:
            bend = fd.dot(fd.dot(fd.grad(fd.grad(self._v)), n), n)
            heights.append(h**2 * (bend("+") - bend("-")) / (10 * p**2 * (p + 1)))
        return [sum(x[k] ** 2 for x in heights) for k in range(len(self._v))]

    def __call__(self, values: Array, sizes: Array) -> Reading:
        fill(self._v, values / sizes)
        sums = rows_of(self._assembler.assemble(tensor=self._sums))
        squares, missed, whole = np.split(sums[:, 1:], 3, axis=1)
        means = self._domain.largest(squares / sums[:, :1].clip(1e-300))
        return Reading(sizes * np.sqrt(means), *self._domain.total(np.sum([missed, whole], axis=1)))
