"""Putting a run at its initial data, and saying why when that cannot be done."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._equation.equation import Equation
from .._errors import FrameError, InputError
from .._expressions.program import Array
from .._forms.form import Form
from .._frames.normalisation import require_free_at
from .._numerics.sampling import random_points
from .causes import NO_WAY_BACK
from .run import Run


def start(run: Run, form: Form, z: Array, slope: Array | None) -> None:
    """Put the run at z with this form, or say why that cannot be done."""
    if slope is None:
        slope = np.zeros(len(z) - 1)
        if not run.compiled(form).has_linear_slopes:
            slope = np.array(_only_slope(form.ode, tuple(z), tuple(run.p)))
    run.place(z, slope)
    if not try_form(run, form, z):
        raise _refusal(run, z, run.p)


def try_form(run: Run, form: Form, z: Array) -> bool:
    """Go on from the last node, z, with this form if it serves there.

    Where the frame's closed form does not hold at z, the numerical frame stands in.
    """
    run.use(form)
    if (frame := form.frame) is not None and run.failure:
        g = frame.normalisation.search(z, run.p)
        if g is not None:
            run.use(form.changed(frame=replace(frame, numerical=True)), g)
    return not run.failure


@lru_cache(maxsize=64)
def _only_slope(ode: Equation, point: tuple[float, ...], p: tuple[float, ...]) -> tuple[float, ...]:
    """The slope of an implicit equation at the data. It is an error if there are several."""
    jet, size = ode.jet, len(ode.state)
    guesses = np.hstack([np.zeros((size, 1)), random_points(size, 8), -random_points(size, 8)])
    z = np.tile(np.array(point)[:, None], guesses.shape[1])
    slopes, found = jet.slopes(z, np.array(p), guesses)
    slopes = slopes[:, found]
    if not slopes.size:
        return (0.0,) * size
    # Two roots differ by more than round-off if the equation fails between them.
    between = 0.37 * slopes + 0.63 * slopes[:, :1]
    others = slopes[:, ~(jet.defect(z[:, found], between, np.array(p)) < 1e-9)]
    if others.size:
        one, another = (np.round(v[:, 0], 8).tolist() for v in (slopes, others))
        raise InputError(
            f"The equation is implicit, and the initial data fit more than one solution: the "
            f"state's derivative can be {one} or {another}. Choose with initial_slope=[...]."
        )
    return tuple(slopes[:, 0])


def _refusal(run: Run, z: Array, p: Array) -> InputError:
    ode, frame = run.form.ode, run.form.frame
    where = f"{ode.t} = {z[0]:g}, y0 = {z[1:].tolist()}"
    if run.failure == "NO_WAY_BACK":
        return FrameError(f"The initial data ({where}) cannot be moved back. {NO_WAY_BACK}")
    if frame is not None:
        require_free_at(frame.action, z, p)
        if ode.jet.slopes(z[:, None], p)[1].all():
            reason = (
                "cannot be reached"
                if run.failure == "OUTSIDE_FRAME"
                else "gives a form that disagrees with the equation when reached"
            )
            return FrameError(
                f"The cross-section {frame.cross_section} {reason} from the initial data "
                f"({where}). Fix other values, such as sign(y) in place of 1, or pass the group "
                "as symmetry to have a cross-section chosen."
            )
    return InputError(
        f"At the initial data ({where}) the equation is not real and finite, or cannot be solved "
        "for its highest derivatives. Start inside its domain, a little away from any singular "
        "point; for an implicit equation, pass initial_slope."
    )
