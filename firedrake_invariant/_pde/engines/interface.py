"""All that the time stepping asks of an engine. It imports no other module of this folder but
`options`.

Values are numpy arrays with a row for each node of `problem.domain`, and a column for each entry
of the state and then for each auxiliary field. `sizes` has a scale for each entry of the state.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial.legendre import legval

from ..._shared.expressions.program import Array
from ..frames.affine import AffineMap, FrameMotion
from ..problem.outside import Patch
from .options import TimeScheme

COARSE = 1e-3  # the share of its range by which the mesh may miss a solution without a warning
FAINT = 5e-6  # of the whole height: a smaller error is within a few times the default rtol
MEAN_STIFFNESS = 1e6  # by which the mean of a free unknown is smaller than its source would make it
MOST_UNCERTAINTY = 1e-3  # the share of an integral that may be uncertain without a warning


def summed(series: Array, share: float) -> Array:
    """A Legendre series, whose terms run along the first axis, at that share of its interval."""
    return np.asarray(legval(2 * share - 1, series))


class NewtonFailure(Exception):
    """The equations of a step could not be solved. The text is the solver's reason."""


@dataclass(frozen=True)
class TrialStep:
    """A step that is solved but not yet accepted. `series` is as in `TimeStep`."""

    motion: FrameMotion
    length: float
    start: Array
    end: Array
    series: Array


class SpaceErrors(NamedTuple):
    """For each column: its largest error, and ∫ |∇ error|² and ∫ |∇ v|² in units of its size."""

    errors: Array
    missed: Array
    whole: Array


class InitialData(Protocol):
    """`u0` on the mesh."""

    values: Array  # its interpolant
    ranges: Array  # of each entry
    uncertainty: float  # the largest share by which the integral of an entry is uncertain
    is_impulse: bool  # whether it holds a `DiracDelta`, and so stands for its projection
    is_noise: bool  # whether it has values at the nodes only

    def interpolation_error(self) -> float:
        """As a share of the range."""

    def worst_cell(self) -> tuple[float, Array]:
        """As `Discretisation.worst_cell`, for the error of the interpolant."""

    def projected(self) -> Array:
        """The L2 projection. Unlike the interpolant, it has the mass of data that jumps."""

    def far_values(self) -> Array:
        """The far state beyond each node of the edge. Those that cannot be told apart are equal."""

    def outside(self, values: Array) -> list[Patch]:
        """What it holds beyond a window. `values` has the far state on the edge."""


class Discretisation(Protocol):
    """The weak form of v_τ = F(v) − Q(v) on one mesh, where Q comes from the frame's motion."""

    uncertainty: float  # the largest share by which the integral of a coefficient is uncertain

    def set_motion(self, motion: FrameMotion, holds_far_field: bool) -> None:
        """Set what is constant during one time step."""

    def loads(self, frame: AffineMap, values: Array) -> Array:
        """F(v) against the test functions. This leaves the frame at rest."""

    def consistent(self, frame: AffineMap, state: Array) -> Array:
        """All the fields at this state. Its constrained entries are taken only as a guess."""

    def with_dirichlet_values(self, rows: Array, s: float) -> Array:
        """A copy that has the boundary values of the frame's time s."""

    def zero_dirichlet_rows(self, rows: Array) -> Array:
        """`rows`, in which the entries that a Dirichlet condition prescribes are made zero."""

    def space_errors(self, values: Array, sizes: Array) -> SpaceErrors:
        """Estimates for the unknowns, which are the only columns here."""

    def worst_cell(self, values: Array, sizes: Array) -> tuple[float, Array]:
        """The largest error over the solution's height in a cell, and the middle of that cell."""

    def coefficient_warnings(
        self, t: float, s: float, values: Array, sizes: Array
    ) -> Iterator[tuple[str, str]]:
        """The kind and the text of each, for features that the mesh misses at the user's time t."""

    def step_solver(
        self, method: TimeScheme, is_adaptive: bool, is_stiff: bool, s: float, values: Array
    ) -> StepSolver:
        """For a run that goes on from these values. A stiff one needs an L-stable scheme."""


class StepSolver(Protocol):
    """One time step of a `Discretisation`, under the motion that was set last."""

    order: int  # of the scheme, at the ends of its steps
    estimate_order: int  # of `errors`
    iterations: int  # of Newton's method, since the caller last set this to zero
    warning: str | None  # on the user's solver options

    def solve(
        self, start: Array, motion: FrameMotion, length: float, sizes: Array, accuracy: float
    ) -> TrialStep:
        """Iterate until each entry is within `accuracy` times its size, or raise NewtonFailure."""

    def errors(self, trial: TrialStep) -> Array:
        """An estimate of the largest error in time of each field, anywhere in the step."""

    def end_error(self, trial: TrialStep, errors: Array) -> Array:
        """The error at the step's end, as a field. `errors` has just been asked of this step."""

    def propagated(self, trial: TrialStep, unit: Array, sizes: Array) -> Array:
        """The derivative of the step's end by its start, in the direction `unit`."""

    def exponent(self, factor: complex) -> complex:
        """The least z at which the scheme's stability function is `factor`."""

    def accept(self, trial: TrialStep) -> None:
        """Take note that the next step starts where this one ends."""
