"""Symmetry-preserving finite element time stepping.

The method is that of Bihlo, Jackaman and Valiquette, "On the development of symmetry-preserving
finite element schemes for ordinary differential equations" (arXiv:1907.00961).
"""

from . import examples
from ._analysis.convergence import ConvergenceTable, convergence
from ._analysis.either import find_symmetries, load
from ._analysis.ensemble import solve_ensemble
from ._analysis.equivariance import equivariance_defect
from ._driver.events import Event
from ._equation.ode import ODE
from ._errors import FrameError, InputError, Interrupted, NotASymmetryError, SetupError, StepError
from ._expressions.to_ufl import to_ufl
from ._forms.weak_form import WeakForm
from ._frames.moving_frame import MovingFrame, choose_subgroup
from ._inputs.tabulated import tabulated
from ._lie.group_action import GroupAction
from ._pde.front.pde import PDE
from ._pde.front.solution import PDESolution
from ._pde.front.solve import solve_pde
from ._pde.front.stepper import PDEStepper
from ._search.find import symmetry_dimension
from ._solving.members import Members
from ._solving.solution import Solution
from ._solving.solve import solve
from ._solving.solver import Solver
from ._solving.stepper import FiredrakeStepper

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
    "solve",
    "solve_ensemble",
    "solve_pde",
    "symmetry_dimension",
    "tabulated",
    "to_ufl",
]
