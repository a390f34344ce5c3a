"""The user's options for PETSc's nonlinear solver: each takes effect, or is reported as unread."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..._errors import InputError

if TYPE_CHECKING:
    from firedrake import NonlinearVariationalSolver
    from petsc4py.PETSc import SNES

Norms = tuple[float, float, float]  # of the iterate, of the update and of the residual

TOLERANCES = {"snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}
ZERO_PIVOT = 71  # dense LU reports it as an error, not as a reason for divergence
_READ_BY_FIREDRAKE = {"mat_type", "pmat_type", "sub_mat_type", "sub_pmat_type"}
_COMMON = sorted(
    TOLERANCES
    | _READ_BY_FIREDRAKE
    | {"ksp_rtol", "ksp_atol", "ksp_gmres_restart", "snes_linesearch_type", "snes_lag_jacobian"}
    | {"pc_type", "pc_factor_mat_solver_type"}
    | {
        f"{solver}_{name}"
        for solver in ("snes", "ksp")
        for name in ("type", "max_it", "monitor", "view", "converged_reason")
    }
)


class GivenOptions:
    """The user's `solver_parameters`, as the flat dict `flat`."""

    def __init__(self, given: Mapping[str, object] | None) -> None:
        from petsctools import flatten_parameters

        self.flat: dict[str, object] = flatten_parameters(dict(given or {}))
        self._unread = self.flat.keys() - _READ_BY_FIREDRAKE
        for name in self.flat:
            if not re.fullmatch(r"[A-Za-z]\S*", name):
                raise InputError(
                    f"solver_parameters holds {name!r}, which cannot be a PETSc option. Write "
                    "names such as 'snes_rtol', without a dash or a space."
                )

    @contextmanager
    def as_input_errors(self) -> Iterator[None]:
        """Turns a refusal of these options, by PETSc or by Firedrake, into an `InputError`."""
        from petsc4py import PETSc

        try:
            yield
        except PETSc.Error as error:
            cause = error.__cause__  # raised by Python code that PETSc called
            is_from_options = cause is None or self._are_named(cause)
            if not self.flat or error.ierr == ZERO_PIVOT or not is_from_options:
                raise
            raise self._refusal(cause or error) from error
        except (ValueError, NotImplementedError) as error:
            if isinstance(error, InputError) or not self._are_named(error):
                raise
            raise self._refusal(error) from error

    def remark(self, solver: NonlinearVariationalSolver) -> str | None:
        """After a solve: a warning about entries that nothing has read. A misspelling raises.

        PETSc has no list of its options. Each part reads its own when it is first needed.
        """
        if not self._unread:
            return None
        snes = solver.snes
        self._unread.difference_update(
            *snes.comm.tompi4py().allgather(vars(solver)["_used_options"])
        )
        unread = sorted(self._unread)
        for name in unread:
            if meant := _intended_option(name):
                raise InputError(
                    f"solver_parameters holds {name!r}, which PETSc does not read. Did you mean "
                    f"{meant!r}?"
                )
        if not unread or not snes.getIterationNumber() or snes.getConvergedReason() < 0:
            return None
        return (
            f"PETSc has not read {', '.join(map(repr, unread))} of solver_parameters. Check the "
            "spelling, and that the solver to which it belongs is the one in use."
        )

    def _are_named(self, error: BaseException) -> bool:
        words = [*self.flat, *(x.split(".")[0] for x in self.flat.values() if isinstance(x, str))]
        return any(re.search(rf"\b{re.escape(word)}\b", str(error)) for word in words if word)

    def _refusal(self, error: BaseException) -> InputError:
        lines = (re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines())
        said = " ".join(line for line in lines if line and not re.search(r"\(\) at .*:\d+$", line))
        return InputError(
            f"solver_parameters {self.flat} cannot be used ({said}). Correct them, or leave them "
            "out for the defaults."
        )


def _intended_option(name: str) -> str | None:
    """The common option of which `name` is a misspelling. A longer option is not taken for one."""
    candidates = [option for option in _COMMON if option.count("_") >= name.count("_")]
    close = difflib.get_close_matches(name.replace("-", "_"), candidates, n=1, cutoff=0.85)
    return close[0] if close and close[0] != name else None


def stop_by(snes: SNES, rule: Callable[[SNES, int, Norms], int]) -> None:
    """Make `rule` the test of convergence, until the user gives SNES another tolerance or type."""
    # Moved by one bit, so that setting a tolerance to the value that it had counts too.
    snes.setTolerances(*(math.nextafter(x, 1) for x in snes.getTolerances()[:3]))
    untouched = snes.getTolerances()[:3], snes.getType()

    def test(snes: SNES, iteration: int, norms: Norms) -> int:
        if iteration or (snes.getTolerances()[:3], snes.getType()) == untouched:
            return rule(snes, iteration, norms)
        snes.setConvergenceTest(None)
        return int(snes.callConvergenceTest(iteration, *norms))

    snes.setConvergenceTest(test)
