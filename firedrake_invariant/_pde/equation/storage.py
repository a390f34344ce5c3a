"""Time derivatives of a function of the unknowns, as θ(u)_t in Richards' equation.

The chain rule θ′(u) u_t does not keep ∫ θ(u) from step to step, and fails where θ′ is zero.
"""

from __future__ import annotations

import sympy as sp

from ..._shared.runtime.work_limit import attempt
from .jet import FieldJet, carried_out, partials_in

_SECONDS = 3


def storage_of(jet: FieldJet, residual: sp.Expr) -> sp.Expr | None:
    """The nonlinear function whose time derivative is the part of `residual` that holds rates."""
    expanded = carried_out(residual)
    rates = [u for u in partials_in(expanded) if jet.is_rate(u)]
    factors = {u.shifted(0, -1).symbol: expanded.diff(u.symbol) for u in rates}
    held = {u.symbol for u in partials_in(*factors.values())}
    is_local = not sp.Tuple(*factors.values()).has(jet.t, *jet.integral_symbols)
    if not held or not held <= factors.keys() or any(u.space_order for u in rates) or not is_local:
        return None
    for stored in jet.stored:
        if {u.symbol for u in partials_in(stored)} == factors.keys() and not stored.has(jet.t):
            ratios = {cancelled(factor / stored.diff(u)) for u, factor in factors.items()}
            if len(ratios) == 1 and not partials_in(*ratios):
                return ratios.pop() * stored
    if len(factors) > 1:
        return None
    [(u, factor)] = factors.items()
    return attempt(_SECONDS, lambda: _antiderivative(factor, u), None)


def _antiderivative(factor: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """Only one that is defined wherever the factor is: with no new root, logarithm or divisor."""
    found = sp.integrate(factor, u, meijerg=False, conds="none")
    new = found.atoms(sp.Function) - factor.atoms(sp.Function)
    harmless = (sp.exp, sp.erf, sp.atan, sp.tanh, sp.sin, sp.cos, sp.sinh, sp.cosh)
    singular = (x for x in found.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0))
    known = {x.base for x in factor.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0)}
    is_safe = all(isinstance(f, harmless) for f in new) and all(
        x.base in known or x.is_number for x in singular
    )
    return found if is_safe and not found.has(sp.Integral, sp.I, sp.RootSum) else None


def cancelled(expr: sp.Expr) -> sp.Expr:
    """A quotient without its common factors. Functions and roots are left as they stand."""
    roots = (x for x in expr.atoms(sp.Pow) if not x.exp.is_Integer)
    symbols = {x: sp.Dummy(real=True) for x in (*expr.atoms(sp.Function, sp.Derivative), *roots)}
    quotient = sp.factor(sp.cancel(expr.xreplace(symbols)))
    return quotient.xreplace({symbol: x for x, symbol in symbols.items()})
