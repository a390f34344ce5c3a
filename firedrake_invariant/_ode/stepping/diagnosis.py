"""Why a run stopped or may be wrong, in words, with what to try."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..._shared.expressions.program import Array
from ..._shared.inputs.values import shortened
from .time_loop.binding import TimeLoop

_SHORTER = "Take a shorter step, or adaptive ones; the solution may also end here."
_OTHER_FRAME = "Choose another cross-section or a smaller group, or solve without symmetry."
NO_WAY_BACK = (
    "The inverse of the group's formula lands on another branch here, as a principal value such "
    "as atan(tan(y)) does. Use GroupAction.from_generators, or leave out equivariant."
)
LOSES_DIGITS = (
    "moving the solution onto the cross-section and back loses digits here, as happens when the "
    "group holds a function that grows fast."
)
UNDERFLOWS = f"the frame scales the solution down until it underflows. {_OTHER_FRAME}"
_VANISHED = 1e-8  # a guard at this share of its first value is taken to be what ended the run
_CAUSES = {
    "OUT_OF_MEMORY": "there is no memory for more events.",
    "NOT_FINITE": "Newton's iteration left the domain in which the form is real and finite.",
    "SINGULAR": "Newton's iteration met a singular Jacobian.",
    "NO_CONVERGENCE": "Newton's iteration did not converge.",
    "NO_SLOPE": "the form cannot be solved for the derivatives of the state.",
    "OUTSIDE_CHART": "the step is too long for the frame's chart.",
}


def cause(loop: TimeLoop, z: Array) -> str:
    """The cause of `loop.failure`, given the last good node."""
    failure = loop.failure
    last = loop.status_name(loop.report.last_failure)
    if failure == "INCONSISTENT" or (failure, last) == ("STEP_UNDERFLOW", "INCONSISTENT"):
        return (
            "beyond this time the invariantised form disagrees with the equation. Either the group "
            f"is no symmetry there, or the frame has left its domain. {_OTHER_FRAME}"
        )
    if reason := _at_a_switch(loop, last if failure == "STEP_UNDERFLOW" else failure):
        return reason
    if failure == "OTHER_BRANCH" or (failure, last) == ("STEP_UNDERFLOW", "OTHER_BRANCH"):
        return (
            "the slope that the solution has followed ends here, in a fold of the implicit "
            "equation. To go on with another, start a new run from here with initial_slope."
        )
    if "NOT_FINITE" in (failure, last) and loop.model.operations & {"piece", "undefined"}:
        return (
            "the equation is undefined beyond here, probably because the data of tabulated, or the "
            "cases of a Piecewise, end. Extend them, or end the run earlier."
        )
    if failure == "OVERFLOWS":
        return (
            "a part of the equation overflows beyond here, such as a divisor, and the whole loses "
            "its digits. Write it with bounded functions, such as tanh."
        )
    if failure == "LOSES_DIGITS":
        return f"{LOSES_DIGITS} {_OTHER_FRAME}"
    if failure == "FRAME_UNDERFLOWS" or (failure, last) == ("STEP_UNDERFLOW", "FRAME_UNDERFLOWS"):
        return UNDERFLOWS
    if failure == "NO_WAY_BACK":
        return f"the element cannot be moved back. {NO_WAY_BACK}"
    if failure == "OUTSIDE_FRAME":
        shorter = "" if loop.tolerances else " A shorter step may stay inside."
        return f"{_leaving(loop, loop.report.guard)}{shorter} {_OTHER_FRAME}"
    if failure != "STEP_UNDERFLOW":
        return f"{_CAUSES[str(failure)]} The step was {abs(loop.report.step):.3g}. {_SHORTER}"
    if last == "OUTSIDE_FRAME":
        return f"{_leaving(loop, loop.report.guard)} {_OTHER_FRAME}"
    if (guard := _vanishing_guard(loop, z)) is not None:
        return f"the steps shrank to nothing, and {_leaving(loop, guard)} {_OTHER_FRAME}"
    lately = f" On longer steps, {_CAUSES[last]}" if last in _CAUSES else ""
    return (
        f"the steps shrank to nothing, with the state at {shortened(z[1:].tolist())}.{lately} The "
        "solution is probably singular here; if it is not, loosen rtol or give atol."
    )


def accuracy_warnings(loop: TimeLoop) -> Iterator[str]:
    """Why a run that reached its end may yet be wrong."""
    if loop.report.stiff and isinstance(loop.method.quadrature, int):
        yield (
            "The problem is stiff, and Gauss points do not damp its fast modes, so the "
            "solution may be wrong. Leave out quadrature, or pass quadrature='radau'."
        )
    if np.isfinite(loop.report.amplified_at):
        loss, remedy = (
            ("lost its digits to underflow or round-off", "Solve for its logarithm instead.")
            if loop.small_errors == "relative" and not loop.has_inherited_errors
            else ("was below its absolute tolerance", "Give a smaller atol, from the very start.")
        )
        yield (
            f"Near t = {loop.report.amplified_at:.6g}, an entry that {loss} grows by itself, and "
            f"its error with it. The solution may be wrong from there on. {remedy}"
        )
    if (entry := loop.report.noisy_entry) >= 0 and loop.tolerances and loop.tolerances.atol is None:
        yield (
            f"The terms of the slope of {loop.form.ode.labels[1 + entry]} cancel, or are known "
            "only roughly, so it may be wrong by their round-off, which is far above the "
            "tolerance. Write them so that they keep their digits, or give atol."
        )
    if loop.report.vague_event >= 0:
        yield (
            f"The event {loop.events.given[loop.report.vague_event].expr} is no larger than the "
            "solution's error makes it, so its times may be wrong. Tighten rtol and atol."
        )
    if np.isfinite(loop.report.meeting):
        yield (
            f"Soon after t = {loop.report.meeting:.6g}, two slopes of the implicit equation meet, "
            "so the solution is not unique, and may linger there. For the smooth one, solve the "
            "differentiated equation, as y'' = −y in place of y'² + y² = 1."
        )


def _at_a_switch(loop: TimeLoop, failure: str | None) -> str | None:
    if failure not in ("STICKING", "OUTSIDE_DOMAIN", "UNRESOLVED"):
        return None
    k = loop.report.culprit
    switches = loop.form.switches
    function = loop.events.given[-1 - k].expr if k < 0 else switches.found[k].function
    for mode, switch in reversed(list(zip(switches.modes, switches.found))):
        value = (
            sp.floor(switch.function + mode) if switch.kind == "STAIR" else sp.sign(switch.function)
        )
        function = function.xreplace({mode: value})
    function = loop.form.ode.outward(function, fields=False)
    if failure == "STICKING":
        return (
            f"the solution is sticking where {function} = 0. The equation jumps there, and both "
            "sides push it back, so it would have to slide along the jump. Go on from here with "
            "the equation of the sliding motion, or smooth the jump, as tanh does."
        )
    if failure == "OUTSIDE_DOMAIN":
        return (
            f"the solution leaves the equation's domain, which ends where {function} = 0. End the "
            "run there with a terminal event, or extend the equation with Max or Piecewise."
        )
    return (
        f"{function} varies too fast for its zeros to be found. Give max_step, or a shorter step."
    )


def _leaving(loop: TimeLoop, guard: int) -> str:
    if guard < 0:
        return "the solution leaves the domain of the moving frame."
    expr = loop.form.ode.outward(loop.model.form.guards[guard], fields=False)
    return f"the solution leaves the domain of the moving frame, which ends where {expr} = 0."


def _vanishing_guard(loop: TimeLoop, z: Array) -> int | None:
    if (guards := loop.model.programs.get("guards")) is None:
        return None
    with np.errstate(all="ignore"):
        shrinkage = abs(guards(z, (), (), loop.p) / guards(loop.z0, (), (), loop.p))
    return int(shrinkage.argmin()) if shrinkage.min() < _VANISHED else None
