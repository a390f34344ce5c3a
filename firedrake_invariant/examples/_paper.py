"""The paper's problems."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from .._ode.equation.ode import ODE
from .._ode.forms.weak_form import WeakForm
from .._ode.frames.moving_frame import MovingFrame
from .._shared.inputs.notation import matched_by_name
from .._shared.inputs.values import Expression, expression
from .._shared.lie.group_action import GroupAction

t, a, b, alpha, beta, gamma, delta = sp.symbols("t a b alpha beta gamma delta")
y = sp.Function("y")(t)
y_t, y_tt, y_ttt = (y.diff(t, k) for k in (1, 2, 3))


@dataclass(frozen=True)
class Example:
    """An initial value problem with its symmetry.

    `form` is the form that the paper starts from, which is not always the standard one. `exact`
    is y(t), or None if it is not known.
    """

    form: WeakForm
    group: GroupAction
    cross_section: Mapping[sp.Expr, Expression]
    t_span: tuple[float, float]
    y0: tuple[Expression, ...]
    exact: sp.Expr | None

    @property
    def ode(self) -> ODE:
        """The equation."""
        return self.form.ode

    @property
    def frame(self) -> MovingFrame:
        """The moving frame of the paper's cross-section."""
        return MovingFrame(self.ode, self.group, self.cross_section)

    @property
    def invariant_form(self) -> WeakForm:
        """`form`, invariantised by `frame`."""
        return self.form.invariantise(self.frame)


def working() -> Example:
    """y'' = y'²/y, whose invariant scheme is exact at the nodes."""
    group = GroupAction({y: sp.exp(a * t + b) * y}, {a: 0, b: 0})
    form = WeakForm(ODE(y_tt - y_t**2 / y, y))
    return Example(form, group, {y: sp.sign(y), y_t: 0}, (0, 10), (1, -1), sp.exp(-t))


def linear(
    homogeneous: tuple[Expression, Expression] = (sp.cos(t), sp.sin(t)), particular: Expression = t
) -> Example:
    """y'' + p y' + q y = f, whose standard form is already invariant under superposition.

    The group needs two solutions of the homogeneous equation, so those and a particular solution
    are the inputs, and p, q and f follow from them. By default the equation is y'' + y = t.
    """
    u, v, w = (_in_t(x, "A solution") for x in (*homogeneous, particular))
    wronskian = u * v.diff(t) - v * u.diff(t)
    p = sp.simplify(-wronskian.diff(t) / wronskian)
    q = sp.simplify((u.diff(t) * v.diff(t, 2) - v.diff(t) * u.diff(t, 2)) / wronskian)
    f = sp.simplify(w.diff(t, 2) + p * w.diff(t) + q * w)
    form = WeakForm(ODE(y_tt + p * y_t + q * y - f, y))
    group = GroupAction({y: y + a * u + b * v}, {a: 0, b: 0})
    exact = u + w
    return Example(
        form, group, {y: 0, y_t: 0}, (1, 10), (exact.subs(t, 1), exact.diff(t).subs(t, 1)), exact
    )


def schwarzian(F: Expression = 0) -> Example:
    """The Schwarzian derivative of y equals F(t). Its group is the Möbius maps of y."""
    F = _in_t(F, "F")
    form = WeakForm(ODE(y_ttt / y_t - sp.Rational(3, 2) * (y_tt / y_t) ** 2 - F, y))
    group = _special_linear({y: (alpha * y + beta) / (gamma * y + delta)})
    exact = 4 / (2 + t) - 1 if F == 0 else None
    return Example(form, group, {y: 0, y_t: sp.sign(y_t), y_tt: 0}, (0, 1000), (1, -1, 1), exact)


def quasi_linear() -> Example:
    """t² y'' + 4 t y' + 2 y = √(2 t y + t² y'), in a system that writes y' as (U_0)_t."""
    ode = ODE(t**2 * y_tt + 4 * t * y_t + 2 * y - sp.sqrt(2 * t * y + t**2 * y_t), y)
    u, v = ode.fields
    first = t**2 * v.diff(t) + 4 * t * u.diff(t) + 2 * u - sp.sqrt(2 * t * u + t**2 * u.diff(t))
    moved = sp.exp(a) * t + b
    group = GroupAction({t: moved, y: sp.exp(3 * a) * t**2 * y / moved**2}, {a: 0, b: 0})
    exact = (t**3 + 9 * t**2 + 27 * t - 25) / (12 * t**2)
    return Example(
        WeakForm(ode, [first, u.diff(t) - v]),
        group,
        {y: sp.sign(y), y_t: 0},
        (1, 1000),
        (1, 2),
        exact,
    )


def non_projectable(C: Expression = 1) -> Example:
    """y' / (y − t y') = C, with a group that moves time by y."""
    form = WeakForm(ODE(y_t / (y - t * y_t) - C, y))
    group = GroupAction({t: t + alpha * y, y: sp.exp(beta) * y}, {alpha: 0, beta: 0})
    return Example(form, group, {t: 0, y: sp.sign(y)}, (0, 100), (0.5,), (C * t + 1) / 2)


def naive() -> Example:
    """y'' = y⁻³ with the inconsistent form of y'' = y, which invariantisation makes consistent."""
    ode = ODE(y_tt - y**-3, y)
    u, v = ode.fields
    group = _special_linear(
        {t: (alpha * t + beta) / (gamma * t + delta), y: y / (gamma * t + delta)}
    )
    form = WeakForm(ode, [v.diff(t) - u, u.diff(t) - v])
    return Example(
        form,
        group,
        {t: 0, y: 1, y_t: 0},
        (0, 10),
        (sp.sqrt(2), 1 / sp.sqrt(2)),
        sp.sqrt(t**2 + 2 * t + 2),
    )


def _special_linear(mapping: Mapping[sp.Expr, sp.Expr]) -> GroupAction:
    return GroupAction(
        mapping, {alpha: 1, beta: 0, gamma: 0, delta: 1}, [alpha * delta - beta * gamma - 1]
    )


def _in_t(value: Expression, name: str) -> sp.Expr:
    return matched_by_name(expression(value, name), [t])
