"""The form of one element in UFL.

The mesh is the unit interval, s = (t − t_n)/τ, and U = U(t_n) + τ w with w continuous and zero at
s = 0. The derivatives of the test functions span the paper's discontinuous test space. All that
changes between elements is a `Constant`, so nothing is compiled twice.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.expressions.program import Array, Program, split
from ..._shared.expressions.to_ufl import is_translatable, ufl_backend
from ..._shared.numerics import legendre
from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.firedrake_import import import_firedrake
from ..forms.pointwise import PointwiseForm

if TYPE_CHECKING:
    from ufl import Measure
    from ufl.core.expr import Expr


class ElementForm:
    """`F` = 0 for the function `unknown`, which holds w and any numerical frame."""

    def __init__(self, form: PointwiseForm, degree: int, quadrature: Quadrature) -> None:
        fd = self._fd = import_firedrake()
        n = form.size
        m = len(form.g)
        points = quadrature.points
        self.mesh = fd.UnitIntervalMesh(1, comm=fd.COMM_SELF)
        self._s = fd.SpatialCoordinate(self.mesh)[0]
        self.degree = degree
        self.quadrature = quadrature
        self._tabulated: list[_Tabulated] = []
        # t_n, U(t_n), τ and the parameters.
        self.data = fd.Constant(np.zeros(n + 2 + len(form.jet.p)))
        data = list(self.data)
        self._start = data[: n + 1]
        self._step = data[n + 1]
        p = data[n + 2 :]

        trial = fd.VectorFunctionSpace(self.mesh, "CG", degree, dim=n)
        # Tested in DG(points − 1), the normalisation holds at each integration point.
        space = trial * fd.VectorFunctionSpace(self.mesh, "DG", points - 1, dim=m) if m else trial
        self.unknown = fd.Function(space, name="w")
        self.bc = fd.DirichletBC(space.sub(0) if m else space, 0, 1)
        w, g = fd.split(self.unknown) if m else (self.unknown, ())
        test, frame_test = fd.TestFunctions(space) if m else (fd.TestFunction(space), ())

        inputs = [self._point(self._s, w), list(w.dx(0)), list(g), p]
        values = self._evaluate(form.program(form.residuals + form.normalisation), inputs)
        phi = test.dx(0)
        if degree > 1 and form.node_time_program is not None:
            phi = self._lifted(phi, w, form.node_time_program, inputs)
        integrand = sum(value * weight for value, weight in zip(values, [*phi, *frame_test]))
        self.F = integrand * self._measure()

    def place(self, start: Iterable[float], step: float, p: Iterable[float]) -> None:
        """Make this the element of length `step` that starts at the point (t_n, U(t_n))."""
        self.data.assign(np.array([*start, step, *p]))

    def dof_positions(self, family: str, degree: int) -> Array:
        """Where the degrees of freedom of that space lie in [0, 1], in Firedrake's order."""
        fd = self._fd
        return (
            fd.Function(fd.FunctionSpace(self.mesh, family, degree))
            .interpolate(self._s)
            .dat.data_ro.copy()
        )

    def at_points(self, degree: int) -> Array:
        """The matrix from the degrees of freedom of DG(degree) to values at the rule's points."""
        places = (self.dof_positions("DG", degree), self.quadrature.rule()[0])
        at_dofs, at_points = (legendre.slope_basis(degree + 1, s) for s in places)
        return np.asarray(np.linalg.solve(at_dofs, at_points).T, dtype=float)

    def tabulate(self, _: object = None) -> None:
        """Bring what UFL cannot express up to date with `unknown`."""
        for part in self._tabulated:
            part.update()

    def _measure(self) -> Measure:
        if not self.quadrature.is_radau:
            return self._fd.dx(domain=self.mesh, degree=2 * self.quadrature.points - 1)
        from finat.point_set import PointSet
        from finat.quadrature import QuadratureRule

        s, weights = self.quadrature.rule()
        coordinates = self.mesh.coordinates  # the reference cell may run either way
        first, last = coordinates.dat.data_ro[coordinates.cell_node_map().values[0]]
        points = PointSet((s[:, None] - first) / (last - first))
        return self._fd.dx(domain=self.mesh, scheme=QuadratureRule(points, weights))

    def _point(self, s: Expr, w: Expr) -> list[Expr]:
        """(t, U) at s, where the unknown has the value w."""
        return [start + self._step * rise for start, rise in zip(self._start, [s, *w])]

    def _lifted(
        self, phi: Expr, w: Expr, node_time: Program, inputs: Sequence[Sequence[Expr]]
    ) -> Expr:
        """The polynomial in the moved time that has the values of `phi` at the nodes."""
        z, _, g, p = inputs
        nodes = legendre.test_nodes(self.degree).tolist()
        places = [z, *(self._point(s, self._at(w, s, self.degree)) for s in nodes)]
        here, *times = (self._evaluate(node_time, [z, place, g, p])[0] for place in places)
        return sum(
            self._at(phi, s, self.degree - 1)
            * math.prod((here - other) / (time - other) for other in times if other is not time)
            for s, time in zip(nodes, times)
        )

    def _at(self, polynomial: Expr, s: float, degree: int) -> Expr:
        """Its value at s, as the Taylor sum about the integration point: the form stays local."""
        derivatives = [polynomial]
        for _ in range(degree):
            derivatives.append(derivatives[-1].dx(0))
        value = derivatives[-1]
        for k in reversed(range(degree)):
            value = derivatives[k] + (s - self._s) / (k + 1) * value
        return value

    def _evaluate(self, program: Program, inputs: Sequence[Sequence[Expr]]) -> list[Expr]:
        if is_translatable(program):
            return program.run(ufl_backend(), inputs)
        self._tabulated.append(_Tabulated(self._fd, self, program, inputs))
        return self._tabulated[-1].values


class _Tabulated:
    """A program that UFL cannot express, as its linearisation at each integration point.

    `update` moves the point of linearisation to the current inputs. Value and derivative are
    then both exact, so Newton's method sees the program itself.
    """

    def __init__(
        self, fd: ModuleType, form: ElementForm, program: Program, inputs: Sequence[Sequence[Expr]]
    ) -> None:
        mesh = form.mesh
        points = form.quadrature.points
        self._sizes = [len(group) for group in inputs]
        self._inputs = fd.as_vector([x for group in inputs for x in group])
        self._count = len(program.outputs)
        width = sum(self._sizes)
        self._program = program.with_jacobian(self._sizes)
        degree = max(form.degree, points - 1)  # which holds the inputs exactly
        self._sampled = fd.Function(fd.VectorFunctionSpace(mesh, "DG", degree, dim=width))
        self._to_points = form.at_points(degree)
        self._from_points = np.linalg.inv(form.at_points(points - 1))
        self._centre = fd.Function(fd.VectorFunctionSpace(mesh, "DG", points - 1, dim=width))
        self._value = fd.Function(fd.VectorFunctionSpace(mesh, "DG", points - 1, dim=self._count))
        self._slope = fd.Function(
            fd.TensorFunctionSpace(mesh, "DG", points - 1, shape=(self._count, width))
        )
        linear = self._value + fd.dot(self._slope, self._inputs - self._centre)
        self.values = [linear[k] for k in range(self._count)]

    def update(self) -> None:
        sampled = self._sampled.interpolate(self._inputs).dat.data_ro
        sampled = sampled.reshape(-1, sum(self._sizes))
        # Only the variation goes through the matrix, so that parameters stay exact.
        centre = (sampled[0] + self._to_points @ (sampled - sampled[0])).T
        value, slope = split(
            self._program(*np.split(centre, np.cumsum(self._sizes)[:-1])), self._count
        )
        tables = (centre, value, np.nan_to_num(slope))
        for function, table in zip((self._centre, self._value, self._slope), tables):
            dofs = np.moveaxis(table @ self._from_points.T, -1, 0)
            function.dat.data[...] = dofs.reshape(function.dat.data.shape)
