"""A weak form as the engines see it: functions to be evaluated at each integration point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from ..._shared.expressions.program import Program
from ..equation.jet import Jet


@dataclass(frozen=True)
class PointwiseForm:
    """∫ residuals[i] φ dt = 0 for each test function φ.

    Attributes
    ----------
    residuals
        Expressions in z, v, g and p. They include the factor that dt gains when it is lifted.
    node_time
        If the test functions are lifted: the time to which the group element at the integration
        point z moves the point `jet.node`. Otherwise None.
    g, normalisation
        For a numerical frame: the group parameters, and the equations that fix them at each z.
    guards
        Functions of z that keep their signs while the solution is in the frame's domain.
    """

    jet: Jet
    residuals: tuple[sp.Expr, ...]
    node_time: sp.Expr | None = None
    g: tuple[sp.Symbol, ...] = ()
    normalisation: tuple[sp.Expr, ...] = ()
    guards: tuple[sp.Expr, ...] = ()

    @property
    def size(self) -> int:
        return len(self.residuals)

    def program(self, exprs: Sequence[sp.Expr], variables: Sequence[sp.Expr] = ()) -> Program:
        """A program of (z, v, g, p)."""
        return Program.build([self.jet.z, self.jet.v, self.g, self.jet.p], exprs, variables)

    @cached_property
    def node_time_program(self) -> Program | None:
        """A program of (z, node, g, p)."""
        if self.node_time is None:
            return None
        return Program.build([self.jet.z, self.jet.node, self.g, self.jet.p], [self.node_time])
