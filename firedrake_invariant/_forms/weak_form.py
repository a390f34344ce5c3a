"""The weak form of the continuous Galerkin method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from .._core.immutable import Immutable
from .._core.values import listed, whole_number
from .._core.work_limit import attempt
from .._equation.notation import aligned
from .._equation.ode import ODE, require_ode
from .._equation.switches import Switches, find_switches
from .._errors import InputError
from .._frames.closed_form import SECONDS
from .._frames.frame import MovingFrame
from .._symmetry.action import bind
from .._symmetry.group import GroupAction
from . import invariance
from .invariantise import invariantise, lift
from .pointwise import PointwiseForm

MOST_DEGREE = 24


class WeakForm(Immutable):
    """On each element, ∫ R_i φ dt = 0 for each residual R_i and each test function φ.

    Parameters
    ----------
    ode
        The equation.
    residuals
        One expression for each entry of the state, in t, `ode.fields` and their first
        derivatives. By default the standard ones: the equations, then (U_i)_t − U_{i+1}.

    Attributes
    ----------
    frame
        The moving frame with which the form was invariantised, or None.
    """

    ode: ODE
    frame: MovingFrame | None
    _given: tuple[sp.Expr, ...]
    _lifted_by: GroupAction | None

    def __init__(self, ode: ODE, residuals: Any = None) -> None:
        require_ode(ode)
        given = ode._jet.residuals
        if residuals is not None:
            given = tuple(ode._inward(residual, "A residual") for residual in listed(residuals))
            if len(given) != len(ode.fields):
                raise InputError(
                    f"The form is not square: it has {len(given)} residual(s) for the fields "
                    f"{list(ode.fields)}. Give one for each."
                )
            if missing := [v for v in ode._jet.v if not sp.Tuple(*given).has(v)]:
                raise InputError(
                    f"No residual holds {ode._outward(missing[0])}. Write the residuals in "
                    "ode.fields: a lower derivative of an unknown stands for a field, not a slope."
                )
        self._set(ode=ode, frame=None, _given=given, _lifted_by=None)

    @cached_property
    def residuals(self) -> tuple[sp.Expr, ...]:
        """The integrands R_i, which include the lift of dt.

        The group parameters remain in them if the form is only lifted, or if its frame is
        numerical. A factor ±1 that depends only on the frame's sheet is left out.
        """
        group = self._lifted_by or (self.frame and self.frame.group)
        names = bind(self.ode, group).names if group else {}
        residuals = self._pointwise.residuals
        if self._lifted_by:
            residuals = attempt(SECONDS, lambda: tuple(map(sp.factor, residuals)), residuals)
        return tuple(self.ode._outward(_sign_inside(r)).xreplace(names) for r in residuals)

    def lift(self, group: GroupAction) -> WeakForm:
        """The form transformed by a general element of the group."""
        self._require_plain("lifted")
        _ = bind(self.ode, group).point  # refuses a group in other variables
        return self._with(_lifted_by=group)

    def invariantise(self, frame: MovingFrame) -> WeakForm:
        """The lifted form with the frame in place of the group parameters."""
        self._require_plain("invariantised")
        if not isinstance(frame, MovingFrame):
            raise InputError(
                f"Expected a MovingFrame, not {frame!r}. Make one with MovingFrame(ode, group)."
            )
        if frame.ode != self.ode:
            raise InputError("The frame belongs to another equation. Make it from this form's ode.")
        return self._with(frame=frame)

    def is_invariant(self, group: GroupAction, *, degree: int = 1) -> bool:
        """Whether the group maps the form's equations to constant combinations of them.

        The test is numerical, at random points. From degree 2 it includes the test functions,
        which matters only if the action on time is not affine.
        """
        whole_number(degree, "degree", 1, MOST_DEGREE)
        self._require_solvable()
        return invariance.is_invariant(self._pointwise, self.frame, bind(self.ode, group), degree)

    def evaluate(
        self,
        curve: Any,
        t_span: Any,
        *,
        degree: int = 1,
        group: GroupAction | None = None,
        element: Any = None,
        parameters: Mapping[Any, Any] | None = None,
    ) -> Any:
        """The integrals ∫ R_i φ_j dt over one element, shaped (residual, test function).

        `curve` holds one expression in t for each field. Given a `group` and an `element` of it,
        the form is evaluated on the image of the curve instead. For an invariantised form the
        two results are equal.
        """
        whole_number(degree, "degree", 1, MOST_DEGREE)
        self._require_solvable()
        if (group is None) != (element is None):
            raise InputError("Give both group and element, or neither.")
        move = None
        if group is not None:
            action = bind(self.ode, group)
            move = action, action.checked_element(element)
        p = self.ode._values(parameters)
        return invariance.evaluate(
            self._pointwise, self.frame, self.ode, curve, t_span, degree, p, move
        )

    @cached_property
    def _pointwise(self) -> PointwiseForm:
        form = PointwiseForm(self.ode._jet, self._given)
        if self._lifted_by:
            return lift(form, bind(self.ode, self._lifted_by))
        return invariantise(form, self.frame) if self.frame else form

    @cached_property
    def _switches(self) -> Switches:
        return find_switches(self.ode._jet, self._given)

    @cached_property
    def _with_modes(self) -> PointwiseForm:
        """The form of an adaptive run, in which a mode says which side of each jump holds."""
        switches = self._switches
        if self.frame is not None:
            return invariantise(PointwiseForm(switches.jet, switches.residuals), self.frame)
        weights = switches.weights or [1] * len(self._given)
        residuals = tuple(w * switches.with_edges(r) for w, r in zip(weights, switches.residuals))
        return PointwiseForm(replace(switches.jet, p=switches.jet.p + switches.weights), residuals)

    @cached_property
    def _is_standard(self) -> bool:
        """Whether the form comes from the standard residuals, and so is consistent."""
        return self._given == self.ode._jet.residuals

    def _require_plain(self, what: str) -> None:
        if self.frame or self._lifted_by:
            raise InputError(
                f"This form is already {'invariantised' if self.frame else 'lifted'}, and cannot "
                f"be {what} again. Start from WeakForm(ode)."
            )

    def _require_solvable(self) -> None:
        if self._lifted_by:
            raise InputError(
                "A lifted form still holds group parameters. Use invariantise(frame) instead of "
                "lift."
            )

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.ode, self._given, self.frame, self._lifted_by

    def __repr__(self) -> str:
        t, fields = self.ode.t, self.ode.fields
        short = {u.diff(t): sp.Symbol(f"({u.name})_{t}") for u in fields}
        short |= {u: sp.Symbol(u.name) for u in fields}
        test = "φ" if self._pointwise.node_time is None else "φ̂"
        return "\n".join(f"∫ [{r.xreplace(short)}] {test} d{t} = 0" for r in self.residuals)

    def _repr_latex_(self) -> str:
        test = r"\phi" if self._pointwise.node_time is None else r"\widehat{\phi}"
        latex = self.ode._latex
        return aligned(
            rf"\int_{{I_n}} \left({latex(r)}\right) {test} \, d{latex(self.ode.t)} &= 0"
            for r in self.residuals
        )


def _sign_inside(expr: sp.Expr) -> sp.Expr:
    """(b − a)/c for −(a − b)/c, which is how sympy factors it."""
    number, factors = expr.as_coeff_mul()
    k = next((k for k, factor in enumerate(factors) if factor.is_Add), None)
    if k is None or number > 0:
        return expr
    return sp.Mul(-number, *factors[:k], -factors[k], *factors[k + 1 :])
