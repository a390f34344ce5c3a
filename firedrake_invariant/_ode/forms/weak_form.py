"""The weak form of the continuous Galerkin method."""

from __future__ import annotations

import sympy as sp
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import Wrapper, inner, wrap
from ..._shared.inputs.latex import abridged, aligned, latex, with_subscripts
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.inputs.values import Expressions, whole_number
from ..._shared.lie.group_action import GroupAction, group_of
from ..equation.ode import ODE, equation_of
from ..frames.moving_frame import MovingFrame
from ..symmetry.action import bind
from . import invariance
from .form import MOST_DEGREE, Form


class WeakForm(Wrapper[Form]):
    """On each element, ∫ R_i φ dt = 0 for each residual R_i and each test function φ.

    Parameters
    ----------
    ode
        The equation.
    residuals
        One expression for each entry of the state, in t, `ode.fields` and their first
        derivatives. By default the standard ones: the equations, then (U_i)_t − U_{i+1}.
    """

    def __init__(self, ode: ODE, residuals: Expressions | None = None) -> None:
        super().__init__(Form(equation_of(ode), residuals))

    @property
    def ode(self) -> ODE:
        """The equation."""
        return wrap(ODE, self._inner.ode)

    @property
    def frame(self) -> MovingFrame | None:
        """The moving frame with which the form was invariantised, or None."""
        return None if self._inner.frame is None else wrap(MovingFrame, self._inner.frame)

    @property
    def residuals(self) -> tuple[sp.Expr, ...]:
        """The integrands R_i, which include the lift of dt.

        The group parameters remain in them if the form is only lifted, or if its frame is
        numerical. A factor ±1 that depends only on the frame's branch is left out.
        """
        return self._inner.residuals

    def lift(self, group: GroupAction) -> WeakForm:
        """The form transformed by a general element of the group."""
        self._inner.require_plain("lifted")
        _ = bind(self._inner.ode, group_of(group)).point  # refuses a group in other variables
        return wrap(WeakForm, self._inner.changed(lifted_by=inner(group)))

    def invariantise(self, frame: MovingFrame) -> WeakForm:
        """The lifted form with the frame in place of the group parameters."""
        self._inner.require_plain("invariantised")
        if not isinstance(frame, MovingFrame):
            raise InputError(
                f"Expected a MovingFrame, not {frame!r}. Make one with MovingFrame(ode, group)."
            )
        if frame.ode != self.ode:
            raise InputError("The frame belongs to another equation. Make it from this form's ode.")
        return wrap(WeakForm, self._inner.changed(frame=inner(frame)))

    def is_invariant(self, group: GroupAction, *, degree: int = 1) -> bool:
        """Whether the group maps the form's equations to constant combinations of them.

        The test is numerical, at random points. From degree 2 it includes the test functions,
        which matters only if the action on time is not affine.
        """
        whole_number(degree, "degree", 1, MOST_DEGREE)
        self._inner.require_solvable()
        return invariance.is_invariant(self._inner, bind(self._inner.ode, group_of(group)), degree)

    def evaluate(
        self,
        curve: Expressions,
        t_span: ArrayLike,
        *,
        degree: int = 1,
        group: GroupAction | None = None,
        element: ParameterValues | ArrayLike | None = None,
        parameters: ParameterValues | None = None,
    ) -> Array:
        """The integrals ∫ R_i φ_j dt over one element, shaped (residual, test function).

        `curve` holds one expression in t for each field. Given a `group` and an `element` of it,
        the form is evaluated on the image of the curve instead. For an invariantised form the
        two results are equal.
        """
        whole_number(degree, "degree", 1, MOST_DEGREE)
        self._inner.require_solvable()
        if (group is None) != (element is None):
            raise InputError("Give both group and element, or neither.")
        move = None
        if group is not None and element is not None:
            action = bind(self._inner.ode, group_of(group))
            move = action, action.group.checked_element(element)
        p = self._inner.ode.values(parameters)
        return invariance.evaluate(self._inner, curve, t_span, degree, p, move)

    def __repr__(self) -> str:
        t = self.ode.t
        fields = self.ode.fields
        short = {u.diff(t): sp.Symbol(f"({u.name})_{t}") for u in fields}
        short |= {u: sp.Symbol(u.name) for u in fields}
        test = "φ" if self._inner.pointwise.node_time is None else "φ̂"
        return "\n".join(f"∫ [{r.xreplace(short)}] {test} d{t} = 0" for r in self.residuals)

    def _repr_latex_(self) -> str:
        test = r"\phi" if self._inner.pointwise.node_time is None else r"\widehat{\phi}"
        t = self.ode.t
        fields = self.ode.fields
        rows = (
            rf"\int_{{I_n}} \left({with_subscripts(r, t, fields)}\right) {test} \, d{latex(t)} &= 0"
            for r in self.residuals
        )
        return aligned(abridged(rows, len(fields)))
