"""The moving frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from ..._errors import FrameError, InputError
from ..._shared.expressions.factoring import factored
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import expression, real_array
from ..._shared.lie.group import Group
from ..._shared.runtime.work_limit import attempt
from ..equation.equation import Equation
from ..symmetry.action import Action, bind
from ..symmetry.check import require_symmetry
from .closed_form import SECONDS, ClosedFormFrame, closed_frame
from .cross_section import in_order
from .normalisation import Normalisation, require_free


@dataclass(frozen=True)
class Frame:
    """The solution of `normalisation`: in closed form if there is one, unless `numerical`."""

    normalisation: Normalisation
    numerical: bool = False

    def __post_init__(self) -> None:
        _ = self.normalisation.section  # refuses a cross-section that is not transverse

    @property
    def action(self) -> Action:
        """The group on the jet."""
        return self.normalisation.action

    @property
    def ode(self) -> Equation:
        return self.action.ode

    @property
    def group(self) -> Group:
        return self.action.group

    @property
    def closed(self) -> ClosedFormFrame | None:
        return None if self.numerical else closed_frame(self.normalisation)

    @property
    def cross_section(self) -> dict[sp.Expr, sp.Expr]:
        """The coordinates, or functions of them, that are fixed, with their values."""
        outward = partial(self.ode.outward, fields=False)
        return dict(
            zip(map(outward, self.normalisation.fixed), map(outward, self.normalisation.targets))
        )

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr] | None:
        """The group parameters in terms of t and the fields, or None for a numerical frame."""
        if self.closed is None:
            return None
        return dict(zip(self.group.identity, map(self.ode.outward, self.closed.parameters)))

    def invariantise(self, expr: sp.Expr) -> sp.Expr:
        """ι(expr), in the user's notation."""
        ode = self.ode
        action = self.action
        closed = self.closed
        if closed is None:
            raise FrameError(
                "A numerical frame gives no formula for an invariant. Try another cross-section; "
                "WeakForm.invariantise works with this frame as it is."
            )
        expr = ode.matched_by_name(expression(expr, "The expression"))
        in_fields = not expr.has(*ode.unknowns)
        beyond = {
            d: sp.Dummy(real=True)
            for d in expr.atoms(sp.Derivative) - ode.coordinates.keys()
            if d.expr in ode.unknowns
        }
        expr = expr.xreplace(beyond)
        constants = {x: x for x in expr.free_symbols - {ode.t, *ode.parameters}}
        lifted = action.lift(ode.inward(expr, "The expression", constants))
        if not in_fields:  # on a smooth curve the slope of a field is the next field
            lifted = lifted.xreplace(action.jet.links)
        plain = lifted.xreplace(dict(zip(action.g, closed.parameters)))
        [result] = attempt(SECONDS, lambda: closed.derive(lambda pull: [pull(lifted)]), (plain,))
        result = ode.outward(result, fields=in_fields)
        return result.xreplace({x: self._beyond_the_order(d) for d, x in beyond.items()})

    def _beyond_the_order(self, derivative: sp.Derivative) -> sp.Expr:
        """ι of a derivative that is higher than any in the equation."""
        ode = self.ode
        action = self.action
        time, *images = (ode.outward(image, fields=False) for image in action.point)
        lifted = images[ode.unknowns.index(derivative.expr)]
        for _ in range(derivative.derivative_count):
            lifted = lifted.diff(ode.t) / time.diff(ode.t)
        in_unknowns = dict(zip(ode.fields, ode.state))
        frame = (value.xreplace(in_unknowns) for value in (self.parameters or {}).values())
        result = lifted.xreplace(dict(zip(action.g, frame)))
        return attempt(SECONDS, lambda: factored(result), result)


def checked_action(ode: Equation, group: Group) -> Action:
    """The action, if it is a symmetry that can have a frame."""
    action = bind(ode, group)
    require_symmetry(action)
    require_free(action)
    return action


def path_near(ode: Equation, near: object, parameters: object) -> tuple[Array, Array]:
    """Points z as columns, and p, from the user's `near` and `parameters` or else generic ones."""
    jet = ode.jet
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
    p = jet.generic_p if parameters is None else ode.values(parameters)
    return np.vstack([t, y.reshape(len(ode.state), -1)]), p


def given_cross_section(action: Action, cross_section: object) -> Normalisation:
    ode = action.ode
    jet = action.jet
    dimension = action.group.dimension
    if not isinstance(cross_section, Mapping):
        raise InputError("cross_section must be a dict, such as {t: 0, y: 1}.")
    targets = {}
    for key, value in cross_section.items():
        coordinate, target = (ode.inward(x, "The cross-section") for x in (key, value))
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
