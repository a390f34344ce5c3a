"""Importing Firedrake and Irksome when they are first needed."""

from __future__ import annotations

import sys
from typing import Any

from ..._errors import SetupError
from ..._runtime.firedrake_import import import_firedrake


def firedrake() -> Any:
    try:
        return import_firedrake()
    except SetupError as error:
        raise SetupError(
            "PDEs are solved with a real-mode Firedrake, and there is none here "
            f"({error.__cause__ or 'this one is complex'}). Install one, for example with `make "
            "firedrake`. PDE and find_symmetries work without it."
        ) from error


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
    return irksome


def assembler(form: Any) -> Any:
    """An object that assembles this form again and again, without analysing it each time."""
    from firedrake.assemble import get_assembler

    return get_assembler(form)
