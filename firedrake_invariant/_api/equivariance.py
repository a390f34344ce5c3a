"""How far a discrete solution is from commuting with the group."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from numpy.typing import ArrayLike

from .._errors import InputError
from .._ode.api.arguments import State
from .._ode.api.equivariance import ode_defect
from .._ode.equation.ode import ODE
from .._ode.forms.weak_form import WeakForm
from .._pde.api.equivariance import pde_defect
from .._pde.api.pde import PDE
from .._shared.inputs.parameters import ParameterValues
from .._shared.lie.group_action import GroupAction

if TYPE_CHECKING:
    from firedrake import Function


def equivariance_defect(
    problem: ODE | WeakForm | PDE,
    t_span: ArrayLike,
    y0: State | sp.Expr | Function,
    *,
    group: GroupAction,
    element: ParameterValues | ArrayLike,
    **options: object,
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
    return ode_defect(problem, t_span, y0, group, element, options)
