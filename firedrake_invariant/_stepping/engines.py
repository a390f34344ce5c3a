"""Getting an engine for a run."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._engines.firedrake import FiredrakeEngine
from .._engines.native import NativeEngine
from .run import Engine, Run

_MOST_IDLE = 16
_petsc = threading.RLock()  # PETSc is not thread-safe
_idle: dict[tuple[Any, ...], FiredrakeEngine] = {}


@contextmanager
def engine_for(run: Run) -> Iterator[Engine]:
    """An engine that is this run's alone. Firedrake's solvers are costly, and so are kept."""
    form, method = run.form._pointwise, run.method
    if method.engine == "native":
        yield NativeEngine(form, method.degree, method.quadrature)
        return
    key = form, method.degree, method.quadrature, repr(method.solver_parameters)
    with _petsc:
        engine = _idle.pop(key, None) or FiredrakeEngine(
            form, method.degree, method.quadrature, method.solver_parameters
        )
        yield engine
        _idle[key] = engine  # not after an exception, which can leave PETSc's vectors locked
        if len(_idle) > _MOST_IDLE:
            del _idle[next(iter(_idle))]
