"""sympy's `factor`, made safe for sharp pulses."""

from __future__ import annotations

import sympy as sp

_HIGHEST_DEGREE = 10_000


def factored(expr: sp.Expr) -> sp.Expr:
    """`expr` factored, with its steep exponentials left whole.

    sympy would split exp(−(1000 t − 37300)²) into factors that overflow, and take one of them for
    a polynomial of degree 74,600,000 in exp(t).
    """
    steep = [e for e in sp.ordered(expr.atoms(sp.exp)) if _degree(e.args[0]) > _HIGHEST_DEGREE]
    hidden = {e: sp.Dummy(positive=e.is_positive) for e in steep}
    return sp.factor(expr.xreplace(hidden)).xreplace({x: e for e, x in hidden.items()})


def _degree(exponent: sp.Expr) -> int:
    terms = sp.Add.make_args(sp.expand(exponent))
    return max(abs(term.as_coeff_Mul(rational=True)[0].p) for term in terms)
