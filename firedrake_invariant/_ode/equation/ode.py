"""The user's differential equation."""

from __future__ import annotations

import sympy as sp

from ..._errors import InputError
from ..._shared.inputs.immutable import Wrapper, inner
from ..._shared.inputs.latex import abridged, aligned, with_subscripts
from ..._shared.inputs.values import Expressions, shortened
from .equation import Equation


class ODE(Wrapper[Equation]):
    """An ordinary differential equation, or a square system of them.

    Parameters
    ----------
    equations
        An expression that equals zero, an `Eq`, or a list of them. They may be implicit and of
        any order. Free symbols other than time are parameters.
    unknowns
        A function of time such as `Function("y")(t)`, or a list of them.
    """

    def __init__(self, equations: Expressions, unknowns: Expressions) -> None:
        super().__init__(Equation(equations, unknowns))

    @property
    def t(self) -> sp.Symbol:
        """Time."""
        return self._inner.t

    @property
    def unknowns(self) -> tuple[sp.Expr, ...]:
        """The functions of time that are solved for."""
        return self._inner.unknowns

    @property
    def equations(self) -> tuple[sp.Expr, ...]:
        """Expressions that equal zero."""
        return self._inner.equations

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols other than time."""
        return self._inner.parameters

    @property
    def state(self) -> tuple[sp.Expr, ...]:
        """Each unknown followed by its lower derivatives: the order of `y0` and of `Solution.y`."""
        return self._inner.state

    @property
    def fields(self) -> tuple[sp.Expr, ...]:
        """One function of time for each entry of the state: the paper's U_i."""
        return self._inner.fields

    def __repr__(self) -> str:
        return f"ODE({shortened(self.equations, 32)}, {shortened(self.unknowns, 32)})"

    def _repr_latex_(self) -> str:
        rows = (f"{with_subscripts(e, self.t, self.unknowns)} &= 0" for e in self.equations)
        return aligned(abridged(rows, len(self.equations)))


def equation_of(ode: object) -> Equation:
    if not isinstance(ode, ODE):
        raise InputError(f"Expected an ODE, not {ode!r}. Make one with ODE(equation, unknown).")
    return inner(ode)
