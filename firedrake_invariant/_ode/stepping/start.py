"""Putting a run at its initial data, and saying why when that cannot be done."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._errors import FrameError, InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.values import shortened
from ..equation.jet import MOST_DENSE_ENTRIES
from ..forms.form import Form
from ..frames.normalisation import require_free_at
from .diagnosis import NO_WAY_BACK, UNDERFLOWS
from .slopes import only_slope, slope_at_singular_point
from .time_loop.binding import TimeLoop


def start(loop: TimeLoop, form: Form, z: Array, slope: Array | None, end: float) -> None:
    """Put the run at z with this form, or say why that cannot be done."""
    if slope is None:
        slope = np.zeros(len(z) - 1)
        if not loop.compiled(form).has_linear_slopes:
            form.ode.jet.require_dense(
                "The equation is implicit, and the search for its branches",
                "Pass initial_slope, the rough derivative of the state at the start.",
            )
            slope = np.array(only_slope(form.ode, tuple(z), tuple(loop.p)))
    loop.place(z, slope)
    if try_form(loop, form, z):
        return None
    if form.frame is None and form.is_standard and end != z[0] and len(slope) <= MOST_DENSE_ENTRIES:
        slope = slope_at_singular_point(form.ode.jet, z, loop.p, end - z[0])
        if slope is not None:
            loop.place(z, slope)
            loop.use(form)  # it fails only to find the slope, which it has now been given
            return loop.add_rule(0)
    raise _refusal(loop, z, loop.p)


def try_form(loop: TimeLoop, form: Form, z: Array) -> bool:
    """Go on from the last node, z, with this form if it serves there.

    Where the frame's closed form does not hold at z, the numerical frame stands in.
    """
    loop.use(form)
    if (frame := form.frame) is not None and loop.failure:
        g = frame.normalisation.search(z, loop.p)
        if g is not None:
            loop.use(form.changed(frame=replace(frame, numerical=True)), g)
    if loop.failure:
        return False
    loop.add_rule(0)
    return True


def _refusal(loop: TimeLoop, z: Array, p: Array) -> InputError:
    ode = loop.form.ode
    frame = loop.form.frame
    where = f"{ode.t} = {z[0]:g}, y0 = {shortened(z[1:].tolist())}"
    if loop.failure == "NO_WAY_BACK":
        return FrameError(f"The initial data ({where}) cannot be moved back. {NO_WAY_BACK}")
    if loop.failure == "FRAME_UNDERFLOWS":
        return FrameError(f"At the initial data ({where}), {UNDERFLOWS}")
    if frame is not None:
        require_free_at(frame.action, z, p)
        if ode.jet.slopes(z[:, None], p)[1].all():
            reason = (
                "cannot be reached"
                if loop.failure == "OUTSIDE_FRAME"
                else "gives a form that disagrees with the equation when reached"
            )
            return FrameError(
                f"The cross-section {frame.cross_section} {reason} from the initial data "
                f"({where}). Fix other values, such as sign(y) in place of 1, or pass the group "
                "as symmetry to have a cross-section chosen."
            )
    return InputError(
        f"At the initial data ({where}) the equation is not real and finite, or cannot be solved "
        "for its highest derivatives. Start inside its domain; at a singular point, with the data "
        "of a solution that is regular there; for an implicit equation, pass initial_slope."
    )
