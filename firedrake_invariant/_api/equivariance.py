"""How far a discrete solution is from commuting with the group."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._ode.api.resume import solve_like
from .._ode.api.settings import form_of
from .._ode.api.solution import delivered
from .._ode.api.solve import solve
from .._ode.equation.ode import ODE
from .._ode.forms.weak_form import WeakForm
from .._ode.symmetry.action import bind
from .._ode.symmetry.check import require_symmetry
from .._pde.api.equivariance import pde_defect
from .._pde.api.pde import PDE
from .._shared.expressions.program import Array
from .._shared.inputs.immutable import inner
from .._shared.lie.group_action import GroupAction, group_of


def equivariance_defect(
    problem: ODE | WeakForm | PDE,
    t_span: Any,
    y0: Any,
    *,
    group: GroupAction,
    element: Any,
    **options: Any,
) -> float:
    """Solve then transform, against transform then solve: the largest difference at the nodes.

    The second run starts from the image of the data, with the first run's frame, on the image of
    the first run's mesh. The difference in each entry of the state is divided by that entry's
    size at the node, where the size is above 1.

    For a PDE the element must be affine. The second run has the images of the mesh, the data, the
    walls and the step, and the difference is that at the last time, over the solution's range.

    Parameters
    ----------
    group, element
        The group, and the values of its parameters as a dict or in the order of its `identity`.
    **options
        The keywords of `solve` or `solve_pde` that select the scheme, such as `symmetry`.
    """
    if unwanted := sorted(options.keys() & {"t_eval", "events"}):
        raise InputError(f"The defect is measured at all the nodes, so leave out {unwanted[0]}.")
    if isinstance(problem, PDE):
        return pde_defect(problem, t_span, y0, group, element, options)
    action = bind(form_of(problem).ode, group_of(group))
    require_symmetry(action)
    g = action.group.checked_element(element)
    p = action.ode.values(options.get("parameters"))
    first = solve(problem, t_span, y0, **options)
    image: Array = action.program(action.images)(np.vstack([first.t, first.y]), (), g, p)
    if not np.isfinite(image).all() or len(set(np.sign(np.diff(image[0])))) > 1:
        raise InputError(
            "This element does not map the solution to a function of time. Take one nearer the "
            "identity, or a shorter span."
        )
    names = ("equivariant", "degree", "quadrature", "engine", "solver_parameters", "parameters")
    same = {name: first.settings[name] for name in names}
    second = delivered(
        lambda: solve_like(inner(first), image[0, [0, -1]], image[1:, 0], same | {"mesh": image[0]})
    )
    return float((abs(second.y - image[1:]) / np.maximum(1, abs(image[1:]))).max())
