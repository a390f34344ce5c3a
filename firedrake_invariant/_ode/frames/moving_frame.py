"""The user's moving frame, and the choice of a subgroup that has one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import sympy as sp
from numpy.typing import ArrayLike

from ..._shared.inputs.immutable import Wrapper, wrap
from ..._shared.inputs.latex import aligned, with_subscripts
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import Expression, SymbolMap
from ..._shared.lie.group_action import GroupAction, group_of
from ..equation.ode import ODE, equation_of
from .cross_section import choose_cross_section
from .frame import Frame, checked_action, given_cross_section, path_near
from .subgroup import best_frame


class MovingFrame(Wrapper[Frame]):
    """The map ρ that gives, at each point (t, U), the group element taking it to a cross-section.

    Parameters
    ----------
    ode, group
        An equation, and a group of its symmetries that acts freely on (t, U).
    cross_section
        Values for as many of t and the entries of the state as the group has dimensions, such
        as `{y: sign(y), y.diff(t): 0}`; or for functions of them, such as
        `{y**2 + y.diff(t)**2: 1}`. By default a simple cross-section is chosen.
    numerical
        True to solve the normalisation equations numerically even if they have a closed form.
    near, parameters
        `(t, y)`: a state, or states shaped as `Solution.y`, that a chosen cross-section must
        serve; and the values of the equation's parameters there.
    """

    def __init__(
        self,
        ode: ODE,
        group: GroupAction,
        cross_section: SymbolMap | None = None,
        *,
        numerical: bool = False,
        near: tuple[ArrayLike, ArrayLike] | None = None,
        parameters: ParameterValues | None = None,
    ) -> None:
        action = checked_action(equation_of(ode), group_of(group))
        if cross_section is None:
            path, p = path_near(action.ode, near, parameters)
            normalisation = choose_cross_section(action, path, p).normalisation
        else:
            normalisation = given_cross_section(action, cross_section)
        super().__init__(Frame(normalisation, bool(numerical)))

    @property
    def ode(self) -> ODE:
        """The equation."""
        return wrap(ODE, self._inner.ode)

    @property
    def group(self) -> GroupAction:
        """The group."""
        return wrap(GroupAction, self._inner.group)

    @property
    def cross_section(self) -> dict[sp.Expr, sp.Expr]:
        """The coordinates, or functions of them, that are fixed, with their values."""
        return self._inner.cross_section

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr] | None:
        """The group parameters in terms of t and the fields, or None for a numerical frame."""
        return self._inner.parameters

    def invariantise(self, expr: Expression) -> sp.Expr:
        """The invariant ι(expr): `expr` lifted by the group, with the frame in place of g.

        `expr` holds t and either the unknowns, with derivatives of any order, or the fields and
        their first derivatives. The result is in the same notation.
        """
        return self._inner.invariantise(expr)

    def __repr__(self) -> str:
        kind = "numerical" if self.parameters is None else self.parameters
        return f"<MovingFrame on {self.cross_section}: {kind}>"

    def _repr_latex_(self) -> str:
        ode = self.ode
        latex = partial(with_subscripts, t=ode.t, functions=ode.unknowns + ode.fields)
        section = r",\; ".join(f"{latex(x)} = {latex(c)}" for x, c in self.cross_section.items())
        rows = [f"{latex(g)} &= {latex(value)}" for g, value in (self.parameters or {}).items()]
        return aligned(
            [
                rf"\mathcal{{K}} &= \left\{{{section}\right\}}",
                *(rows or [r"\rho &\ \text{is numerical}"]),
            ]
        )


def choose_subgroup(
    ode: ODE,
    generators: Sequence[SymbolMap] | GroupAction,
    *,
    near: tuple[ArrayLike, ArrayLike] | None = None,
    parameters: ParameterValues | None = None,
) -> GroupAction:
    """The largest group spanned by some of the generators that acts freely.

    `near` is `(t, y)`: the state, or states shaped as `Solution.y`, at which it must do so.
    `parameters` are the values of the equation's parameters there.
    """
    given = generators.generators if isinstance(generators, GroupAction) else generators
    equation = equation_of(ode)
    frame = best_frame(
        equation, [dict(g) for g in given], *path_near(equation, near, parameters), plain=False
    )
    return wrap(GroupAction, frame.group)
