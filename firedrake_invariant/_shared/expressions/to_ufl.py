"""From sympy to UFL."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import sympy as sp

from ..._errors import InputError, SetupError
from .program import Backend, Program
from .special import FUNCTION_OF

if TYPE_CHECKING:
    from ufl.core.expr import Expr

_NAMES = {"flow": "Flow, a numerical flow,", "undefined": "NaN"}


def to_ufl(expr: sp.Basic | float, mapping: Mapping[Any, Expr | float]) -> Expr:
    """Translate a sympy expression to UFL.

    `mapping` gives a UFL expression or a number for each symbol, and for each function or
    derivative such as `y(t)` that `expr` holds. All elementary functions, `erf`, `erfc`, powers,
    `Abs`, `sign`, `Heaviside`, `Min`, `Max` and `Piecewise` are translated. Anything else raises
    an `InputError` that names it.
    """
    try:
        import ufl
    except ImportError:
        raise SetupError(
            "to_ufl needs UFL. Install Firedrake, or `pip install fenics-ufl`."
        ) from None
    try:
        program = Program.build([list(mapping)], [sp.sympify(expr, strict=True)])
    except sp.SympifyError:
        raise InputError(f"to_ufl takes a sympy expression, not {expr!r}.") from None
    if not is_translatable(program):
        special = sorted(
            FUNCTION_OF[data].__name__ for name, _, data in program.operations if name == "special"
        )
        name = special[0] if special else min(program.names - ufl_backend().keys() - {"input"})
        raise InputError(
            f"{_NAMES.get(name, name)} is not supported by UFL. solve handles it all the same."
        )
    try:
        values = [ufl.as_ufl(x) for x in mapping.values()]
    except ValueError as error:
        raise InputError(f"mapping must give UFL expressions or numbers. {error}") from None
    return program.run(ufl_backend(), [values])[0]


def is_translatable(program: Program) -> bool:
    return program.names <= {"input", *ufl_backend()}


@cache
def ufl_backend() -> Backend:
    """The operations of a `Program` in UFL."""
    import ufl

    from . import ufl_functions

    def root(degree: int, x: Expr) -> Expr:
        # The branch keeps the derivative at 0 finite, so that a Jacobian is not 0/0 there.
        return ufl.conditional(ufl.eq(x, 0), 0.0, ufl.sqrt(x) if degree == 2 else x ** (1 / degree))

    same = "sin cos tan asin acos atan2 sinh cosh sign lt le eq"
    own = "reciprocal exp expm1 log1p tanh atan asinh acosh atanh erf erfc"
    return {
        **{name: getattr(ufl, name) for name in same.split()},
        **{name: getattr(ufl_functions, name) for name in own.split()},
        "constant": ufl.as_ufl,
        "add": operator.add,
        "mul": operator.mul,
        "damp": ufl_functions.damp,
        "pow": ufl_functions.power,
        "root": root,
        "abs": abs,
        "log": ufl.ln,
        "and": ufl.And,
        "or": ufl.Or,
        "not": ufl.Not,
        "select": ufl.conditional,
    }
