"""A weak form, from the user's residuals to what the engines solve."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import sympy as sp

from ..._errors import InputError
from ..._shared.expressions.factoring import factored
from ..._shared.inputs.immutable import Immutable
from ..._shared.inputs.values import listed, shortened
from ..._shared.lie.group import Group
from ..._shared.runtime.work_limit import attempt
from ..equation.equation import Equation
from ..equation.switches import Switches, find_switches
from ..frames.closed_form import SECONDS
from ..frames.frame import Frame
from ..symmetry.action import bind
from .invariantise import invariantise, lift
from .pointwise import PointwiseForm

MOST_DEGREE = 24


class Form(Immutable):
    """The `given` residuals in jet coordinates, perhaps invariantised or only lifted."""

    ode: Equation
    given: tuple[sp.Expr, ...]
    frame: Frame | None
    lifted_by: Group | None

    def __init__(self, ode: Equation, residuals: object = None) -> None:
        given = ode.jet.residuals
        if residuals is not None:
            given = tuple(ode.inward(residual, "A residual") for residual in listed(residuals))
            if len(given) != len(ode.fields):
                raise InputError(
                    f"The form is not square: it has {len(given)} residual(s) for the fields "
                    f"{shortened(ode.fields)}. Give one for each."
                )
            present = sp.Tuple(*given).free_symbols
            if missing := [v for v in ode.jet.v if v not in present]:
                raise InputError(
                    f"No residual holds {ode.outward(missing[0])}. Write the residuals in "
                    "ode.fields: a lower derivative of an unknown stands for a field, not a slope."
                )
        self._set(ode=ode, frame=None, given=given, lifted_by=None)

    @cached_property
    def residuals(self) -> tuple[sp.Expr, ...]:
        """The integrands in the user's notation."""
        group = self.lifted_by or (self.frame and self.frame.group)
        names = bind(self.ode, group).names if group else {}
        residuals = self.pointwise.residuals
        if self.lifted_by:
            residuals = attempt(SECONDS, lambda: tuple(map(factored, residuals)), residuals)
        return tuple(self.ode.outward(_sign_inside(r)).xreplace(names) for r in residuals)

    @cached_property
    def pointwise(self) -> PointwiseForm:
        form = PointwiseForm(self.ode.jet, self.given)
        if self.lifted_by:
            return lift(form, bind(self.ode, self.lifted_by))
        return invariantise(form, self.frame) if self.frame else form

    @cached_property
    def switches(self) -> Switches:
        return find_switches(self.ode.jet, self.given)

    @cached_property
    def with_modes(self) -> PointwiseForm:
        """The form of an adaptive run, in which a mode says which side of each jump holds."""
        switches = self.switches
        if self.frame is not None:
            return invariantise(PointwiseForm(switches.jet, switches.residuals), self.frame)
        residuals = tuple(map(switches.with_edges, switches.residuals))
        if not switches.weights:
            return PointwiseForm(switches.jet, residuals)
        residuals = tuple(w * r for w, r in zip(switches.weights, residuals))
        return PointwiseForm(replace(switches.jet, p=switches.jet.p + switches.weights), residuals)

    @cached_property
    def is_standard(self) -> bool:
        """Whether the form comes from the standard residuals, and so is consistent."""
        return self.given == self.ode.jet.residuals

    def require_plain(self, what: str) -> None:
        if self.frame or self.lifted_by:
            raise InputError(
                f"This form is already {'invariantised' if self.frame else 'lifted'}, and cannot "
                f"be {what} again. Start from WeakForm(ode)."
            )

    def require_solvable(self) -> None:
        if self.lifted_by:
            raise InputError(
                "A lifted form still holds group parameters. Use invariantise(frame) instead of "
                "lift."
            )

    @property
    def key(self) -> tuple[object, ...]:
        return self.ode, self.given, self.frame, self.lifted_by


def _sign_inside(expr: sp.Expr) -> sp.Expr:
    """(b − a)/c for −(a − b)/c, which is how sympy factors it."""
    number, factors = expr.as_coeff_mul()
    k = next((k for k, factor in enumerate(factors) if factor.is_Add), None)
    if k is None or number > 0:
        return expr
    return sp.Mul(-number, *factors[:k], -factors[k], *factors[k + 1 :])
