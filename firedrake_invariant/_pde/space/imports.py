"""Importing Firedrake and Irksome when they are first needed."""

from __future__ import annotations

import sys
from typing import Any

from ..._errors import SetupError
from ..._runtime.firedrake_import import import_firedrake, version_below

LEAST_IRKSOME = (2026, 0)


def firedrake() -> Any:
    return import_firedrake(". Solving a PDE needs it; PDE and find_symmetries work without it.")


def irksome() -> Any:
    firedrake()
    if "irksome" not in sys.modules:
        from ufl.corealg.multifunction import MultiFunction

        # Irksome adds a type to UFL, and refuses to load once UFL has tabulated its types, as it
        # has after any assembly. Emptied tables are made anew, with that type in them.
        vars(MultiFunction)["_handlers_cache"].clear()
    try:
        import irksome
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


def assembler(form: Any) -> Any:
    """An object that assembles this form again and again, without analysing it each time."""
    from firedrake.assemble import get_assembler

    return get_assembler(form)
