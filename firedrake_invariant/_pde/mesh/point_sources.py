"""`DiracDelta` in space, as a Gaussian far narrower than a cell. `Moments` integrates it."""

from __future__ import annotations

import numpy as np
import sympy as sp
from scipy.special import erf

from ..._errors import InputError
from ..._shared.expressions.auxiliary import Exp
from ..equation.jet import FieldJet, partials_in
from .firedrake_problem import FiredrakeProblem
from .moments import Moments

_POINT = 1e-8  # of the mesh: its width and the round-off in x then each cost eight digits
_SHEET = 0.02  # of a cell, for a line or a surface, which needs boxes all along it
_OUTSIDE = 1e-6  # a smaller share of its integral, on either side of the boundary, is none


def smoothed(expr: sp.Expr, problem: FiredrakeProblem, is_whole: bool = True) -> sp.Expr:
    """With `is_whole`, an impulse on the boundary has all of its integral inside the mesh."""
    if not expr.has(sp.DiracDelta):
        return expr
    jet = problem.jet
    domain = problem.domain
    extent = float(
        np.maximum(domain.upper - domain.lower, np.maximum(-domain.lower, domain.upper)).max()
    )
    cell = (-float(domain.largest(-domain.cells.volumes))) ** (1 / domain.dimension)
    terms = []
    for term in sp.Add.make_args(_multiplied_out(expr)):
        impulses = term.atoms(sp.DiracDelta)
        _require_in_space(term, impulses, jet)
        width = _POINT * extent if len(impulses) >= domain.dimension else _SHEET * cell
        gaussians = {d: _gaussian(d.args[0], sp.Float(width), jet) for d in impulses}
        share = _share_inside(problem, gaussians, width) if impulses and is_whole else 1
        regular = _without_pole(term, problem) if is_whole else term
        terms.append(regular.xreplace(gaussians) / share)
    return sp.Add(*terms)


def _without_pole(term: sp.Expr, problem: FiredrakeProblem) -> sp.Expr:
    """The radial weight |r|^m cancels against the divisor of δ(r) / r^m. No other pole may stay."""
    jet = problem.jet
    p = {symbol: sp.nsimplify(value) for symbol, value in zip(jet.p, problem.p) if value % 1 == 0}
    for x, lowest in zip(jet.x, problem.domain.lower):
        if not any(
            impulse.args[0].subs(p).subs(x, 0) == 0 for impulse in term.atoms(sp.DiracDelta)
        ):
            continue
        term = term.xreplace({abs(x): x} if lowest >= 0 else {})
        powers = [f.as_base_exp()[1] for f in sp.Mul.make_args(term) if f.as_base_exp()[0] == x]
        rest = (f for f in sp.Mul.make_args(term) if f.as_base_exp()[0] != x)
        if (power := sp.Add(*powers).subs(p)).is_negative:
            raise InputError(
                "A DiracDelta at zero is divided by more than the radial weight, so its integral "
                "is infinite. Divide it by r on an axis, and by r² at a centre."
            )
        term = sp.Mul(*rest, x**power)
    return term


def _share_inside(
    problem: FiredrakeProblem, gaussians: dict[sp.Expr, sp.Expr], width: float
) -> sp.Expr:
    """For a point, and for a line or plane at a fixed coordinate. Any other counts as it falls."""
    jet = problem.jet
    domain = problem.domain
    p = dict(zip(jet.p, problem.p))
    arguments = sp.Matrix([impulse.args[0] for impulse in gaussians]).subs(p)
    slopes = arguments.jacobian(jet.x)
    share = 1.0
    if slopes.has(*jet.x):
        return sp.S.One
    if slopes.is_square:
        means = Moments(domain, sp.Mul(*gaussians.values()), jet.x, p).means(domain.degree)[:, 0]
        share = float(domain.total(means @ domain.cells.volumes) * abs(slopes.det()))
    else:
        for argument in arguments:
            if len(held := [k for k, x in enumerate(jet.x) if argument.has(x)]) == 1:
                x = jet.x[k := held[0]]
                place = -float(argument.subs(x, 0) / argument.diff(x))
                ends = np.array([domain.lower[k], domain.upper[k]])
                share *= float(np.ptp(erf((ends - place) / width))) / 2
    if share < _OUTSIDE and not problem.boundary.is_far:
        shown = problem.evolution.names.outward(sp.Mul(*gaussians))
        raise InputError(f"{shown} lies outside the mesh. Move it inside, or leave it out.")
    return sp.Float(share) if _OUTSIDE <= share < 1 - _OUTSIDE else sp.S.One


def _multiplied_out(expr: sp.Expr) -> sp.Expr:
    """Only the brackets that hold an impulse."""
    if expr.is_Add:
        return sp.Add(*map(_multiplied_out, expr.args))
    for k, factor in enumerate(expr.args if expr.is_Mul else ()):
        if factor.is_Add and factor.has(sp.DiracDelta):
            others = sp.Mul(*expr.args[:k], *expr.args[k + 1 :])
            return sp.Add(*(_multiplied_out(others * term) for term in factor.args))
    return expr


def _require_in_space(term: sp.Expr, impulses: set[sp.Expr], jet: FieldJet) -> None:
    for impulse in impulses:
        if partials_in(impulse):
            raise InputError(
                "The equation holds a DiracDelta of the unknown, or the derivative of a step in "
                "it, such as a latent heat. Smooth that step over a narrow range, as with tanh."
            )
        is_fixed = impulse.free_symbols <= {*jet.x, *jet.p} and impulse.has(*jet.x)
        is_linear = not term.xreplace({impulse: (d := sp.Dummy())}).diff(d).has(d)
        if not is_fixed or len(impulse.args) > 1 or not is_linear:
            raise InputError(
                "In a PDE, DiracDelta must be a plain factor with an argument in space alone, such "
                "as DiracDelta(x - 1). For one that moves, or an impulse in time, write a narrow "
                "Gaussian."
            )
    if impulses and any(u.space_order for u in partials_in(term)):
        raise InputError(
            "A DiracDelta multiplies a slope, which jumps there. If it comes from differentiating "
            "a Heaviside, write that term as Derivative(flux, x)."
        )


def _gaussian(argument: sp.Expr, width: sp.Expr, jet: FieldJet) -> sp.Expr:
    scale = width * sp.sqrt(sp.Add(*(argument.diff(x) ** 2 for x in jet.x)))
    # As one function of the distance, so that sympy cannot multiply out the square.
    return Exp(-((argument / scale) ** 2)) / (sp.sqrt(sp.pi) * scale)
