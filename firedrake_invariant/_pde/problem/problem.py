"""An equation on a mesh, with its boundary, its parameters and the generators of its frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy as sp

from ..._shared.expressions.program import Array, Program
from ..._shared.lie.algebra import Field
from ..equation.evolution import Evolution
from ..equation.jet import FieldJet
from ..frames.affine import matrices
from .boundary import Boundary
from .margin import Margin
from .nodal_space import NodalCalculus, NodalSpace


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about a run but its data and its steps."""

    evolution: Evolution
    p: Array
    domain: NodalSpace
    calculus: NodalCalculus
    boundary: Boundary
    generators: tuple[Field, ...] = ()

    @property
    def jet(self) -> FieldJet:
        return self.evolution.jet

    @property
    def size(self) -> int:
        """The number of entries of the state."""
        return len(self.jet.state)

    @cached_property
    def is_autonomous(self) -> bool:
        return self.boundary.is_autonomous(self.jet)

    @cached_property
    def basis(self) -> Array:
        """The matrices of the generators."""
        return matrices(self.jet, self.generators)

    @cached_property
    def rest(self) -> Array:
        """The matrix of a frame that does not move: it translates time, if that is a symmetry."""
        matrix = np.zeros(self.basis.shape[1:])
        matrix[0, -1] = self.is_autonomous
        return matrix

    @cached_property
    def margin(self) -> Margin:
        return Margin(self.domain)

    def with_generators(self, generators: Sequence[Field]) -> Self:
        return replace(self, generators=tuple(generators))

    def evaluated(self, exprs: Sequence[sp.Expr], t: float, x: Array) -> Array:
        """Expressions in t, x and the parameters, with a row for each row of x."""
        program = Program.build([[self.jet.t], self.jet.x, self.jet.p], exprs)
        return np.array(program([t], x.T, self.p).T)
