"""Why a run stopped, in words, with what to try."""

from __future__ import annotations

import numpy as np

from .._core.program import Array
from .run import Run

_SHORTER = "Take a shorter step, or adaptive ones; the solution may also end here."
_OTHER_FRAME = "Choose another cross-section or a smaller group, or solve without symmetry."
NO_WAY_BACK = (
    "The inverse of the group's formula lands on another branch here, as a principal value such "
    "as atan(tan(y)) does. Use GroupAction.from_generators, or leave out equivariant."
)
_CAUSES = {
    "NOT_FINITE": "Newton's iteration left the domain in which the form is real and finite.",
    "SINGULAR": "Newton's iteration met a singular Jacobian.",
    "NO_CONVERGENCE": "Newton's iteration did not converge.",
    "NO_SLOPE": "the form cannot be solved for the derivatives of the state.",
    "OUTSIDE_CHART": "the step is too long for the frame's chart.",
}


def cause(run: Run, z: Array) -> str:
    """The cause of `run.failure`, given the last good node."""
    failure, last = run.failure, run.status_name(run.report.last_failure)
    if failure == "INCONSISTENT" or (failure, last) == ("STEP_UNDERFLOW", "INCONSISTENT"):
        return (
            "beyond this time the invariantised form disagrees with the equation. Either the group "
            f"is no symmetry there, or the frame has left its domain. {_OTHER_FRAME}"
        )
    if failure == "NO_WAY_BACK":
        return f"the element cannot be moved back. {NO_WAY_BACK}"
    if failure == "OUTSIDE_FRAME":
        shorter = "" if run.tolerances else " A shorter step may stay inside."
        return f"{_leaving(run, run.report.guard)}{shorter} {_OTHER_FRAME}"
    if failure != "STEP_UNDERFLOW":
        return f"{_CAUSES[str(failure)]} The step was {abs(run.report.step):.3g}. {_SHORTER}"
    if last == "OUTSIDE_FRAME":
        return f"{_leaving(run, run.report.guard)} {_OTHER_FRAME}"
    if (guard := _vanishing_guard(run, z)) is not None:
        return f"the steps shrank to nothing, and {_leaving(run, guard)} {_OTHER_FRAME}"
    lately = f" On longer steps, {_CAUSES[last]}" if last else ""
    return (
        f"the steps shrank to nothing, with the state at {z[1:].tolist()}.{lately} The solution is "
        "probably singular here; if it is not, loosen rtol or give atol."
    )


def _leaving(run: Run, guard: int) -> str:
    if guard < 0:
        return "the solution leaves the domain of the moving frame."
    expr = run.form.ode._outward(run.form._pointwise.guards[guard], fields=False)
    return f"the solution leaves the domain of the moving frame, which ends where {expr} = 0."


def _vanishing_guard(run: Run, z: Array) -> int | None:
    if (guards := run.model.programs.get("guards")) is None:
        return None
    with np.errstate(all="ignore"):
        shrinkage = abs(guards(z, (), (), run.p) / guards(run.z0, (), (), run.p))
    return int(shrinkage.argmin()) if shrinkage.min() < 1e-8 else None
