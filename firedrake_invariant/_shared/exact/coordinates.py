"""What exact arithmetic and the ansatz need to know of an equation."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Protocol

import sympy as sp

from ..expressions.program import Array


class JetSpace(Hashable, Protocol):
    """Equations in jet coordinates, which are plain real symbols."""

    @property
    def point(self) -> tuple[sp.Symbol, ...]:
        """The variables and the unknowns, on which a point symmetry acts."""

    @property
    def z(self) -> tuple[sp.Symbol, ...]:
        """Those, and the derivatives that the equations leave free."""

    @property
    def v(self) -> tuple[sp.Symbol, ...]:
        """The derivatives in time."""

    @property
    def p(self) -> tuple[sp.Symbol, ...]:
        """The parameters."""

    @property
    def generic_p(self) -> Array:
        """Values of the parameters at which nothing special happens."""

    @property
    def equations(self) -> tuple[sp.Expr, ...]: ...
