"""The error that has built up over the whole run, though each step's own is small.

It is a field, which the linearised flow carries. So it fades where the equation forgets, adds up
in a wave, and grows with an instability.
"""

from __future__ import annotations

import numpy as np

from ..._shared.expressions.program import Array
from ..engines.interface import TrialStep
from ..results.result import PDEResult
from .linear_flow import LinearFlow
from .local_growth import has_fixed_linearisation

_CARRIED_FROM = 2e-4  # of the size: a smaller sum of the steps' errors is not worth a linear solve
_ROUND_OFF = 1e-15  # of the height, in each step
_INTO_OTHER_MODES = 1e-4  # the share of the error in space that is taken to excite each of them


class GlobalError:
    """A resumed run has only the heights of the field, and takes its shape from the next step."""

    def __init__(self, result: PDEResult, flow: LinearFlow) -> None:
        self._result = result
        self._flow = flow
        self._is_linear = has_fixed_linearisation(result.problem.jet)
        self._field: Array | None = None

    def add(
        self, trial: TrialStep, in_time: Array, sizes: Array, growth: float, rate_error: float
    ) -> Array:
        """Its heights after this step, whose own error at its end is `in_time`.

        `growth` is the fastest that the equation allows anywhere. Where that nearly cancels with
        diffusion, which the mesh misses by the share `rate_error`, the net rate has few digits.
        """
        domain = self._result.problem.domain
        run_state = self._result.run_state
        heights = np.array(run_state.global_errors or np.zeros(len(sizes)))
        is_amplified = self._is_linear and growth > 0
        if self._field is None:
            shapes = domain.largest(abs(in_time)).clip(1e-300)
            if not is_amplified and (heights + shapes < _CARRIED_FROM * sizes).all():
                run_state.global_errors = (heights + shapes).tolist()
                return np.zeros(len(sizes))
            self._field = in_time / shapes * heights
        if is_amplified:
            state = trial.start[:, : len(sizes)]
            noise = domain.largest(abs(state)) * self._flow.noise()
            share = rate_error * growth * abs(trial.length)
            self._field += share * state + (_ROUND_OFF + _INTO_OTHER_MODES * share) * noise
        self._field = self._flow(trial, self._field, sizes) + in_time
        heights = np.minimum(domain.largest(abs(self._field)), 1e150)
        run_state.global_errors = heights.tolist()
        return heights
