"""Symmetry-preserving finite element time stepping.

The method is that of Bihlo, Jackaman and Valiquette, "On the development of symmetry-preserving
finite element schemes for ordinary differential equations" (arXiv:1907.00961).
"""

from . import examples
from ._api.convergence import convergence
from ._api.dispatch import find_symmetries, load
from ._api.equivariance import equivariance_defect
from ._errors import FrameError, InputError, Interrupted, NotASymmetryError, SetupError, StepError
from ._ode.api.ensemble import solve_ensemble
from ._ode.api.members import Members
from ._ode.api.solution import Solution
from ._ode.api.solve import solve
from ._ode.api.solver import Solver
from ._ode.api.stepper import FiredrakeStepper
from ._ode.equation.ode import ODE
from ._ode.forms.weak_form import WeakForm
from ._ode.frames.moving_frame import MovingFrame, choose_subgroup
from ._ode.search.find import symmetry_dimension
from ._pde.api.pde import PDE
from ._pde.api.solution import PDESolution
from ._pde.api.solve import solve_pde
from ._pde.api.stepper import PDEStepper
from ._pde.equation.notation import normal_derivative
from ._shared.expressions.to_ufl import to_ufl
from ._shared.inputs.tabulated import tabulated
from ._shared.lie.group_action import GroupAction
from ._shared.results.convergence_table import ConvergenceTable
from ._shared.stepping.event import Event

__version__ = "0.1.0"

__all__ = [
    "ODE",
    "PDE",
    "ConvergenceTable",
    "Event",
    "FiredrakeStepper",
    "FrameError",
    "GroupAction",
    "InputError",
    "Interrupted",
    "Members",
    "MovingFrame",
    "NotASymmetryError",
    "PDESolution",
    "PDEStepper",
    "SetupError",
    "Solution",
    "Solver",
    "StepError",
    "WeakForm",
    "choose_subgroup",
    "convergence",
    "equivariance_defect",
    "examples",
    "find_symmetries",
    "load",
    "normal_derivative",
    "solve",
    "solve_ensemble",
    "solve_pde",
    "symmetry_dimension",
    "tabulated",
    "to_ufl",
]
