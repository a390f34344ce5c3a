"""Getting engines for a run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.compiler import CData
from ..._shared.runtime.locks import Lock
from ..forms.pointwise import PointwiseForm
from .firedrake import FiredrakeEngine
from .native import NativeEngine
from .options import ElementMethod

_MOST_IDLE = 16
_petsc = Lock()  # PETSc is not thread-safe
_idle: dict[tuple[PointwiseForm, int, Quadrature, str], FiredrakeEngine] = {}


class Engine(Protocol):
    """Solves single elements: `solve` is an `Engine` of interface.h, which gets `memory`."""

    solve: CData
    memory: CData

    def raise_pending(self) -> None: ...


class Engines(ExitStack):
    """Lends engines that are one run's alone, until it is closed."""

    def __call__(self, form: PointwiseForm, method: ElementMethod, rule: Quadrature) -> Engine:
        if method.engine == "native":
            return NativeEngine(form, method.degree, rule)
        return self.enter_context(_firedrake_engine(form, method, rule))


@contextmanager
def _firedrake_engine(
    form: PointwiseForm, method: ElementMethod, rule: Quadrature
) -> Iterator[Engine]:
    """Firedrake's solvers are costly, and so are kept."""
    key = form, method.degree, rule, repr(method.solver_parameters)
    with _petsc():
        engine = _idle.pop(key, None) or FiredrakeEngine(
            form, method.degree, rule, method.solver_parameters
        )
        yield engine
        _idle[key] = engine  # not after an exception, which can leave PETSc's vectors locked
        if len(_idle) > _MOST_IDLE:
            del _idle[next(iter(_idle))]
