"""Candidates for the symmetries of one equation that is linear in other variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product

import sympy as sp

from ..._shared.ansatz.ansatz import Ansatz
from ..._shared.ansatz.functions import singular_factors
from ..._shared.ansatz.solutions import independent
from ..._shared.ansatz.system import Operator, System, raised
from ..._shared.exact.antiderivatives import exp_of_integral, integral, simplified
from ..._shared.exact.identities import free_of, is_zero
from ..._shared.lie.algebra import Field
from ..equation.jet import Jet
from ..symmetry.determining import DeterminingEquations
from .linear.closed_form import LinearEquation
from .scalings import invariants


def by_substitution(
    determining: DeterminingEquations, given: tuple[sp.Expr, ...]
) -> Iterator[list[Field]]:
    """If some u = φ(t, y) obeys a linear equation, the symmetries that its solutions give."""
    jet = determining.jet
    [slopes, *_] = determining.branches
    t, y, *_ = jet.z
    # D^n φ = φ_y y^(n) + n φ_yy y' y^(n−1) + ..., so the equation itself gives φ_yy / φ_y.
    log_slope = -slopes[0].diff(jet.z[2], jet.z[-1]) / jet.orders[0]
    if (log_slope := free_of(log_slope, jet.z[2:], jet)) is None or (
        u_y := exp_of_integral(log_slope, y)
    ) is None:
        return
    if (u := integral(u_y, y)) is None or (linear := _linear_in(u, determining)) is None:
        return
    coefficients, forcing = linear
    equation = LinearEquation(jet, coefficients, given)
    particular = equation.particular(forcing)
    # ξ ∂t + ψ ∂u, with ψ = ξ u_t + η u_y
    for fields in _linear_symmetries(equation, u, particular):
        yield [(xi, (psi - xi * u.diff(t)) / u_y) for xi, psi in fields]


def _linear_in(u: sp.Expr, determining: DeterminingEquations) -> tuple[Field, sp.Expr] | None:
    """The coefficients of the linear equation that u obeys, and its right side."""
    jet = determining.jet
    derivatives = [u]
    for _ in jet.z[1:]:
        derivatives.append(determining.along_solution(derivatives[-1], determining.branches[0]))
    rest = derivatives.pop()
    coefficients = [sp.S.One]
    for derivative, x in zip(reversed(derivatives), reversed(jet.z)):
        if (a := free_of(-rest.diff(x) / u.diff(jet.z[1]), jet.z[1:], jet)) is None:
            return None
        rest += a * derivative
        coefficients.insert(0, a)
    forcing = free_of(rest, jet.z[1:], jet)
    return None if forcing is None else (tuple(coefficients), forcing)


def _linear_symmetries(
    equation: LinearEquation, u: sp.Expr, particular: sp.Expr | None
) -> Iterator[list[Field]]:
    """Pairs (ξ, ψ). The fields are those of the unforced equation, moved by `particular`."""
    t = equation.jet.z[0]
    n = equation.order
    zero = sp.S.Zero
    yield [(zero, solution) for solution in equation.basis]
    if particular is None:
        return
    u -= particular
    fields = [(zero, u)]
    if n == 2 and equation.wronskian is not None:
        for w in equation.basis:
            fields.append((w * u / equation.wronskian, w.diff(t) * u**2 / equation.wronskian))
    damping = equation.coefficients[-2]
    for xi in _time_fields(equation):
        fields.append((xi, ((n - 1) * xi.diff(t) / 2 - damping * xi / n) * u))
    yield [(xi, psi + xi * particular.diff(t)) for xi, psi in fields]


def _time_fields(equation: LinearEquation) -> list[sp.Expr]:
    """The ξ(t) that keep the two highest coefficients: ξ''' + 4 I ξ' + 2 I' ξ = 0."""
    jet = equation.jet
    n = equation.order
    t = equation.jet.z[0]
    *_, b, a, _ = equation.coefficients
    if n == 2 and equation.wronskian is not None and equation.basis:
        pairs = combinations_with_replacement(equation.basis, 2)
        return [v * w / equation.wronskian for v, w in pairs]
    invariant = simplified(
        6 * (b - (n - 1) * a.diff(t) / 2 - (n - 1) * a**2 / (2 * n)) / (n * (n**2 - 1))
    )
    if n > 2 and len(roots := LinearEquation(jet, (invariant, sp.S.Zero, sp.S.One)).basis) == 2:
        return [v * w for v, w in combinations_with_replacement(roots, 2)]
    return LinearEquation(jet, (2 * invariant.diff(t), 4 * invariant, sp.S.Zero, sp.S.One)).basis


def by_lie(determining: DeterminingEquations) -> Iterator[list[Field]]:
    """For y'' = f with eight symmetries, which by Lie's test is y'' = 0 in other variables.

    Its solutions are then the lines w = 0, where w obeys three linear equations with three
    independent solutions. On these homogeneous coordinates the symmetries act linearly.
    """
    jet = determining.jet
    if (system := _projective_system(jet, determining.branches[0][0])) is None:
        return
    t, y = jet.point
    found: list[Field] = []
    for solutions in _coordinates(system, invariants(jet)):
        terms = [(w, (0, 0)) for w in [*found, *solutions]]
        if len(more := [w for w, _ in independent(system, terms, surds=False)]) > len(found):
            found = more
            yield [
                (a * (b * c.diff(y) - c * b.diff(y)), a * (c * b.diff(t) - b * c.diff(t)))
                for (a,), ((b,), (c,)) in product(found, combinations(found, 2))
            ]


def _coordinates(system: System, arguments: Sequence[sp.Expr]) -> Iterator[list[Field]]:
    """Homogeneous coordinates carry the cube root of a Jacobian, with zeros where f has poles."""
    singular = [*system.variables, *singular_factors(system)][-4:]
    thirds = sorted(product(range(3), repeat=len(singular)), key=sum)
    gauges = [sp.Mul(*(q ** -sp.Rational(k, 3) for q, k in zip(singular, ks))) for ks in thirds]
    for gauge in gauges:
        yield from Ansatz(system, 5, gauge=gauge).plain()
    for gauge in gauges[:9]:
        yield from Ansatz(system, 4, gauge=gauge).usual(arguments)


def _projective_system(jet: Jet, f: sp.Expr) -> System | None:
    """w_ij − Γ^k_ij w_k + R_ij w = 0, where Γ has no trace and its geodesics solve y'' = f."""
    slope = jet.z[2]
    x = jet.point
    pair = (0, 1)
    if not is_zero(f.diff(slope, 4), jet):
        return None
    f0, f1, f2, f3 = (f.diff(slope, k).subs(slope, 0) / sp.factorial(k) for k in range(4))
    gamma = [[[f1 / 3, f2 / 3], [f2 / 3, f3]], [[-f0, -f1 / 3], [-f1 / 3, -f2 / 3]]]

    def operator(i: int, j: int) -> Operator:
        ricci = sum(gamma[k][i][j].diff(x[k]) for k in pair) - sum(
            gamma[k][i][m] * gamma[m][j][k] for k in pair for m in pair
        )
        terms = {(0, raised((0, 0), k)): -gamma[k][i][j] for k in pair}
        return terms | {(0, (0, 0)): ricci, (0, raised(raised((0, 0), i), j)): sp.S.One}

    return System(jet, x, 1, [operator(i, j) for i, j in combinations_with_replacement(pair, 2)])
