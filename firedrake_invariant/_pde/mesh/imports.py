"""Importing Firedrake and Irksome when they are first needed."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ..._errors import SetupError
from ..._shared.runtime.firedrake_import import import_firedrake, import_irksome, version_below

if TYPE_CHECKING:
    from firedrake.assemble import FormAssembler
    from ufl import Form

LEAST_IRKSOME = (2026, 0)


def firedrake() -> ModuleType:
    return import_firedrake(". Solving a PDE needs it; PDE and find_symmetries work without it.")


def irksome() -> ModuleType:
    firedrake()
    try:
        irksome = import_irksome()
    except ImportError as error:
        raise SetupError(
            f"Irksome cannot be imported ({error}). Install it with `pip install "
            "'firedrake_invariant[pde]'`."
        ) from error
    if version := version_below(irksome, LEAST_IRKSOME):
        raise SetupError(
            f"This Irksome is version {version}, and {LEAST_IRKSOME[0]}.{LEAST_IRKSOME[1]} or "
            "newer is needed. Upgrade it with `pip install 'firedrake_invariant[pde]'`."
        )
    return irksome


def mend_hexahedra() -> None:
    """Make the form compiler tell the integer 4 from the real one.

    It takes equal literals for the same, whatever their type. On the facets of hexahedra it
    computes indices with integers, and fails on any integrand that holds the same number.
    """
    gem = importlib.import_module("gem")
    if gem.Literal(4, dtype=gem.uint_type) == gem.Literal(4.0):
        is_equal = gem.Literal.is_equal
        gem.Literal.is_equal = lambda a, b: is_equal(a, b) and a.dtype == b.dtype


def assembler(form: Form, **options: Any) -> FormAssembler:
    """An object that assembles this form again and again, without analysing it each time."""
    from firedrake.assemble import get_assembler

    return get_assembler(form, **options)
