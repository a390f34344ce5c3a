"""The moving frame."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from .._core.immutable import Immutable
from .._core.program import Array
from .._core.values import expression, real_array
from .._core.work_limit import attempt
from .._equation.notation import aligned
from .._equation.ode import ODE
from .._errors import FrameError, InputError
from .._symmetry.action import Action, bind
from .._symmetry.check import require_symmetry
from .._symmetry.group import GroupAction
from .closed_form import SECONDS, ClosedFrame, closed_frame
from .cross_section import choose_cross_section, in_order
from .normalisation import Normalisation, require_free


class MovingFrame(Immutable):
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

    ode: ODE
    group: GroupAction
    _fixed: tuple[sp.Expr, ...]
    _targets: tuple[sp.Expr, ...]
    _numerical: bool

    def __init__(
        self,
        ode: ODE,
        group: GroupAction,
        cross_section: Mapping[Any, Any] | None = None,
        *,
        numerical: bool = False,
        near: tuple[Any, Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
    ) -> None:
        action = bind(ode, group)
        require_symmetry(action)
        require_free(action)
        if cross_section is None:
            chosen = choose_cross_section(action, *path_near(ode, near, parameters)).normalisation
        else:
            chosen = _parsed(action, cross_section)
        self._set(ode=ode, group=group, _fixed=chosen.fixed, _targets=chosen.targets)
        self._set(_numerical=bool(numerical))
        _ = self._normalisation.section  # refuses a cross-section that is not transverse

    @staticmethod
    def _of(normalisation: Normalisation) -> MovingFrame:
        """The frame of a cross-section that the package has chosen."""
        frame, action = object.__new__(MovingFrame), normalisation.action
        frame._set(ode=action.ode, group=action.group, _numerical=False)
        frame._set(_fixed=normalisation.fixed, _targets=normalisation.targets)
        _ = frame._normalisation.section
        return frame

    @property
    def cross_section(self) -> dict[sp.Expr, sp.Expr]:
        """The coordinates, or functions of them, that are fixed, with their values."""
        outward = partial(self.ode._outward, fields=False)
        return dict(zip(map(outward, self._fixed), map(outward, self._targets)))

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr] | None:
        """The group parameters in terms of t and the fields, or None for a numerical frame."""
        if self._closed is None:
            return None
        return dict(zip(self.group.identity, map(self.ode._outward, self._closed.parameters)))

    def invariantise(self, expr: Any) -> sp.Expr:
        """The invariant ι(expr): `expr` lifted by the group, with the frame in place of g.

        `expr` holds t and either the unknowns, with derivatives of any order, or the fields and
        their first derivatives. The result is in the same notation.
        """
        ode, action, closed = self.ode, self._action, self._closed
        if closed is None:
            raise FrameError(
                "A numerical frame gives no formula for an invariant. Try another cross-section; "
                "WeakForm.invariantise works with this frame as it is."
            )
        expr = ode._respelt(expression(expr, "The expression"))
        in_fields = not expr.has(*ode.unknowns)
        beyond = {
            d: sp.Dummy(real=True)
            for d in expr.atoms(sp.Derivative) - ode._coordinates.keys()
            if d.expr in ode.unknowns
        }
        expr = expr.xreplace(beyond)
        constants = {x: x for x in expr.free_symbols - {ode.t, *ode.parameters}}
        lifted = action.lift(ode._inward(expr, "The expression", constants))
        if not in_fields:  # on a smooth curve the slope of a field is the next field
            lifted = lifted.xreplace(action.jet.links)
        plain = lifted.xreplace(dict(zip(action.g, closed.parameters)))
        [result] = attempt(SECONDS, lambda: closed.derive(lambda pull: [pull(lifted)]), (plain,))
        result = ode._outward(result, fields=in_fields)
        return result.xreplace({x: self._beyond_the_order(d) for d, x in beyond.items()})

    def _beyond_the_order(self, derivative: sp.Derivative) -> sp.Expr:
        """ι of a derivative that is higher than any in the equation."""
        ode, action = self.ode, self._action
        time, *images = (ode._outward(image, fields=False) for image in action.point)
        lifted = images[ode.unknowns.index(derivative.expr)]
        for _ in range(derivative.derivative_count):
            lifted = lifted.diff(ode.t) / time.diff(ode.t)
        in_unknowns = dict(zip(ode.fields, ode.state))
        frame = (value.xreplace(in_unknowns) for value in (self.parameters or {}).values())
        result = lifted.xreplace(dict(zip(action.g, frame)))
        return attempt(SECONDS, lambda: sp.factor(result), result)

    @cached_property
    def _action(self) -> Action:
        return bind(self.ode, self.group)

    @cached_property
    def _normalisation(self) -> Normalisation:
        return Normalisation(self._action, self._fixed, self._targets)

    @cached_property
    def _closed(self) -> ClosedFrame | None:
        return None if self._numerical else closed_frame(self._normalisation)

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.ode, self.group, self._fixed, self._targets, self._numerical

    def __repr__(self) -> str:
        kind = "numerical" if self.parameters is None else self.parameters
        return f"<MovingFrame on {self.cross_section}: {kind}>"

    def _repr_latex_(self) -> str:
        latex = self.ode._latex
        section = r",\; ".join(f"{latex(x)} = {latex(c)}" for x, c in self.cross_section.items())
        rows = [f"{latex(g)} &= {latex(value)}" for g, value in (self.parameters or {}).items()]
        return aligned(
            [
                rf"\mathcal{{K}} &= \left\{{{section}\right\}}",
                *(rows or [r"\rho &\ \text{is numerical}"]),
            ]
        )


def path_near(ode: ODE, near: Any, parameters: Mapping[Any, Any] | None) -> tuple[Array, Array]:
    """Points z as columns, and p, from the user's `near` and `parameters` or else generic ones."""
    jet = ode._jet
    if near is None:
        return jet.samples[0][:, :1], jet.generic_p
    if not isinstance(near, tuple | list) or len(near) != 2:
        raise InputError("near must be a pair (t, y) of a time and a state, or of arrays of them.")
    t = np.atleast_1d(real_array(near[0], "The time in near"))
    y = real_array(near[1], "The state in near")
    if y.size != t.size * len(ode.state):
        raise InputError(
            f"near needs {len(ode.state)} value(s) of {list(ode.state)} for each time."
        )
    p = jet.generic_p if parameters is None else ode._values(parameters)
    return np.vstack([t, y.reshape(len(ode.state), -1)]), p


def _parsed(action: Action, cross_section: Any) -> Normalisation:
    ode, jet, dimension = action.ode, action.jet, action.group.dimension
    if not isinstance(cross_section, Mapping):
        raise InputError("cross_section must be a dict, such as {t: 0, y: 1}.")
    targets = {}
    for key, value in cross_section.items():
        coordinate, target = (ode._inward(x, "The cross-section") for x in (key, value))
        if coordinate.has(*jet.v) or not coordinate.has(*jet.z):
            raise FrameError(
                f"The cross-section fixes {key}. Fix only {(ode.t, *ode.state)}, or functions of "
                "them."
            )
        but_for_signs = target.xreplace(dict.fromkeys(target.atoms(sp.sign), sp.S.One))
        if but_for_signs.has(*jet.z) or target.has(*jet.v):
            raise FrameError(
                f"The cross-section sets {key} to {value}. Use a constant, or sign(...)."
            )
        targets[coordinate] = target
    if len(targets) != dimension:
        raise FrameError(
            f"The cross-section fixes {len(targets)} coordinate(s), but the group has dimension "
            f"{dimension}. Fix exactly {dimension}."
        )
    fixed = in_order(jet, targets)
    return Normalisation(action, fixed, tuple(targets[f] for f in fixed))
