"""Numerical checks that a group, or one generator, is a symmetry of an equation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from ..._errors import NotASymmetryError
from ..._shared.expressions.program import Array, split
from ..._shared.lie.algebra import Algebra
from ..._shared.numerics.sampling import finite_columns, probe
from ..equation.jet import Jet
from .action import Action

_TOLERANCE = 1e-8  # relative to the terms of the equation
_MOST_OUTLIERS = 0.1  # the fraction of the samples that may lie beyond the group's chart


def is_generator(jet: Jet, field: Sequence[sp.Expr]) -> bool:
    """Whether the field, prolonged to z, is tangent to the equation at every sample."""
    z, v = jet.samples
    p = jet.generic_p
    xi_rate, *rates = map(jet.along_curve, field)
    program = probe([jet.z, jet.v, jet.p], [*field, *rates, *(-slope * xi_rate for slope in jet.v)])
    on_z, *on_v = np.split(program(z, v, p), [len(z), len(z) + len(v)])
    _, jacobian = split(jet.linearised(z, v, p), len(v))
    with np.errstate(all="ignore"):
        change = (jacobian * np.vstack([on_z, on_v[0] + on_v[1]])).sum(axis=1)
        # The last term keeps round-off in a derivative that should vanish from counting.
        terms = np.vstack([abs(on_z), abs(on_v[0]) + abs(on_v[1])])
        size = (abs(jacobian) * (terms + 1e-4 * terms.max(axis=0))).sum(axis=1)
    known = finite_columns(change, size)
    return known.size > 0 and bool((abs(change) <= _TOLERANCE * size)[:, known].all())


@lru_cache(maxsize=256)
def require_symmetry(action: Action) -> None:
    """Raise unless the action is that of a group, and maps solutions to solutions."""
    jet = action.jet
    names = list(action.group.directions)
    steps = 0.04 * np.eye(len(names))
    failing = [
        str(name)
        for name, field, step in zip(names, action.fields, steps)
        if not is_generator(jet, field) or not _maps_solutions(action, step)
    ]
    if not failing and not _maps_solutions(action, np.linspace(0.02, 0.05, len(names))):
        failing = [" together with ".join(map(str, names))]
    if failing:
        whatever = " for all values of its parameters" if jet.p else ""
        raise NotASymmetryError(
            f"The group is not a symmetry of the equation{whatever}: varying the group parameter "
            f"{', or '.join(failing)} does not map solutions to solutions. Correct the action or "
            "drop that parameter; find_symmetries(ode) lists generators that work."
        )
    Algebra.of(action.group.generators).require_closed()


def _maps_solutions(action: Action, offsets: Array) -> bool:
    """Whether one element near the identity keeps the first samples on the equation."""
    jet = action.jet
    z, v = (samples[:, :48] for samples in jet.samples)
    moved, slopes, _ = action.transform(z, v, action.element(offsets), jet.generic_p)
    defect = jet.defect(moved, slopes, jet.generic_p)
    return bool(np.mean(defect > _TOLERANCE) <= _MOST_OUTLIERS)
