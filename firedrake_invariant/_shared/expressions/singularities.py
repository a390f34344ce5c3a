"""Where functions other than powers have their poles, their cuts and the ends of their domains."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

_ZeroSets = dict[sp.FunctionClass, Callable[..., sp.Expr]]


def _of_gamma(x: sp.Expr) -> sp.Expr:
    return sp.sin(sp.pi * sp.Min(x, sp.S.Half))


def _of_elliptic(*arguments: sp.Expr) -> sp.Expr:
    """For m > 1, an incomplete integral is real until m sin² of its angle first reaches 1."""
    *angle, m = arguments
    if not angle or (1 - m).is_nonnegative:
        return 1 - m
    return 1 - m * sp.sin(sp.Min(abs(angle[0]), sp.pi / 2)) ** 2


def _unless_whole(order: sp.Expr, border: sp.Expr, least: sp.Expr = -sp.oo) -> sp.Expr:
    """The border of a function that has none if its order is whole, and at least `least`."""
    is_whole = sp.Eq(order, sp.floor(order)) & (order >= least)
    return sp.Piecewise((1, is_whole), (border, True))


# For each function, one of the same arguments that is zero at its poles.
DIVISORS: _ZeroSets = {
    **dict.fromkeys([sp.tan, sp.sec], sp.cos),
    **dict.fromkeys([sp.cot, sp.csc], sp.sin),
    **dict.fromkeys([sp.coth, sp.csch], sp.Id),
    **dict.fromkeys([sp.bessely, sp.besselk, sp.yn], lambda order, x: x),
    sp.expint: lambda order, x: sp.Piecewise((x, order <= 1), (1, True)),
    sp.uppergamma: lambda order, x: sp.Piecewise((x, order <= 0), (1, True)),
    sp.gamma: _of_gamma,
    sp.polygamma: lambda order, x: _of_gamma(x),
    sp.factorial: lambda x: _of_gamma(x + 1),
}

# For each function, one that is zero on its branch cuts, and where its values stop being real.
BORDERS: _ZeroSets = {
    **dict.fromkeys([sp.asin, sp.acos, sp.atanh, sp.erfinv], lambda x: 1 - x**2),
    **dict.fromkeys([sp.asec, sp.acsc, sp.acoth], lambda x: x**2 - 1),
    **dict.fromkeys([sp.log, sp.loggamma, sp.Ci, sp.acot], lambda x: x),
    sp.acosh: lambda x: x - 1,
    sp.asech: lambda x: x * (1 - x),
    sp.atan2: sp.Max,  # zero on two half-axes, since a change of sign is surer to be found
    sp.LambertW: lambda x, branch=0: x + sp.exp(-1),
    sp.elliptic_k: lambda m: 1 - m,
    **dict.fromkeys([sp.elliptic_e, sp.elliptic_f], _of_elliptic),
    sp.elliptic_pi: lambda n, m: 1 - sp.Max(n, m),
    **dict.fromkeys([sp.besselj, sp.besseli, sp.jn], _unless_whole),
    **dict.fromkeys(
        [sp.legendre, sp.chebyshevt, sp.chebyshevu, sp.gegenbauer, sp.jacobi],
        lambda order, *arguments: _unless_whole(order, 1 + arguments[-1]),
    ),
    sp.expint: lambda order, x: _unless_whole(-order, x, sp.S.Zero),
    **dict.fromkeys([sp.lowergamma, sp.uppergamma], lambda a, x: _unless_whole(a, x, sp.S.One)),
}
