"""The user's symbols and functions, matched by name whatever their assumptions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError


def time_of(unknowns: Iterable[object]) -> sp.Symbol:
    """The one symbol of which all the unknowns are functions."""
    times = []
    for unknown in unknowns:
        if not isinstance(unknown, AppliedUndef) or not all(x.is_Symbol for x in unknown.args):
            raise InputError(
                f"An unknown must be a function of time, such as Function('y')(t), not {unknown!r}."
            )
        times += unknown.args
    if len({t.name for t in times}) != 1:
        raise InputError(
            "The unknowns must all depend on one variable, but they depend on "
            f"{list(dict.fromkeys(times))}."
        )
    return times[0]


def arguments_of(unknowns: Sequence[sp.Expr]) -> tuple[sp.Symbol, ...]:
    """Time, followed by the space variables if the unknowns are those of a PDE."""
    arguments = {u.args for u in unknowns if isinstance(u, AppliedUndef)}
    names = {tuple(map(str, x)) for x in arguments if all(a.is_Symbol for a in x)}
    if len(names) == 1 and all(isinstance(u, AppliedUndef) and len(u.args) > 1 for u in unknowns):
        return tuple(unknowns[0].args)
    return (time_of(unknowns),)


class NameMatcher:
    """Replaces each symbol or function of an expression by the one in `known` of the same name."""

    def __init__(self, known: Iterable[sp.Expr]) -> None:
        known = list(known)
        self._symbols = {x.name: x for x in reversed(known) if x.is_Symbol}
        self._functions = {x.name: x.func for x in known if isinstance(x, AppliedUndef)}

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        symbols = {x: self._symbols.get(x.name, x) for x in expr.free_symbols}
        for symbol in symbols:
            if symbol.name in self._functions:
                raise InputError(
                    f"'{symbol.name}' is both a Symbol and a function of time. Use the function in "
                    "both places, or rename one of them."
                )
        return expr.xreplace({old: new for old, new in symbols.items() if old != new}).replace(
            lambda e: isinstance(e, AppliedUndef) and self._functions.get(e.name, e.func) != e.func,
            lambda e: self._functions[e.name](*e.args),
        )


def matched_by_name(expr: sp.Expr, known: Iterable[sp.Expr]) -> sp.Expr:
    return NameMatcher(known)(expr)


def symbols_in(exprs: Iterable[sp.Expr], besides: Iterable[sp.Expr] = ()) -> tuple[sp.Symbol, ...]:
    """One symbol for each name that occurs, in the order of the names."""
    found = sorted({x for expr in exprs for x in expr.free_symbols}, key=sp.srepr)
    named = {x.name: x for x in found}
    for x in found:
        if x != named[x.name] and (x.is_Dummy or named[x.name].is_Dummy):
            raise InputError(
                f"Two different symbols are named '{x.name}', and one is a Dummy. Symbols are "
                "matched by name, so rename one of them."
            )
    return tuple(named[name] for name in sorted(named.keys() - {x.name for x in besides}))


@lru_cache(maxsize=64)
def real_symbols(letter: str, count: int) -> tuple[sp.Symbol, ...]:
    """Symbols for use inside the package."""
    return tuple(sp.Symbol(f"_{letter}{k}", real=True) for k in range(count))


def real_twins(symbols: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """Real symbols for use inside the package, with the assumptions of these parameters."""
    return tuple(
        sp.Symbol(
            f"_p{k}",
            real=True,
            **{fact: True for fact in _KEPT_ASSUMPTIONS if x.assumptions0.get(fact)},
        )
        for k, x in enumerate(symbols)
    )


_KEPT_ASSUMPTIONS = ("positive", "negative", "integer")


def substitute(expr: sp.Expr, values: Mapping[sp.Expr, sp.Expr | float]) -> sp.Expr:
    """Replace symbols all at once, also under the derivative of an arbitrary function."""
    if expr.has(sp.Derivative, sp.Subs):
        return expr.subs(values, simultaneous=True)
    return expr.xreplace({x: sp.sympify(value) for x, value in values.items()})
