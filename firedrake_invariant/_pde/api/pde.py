"""The user's partial differential equation."""

from __future__ import annotations

import sympy as sp

from ..._errors import InputError
from ..._shared.inputs.immutable import Wrapper, inner
from ..._shared.inputs.latex import aligned, latex
from ..equation.display import PDEForm
from ..equation.evolution import Evolution


class PDE(Wrapper[Evolution]):
    """An evolution equation, or a square system of them.

    Parameters
    ----------
    equations
        An expression that equals zero, an `Eq`, or a list of them. Each unknown is of order up
        to two in time; one of order zero needs a constraint. The order in space is up to four in
        one dimension, and up to two in more. Other symbols are parameters. A flux written as
        `Derivative(flux, x)` is kept as one. With `I`, unknowns are complex unless declared real.
    unknowns
        A function such as `Function("u")(t, x)`, of time and then of one to three space
        variables; or a list of them.
    """

    def __init__(self, equations: object, unknowns: object) -> None:
        super().__init__(Evolution.of(equations, unknowns))

    @property
    def t(self) -> sp.Symbol:
        """Time."""
        return self._inner.names.variables[0]

    @property
    def x(self) -> tuple[sp.Symbol, ...]:
        """The space variables."""
        return self._inner.names.variables[1:]

    @property
    def unknowns(self) -> tuple[sp.Expr, ...]:
        """The unknown functions."""
        return tuple(self._inner.names.given_unknowns)

    @property
    def equations(self) -> tuple[sp.Expr, ...]:
        """Expressions that equal zero."""
        return self._inner.equations

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The other symbols, in the order of their names."""
        return self._inner.parameters

    @property
    def state(self) -> tuple[sp.Expr, ...]:
        """Each unknown, followed by its time derivative if it is of second order, as in `u0`."""
        return self._inner.state

    @property
    def form(self) -> PDEForm:
        """The weak form that `solve_pde` solves on a fixed mesh."""
        return PDEForm(self._inner)

    def __repr__(self) -> str:
        return f"PDE({list(self.equations)}, {list(self.unknowns)})"

    def _repr_latex_(self) -> str:
        jet = self._inner.jet
        names = self._inner.names
        if jet.is_implicit or jet.integrals or names.complex:
            return aligned(f"{latex(equation)} &= 0" for equation in self.equations)
        sides = ((jet.in_time(i, n).symbol, jet.equations[i]) for i, n in enumerate(jet.orders))
        return aligned(" &= ".join(latex(names.short(x)) for x in pair) for pair in sides)


def evolution_of(pde: object) -> Evolution:
    if not isinstance(pde, PDE):
        raise InputError(f"Expected a PDE, not {pde!r}. Make one with PDE(equation, unknown).")
    return inner(pde)
