"""The equivariance defect of a scheme for an ODE."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._shared.expressions.program import Array
from ..._shared.inputs.immutable import inner
from ..._shared.inputs.parameters import ParameterValues
from ..._shared.lie.group_action import GroupAction, group_of
from ..equation.ode import ODE
from ..forms.weak_form import WeakForm
from ..results.result import KeywordValues
from ..symmetry.action import bind
from ..symmetry.check import require_symmetry
from .arguments import State
from .resume import solve_like
from .settings import form_of
from .solution import delivered
from .solve import solve


def ode_defect(
    problem: ODE | WeakForm,
    t_span: ArrayLike,
    y0: State,
    group: GroupAction,
    element: ParameterValues | ArrayLike,
    options: KeywordValues,
) -> float:
    """The largest difference at the nodes, relative to the entry's size where that is above 1."""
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
