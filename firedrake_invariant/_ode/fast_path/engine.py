"""The fixed-point iteration as an engine of the time loop."""

from __future__ import annotations

from ..._shared.runtime.compiler import interface
from ..engines.factory import Engine
from .equations import Explicit
from .source import engine_library


class FixedPointEngine:
    """Solves Gauss collocation elements, and passes those that it cannot to `newton`."""

    def __init__(self, equation: Explicit, degree: int, newton: Engine) -> None:
        self._newton = newton
        self.solve = engine_library(equation, degree).solve_element
        self.memory = interface().new("FixedPointMemory *", (newton.solve, newton.memory))

    def raise_pending(self) -> None:
        self._newton.raise_pending()
