"""`find_symmetries` for a PDE."""

from __future__ import annotations

import sympy as sp

from ..._errors import InputError
from ..._shared.inputs.values import listed, positive_number, whole_number
from ..._shared.lie.generators import Generators
from ..._shared.runtime.work_limit import OutOfTime, limited
from ..equation.evolution import Evolution
from ..symmetry.generator import as_generator
from .search import search, superposed


def pde_symmetries(
    evolution: Evolution, degree: int | None, functions: object, time_limit: float
) -> Generators:
    jet = evolution.jet
    degree = 3 if degree is None else whole_number(degree, "degree", 0, 20)
    extra = tuple(evolution.names.inward(f, "A function of the ansatz") for f in listed(functions))
    if sp.Tuple(*extra).free_symbols - {*jet.point, *jet.p}:
        raise InputError(
            "A function of the ansatz holds a derivative. Use only the variables and the unknowns."
        )
    try:
        fields = limited(
            positive_number(time_limit, "time_limit"), lambda: search(jet, degree, extra)
        )
    except OutOfTime:
        raise InputError(
            f"The search for symmetries passed its limit of {time_limit:g} s. Call find_symmetries "
            "with a longer time_limit or a lower degree, or give the generators yourself."
        ) from None
    result = Generators(as_generator(evolution, field) for field in fields)
    result.note = "The search is not exhaustive."
    if superposed(jet):
        result.note += " Adding a solution of the linear equation is a symmetry too."
    return result
