"""From vector fields to the transformations that they generate."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from ..expressions.factoring import factored
from ..expressions.flow import Flow, vector_field
from ..numerics.sampling import agree, generic_values, probe, random_points
from ..runtime.work_limit import attempt
from .algebra import Field

Point = tuple[sp.Expr, ...]

_FLOW_SECONDS = 3
_A = sp.Symbol("_a", real=True)  # the time of a flow


class _NoClosedForm(Exception):
    pass


def exponentiate(
    fields: Sequence[Field], x: Point, times: Sequence[sp.Symbol]
) -> tuple[Point, Point]:
    """The composition of the flows of `fields` for `times`, and its inverse.

    Translations act first. A frame then brings its point to the origin before the other flows
    act, and near the origin their formulas are regular.
    """
    steps = sorted(
        zip(fields, times),
        key=lambda step: (any(c.has(*x) for c in step[0]), sp.count_ops(step[0])),
    )
    backward = [(field, -time) for field, time in reversed(steps)]
    return _compose(steps, x), _compose(backward, x)


def _compose(steps: Sequence[tuple[Field, sp.Expr]], x: Point) -> Point:
    point = x
    for field, time in steps:
        point = tuple(image.xreplace({_A: time, **dict(zip(x, point))}) for image in flow(field, x))
    return point


@lru_cache(maxsize=512)
def flow(field: Field, x: Point) -> Point:
    """Where `field` carries x in the time `_A`: a checked closed form, or else a numerical flow."""
    constants = sorted(sp.Tuple(*field).free_symbols - set(x), key=str)
    closed = attempt(
        _FLOW_SECONDS, lambda: _checked(_closed_flow(field, x), field, x, constants), None
    )
    if closed is not None:
        return closed
    extended = vector_field([*x, *constants], [*field, *[0] * len(constants)])
    return tuple(Flow(extended, i, _A, *x, *constants) if field[i] else x[i] for i in range(len(x)))


def _checked(images: Point, field: Field, x: Point, constants: Sequence[sp.Symbol]) -> Point:
    """`images`, if they start at x and follow the field, also far from the origin."""
    inputs = [x, [_A], constants]
    points = random_points(len(x))
    values = generic_values(constants)
    defined = np.isfinite(probe(inputs, field)(points, [0], values)).all(axis=0)
    starts = probe(inputs, images)(points, [0], values)
    moved = dict(zip(x, images))
    velocities = probe(inputs, images, [_A])(points[:, :96], [0.1], values)[len(x) :]
    required = probe(inputs, [c.xreplace(moved) for c in field])(points[:, :96], [0.1], values)
    if agree(starts[:, defined], points[:, defined]) and agree(
        velocities, required + 0 * velocities
    ):
        return images
    raise _NoClosedForm


def _closed_flow(field: Field, x: Point) -> Point:
    """Solve for one variable after another, or for all at once if the field is linear in them."""
    pending = {y: sp.expand(rate) for y, rate in zip(x, field) if rate != 0}
    images: dict[sp.Expr, sp.Expr] = {}
    # For each variable y that moves alone, d(rate)/dy and the exponential of half its integral.
    stretches: list[tuple[sp.Expr, sp.Expr]] = []
    while pending:
        y = next((y for y, rate in pending.items() if not rate.has(*(pending.keys() - {y}))), None)
        if y is None:
            images |= _linear_system(pending, images)
            break
        rate = pending.pop(y)
        if rate.has(*images):
            images[y] = _linear(rate, y, images, stretches)
        else:
            images[y], stretch = _autonomous(rate, y)
            stretches += [] if stretch is None else [(rate.diff(y), stretch)]
    return tuple(images.get(y, y) for y in x)


def _linear_system(
    rates: dict[sp.Expr, sp.Expr], images: dict[sp.Expr, sp.Expr]
) -> dict[sp.Expr, sp.Expr]:
    matrix, constant = sp.linear_eq_to_matrix(list(rates.values()), list(rates))
    if matrix.has(*images) or constant.has(*images):
        raise _NoClosedForm
    augmented = matrix.row_join(-constant).col_join(sp.zeros(1, len(rates) + 1))
    moved = (_A * augmented).exp() * sp.Matrix([*rates, 1])
    return dict(zip(rates, map(sp.simplify, moved)))


def _linear(
    rate: sp.Expr,
    y: sp.Expr,
    images: dict[sp.Expr, sp.Expr],
    stretches: list[tuple[sp.Expr, sp.Expr]],
) -> sp.Expr:
    """The flow of y' = h y + f, where h and f depend on variables whose flows are known."""
    h = rate.diff(y)
    f = rate.xreplace({y: sp.S.Zero})
    if h.has(y):
        raise _NoClosedForm
    steady, varying = h.as_independent(*images, as_Add=True)
    multiples = (
        (sp.cancel(varying / slope), stretch) for slope, stretch in stretches if slope != 0
    )
    growth = next((stretch ** (2 * k) for k, stretch in multiples if k.is_number), None)
    if growth is None:
        growth = _exp_of_integral(varying.xreplace(images))
    growth *= sp.exp(steady * _A)
    return growth * (y + _integral(sp.simplify(f.xreplace(images) / growth)) if f else y)


def _exp_of_integral(rate: sp.Expr) -> sp.Expr:
    """exp ∫ rate. A logarithm gives a power of a ratio, which is positive whatever the signs."""
    factors = []
    for term in sp.Add.make_args(sp.expand_mul(sp.integrate(rate, _A, conds="none"))):
        weight, f = term.as_independent(_A, as_Add=False)
        if isinstance(f, sp.log):
            factors.append(factored(f.args[0] / f.args[0].subs(_A, 0)) ** weight)
        else:
            factors.append(sp.exp(term - term.subs(_A, 0)))
    return sp.Mul(*factors)


def _integral(rate: sp.Expr) -> sp.Expr:
    # sympy integrates cos((b + c) a), but not cos(b a + c a).
    rate = rate.replace(
        lambda e: isinstance(e, sp.sin | sp.cos | sp.exp),
        lambda e: e.func(sp.collect(sp.expand(e.args[0]), _A)),
    )
    primitive = sp.integrate(rate, _A, conds="none")
    primitive = primitive.replace(sp.Piecewise, lambda generic, *_: generic.expr)
    return factored(primitive - primitive.subs(_A, 0))


def _autonomous(rate: sp.Expr, y: sp.Expr) -> tuple[sp.Expr, sp.Expr | None]:
    """The flow of y' = rate(y), and where known the square root of its derivative in y."""
    if rate.is_polynomial(y) and sp.degree(rate, y) <= 2:
        a, b, c = (rate.coeff(y, k) for k in range(3))
        if c == 0:
            return (y + a * _A if b == 0 else (y + a / b) * sp.exp(b * _A) - a / b), None
        # A Riccati equation: y = p/q, where (p, q) moves linearly.
        even, odd = _exponential(b**2 / 4 - a * c)
        q = even - odd * (c * y + b / 2)
        return (even * y + odd * (b * y / 2 + a)) / q, 1 / q
    angles = {call.args[0] for call in rate.atoms(sp.sin, sp.cos) if call.has(y)}
    if len(angles) == 1:
        [angle] = angles
        k = angle.diff(y)
        b = rate.coeff(sp.cos(angle))
        c = rate.coeff(sp.sin(angle))
        a = sp.expand(rate - b * sp.cos(angle) - c * sp.sin(angle))
        if not sp.Tuple(k, a, b, c).has(y):
            # tan(angle/2) obeys a Riccati equation. Measuring the turn from the starting
            # direction keeps the formula continuous through the poles of tan.
            even, odd = _exponential(k**2 * (b**2 + c**2 - a**2) / 4)
            across = odd * k * rate / 2
            along = even - odd * rate.diff(y) / 2
            return y + 2 * sp.atan2(across, along) / k, 1 / sp.sqrt(across**2 + along**2)
    linear = rate.coeff(y, 1)
    factor, varying = sp.factor_terms(sp.expand(rate - linear * y)).as_independent(y, as_Add=False)
    base, exponent = sp.powsimp(varying).as_base_exp()
    if base == y and not sp.Tuple(linear, exponent).has(y):
        # A Bernoulli equation: y^k obeys a linear one.
        k = 1 - exponent
        growth = sp.exp(k * linear * _A)
        gain = (growth - 1) / linear if linear else k * _A
        return y * (growth + factor * gain * y**-k) ** (1 / k), None
    if base == sp.E and linear == 0 and not (k := exponent.diff(y)).has(y):
        shrink = 1 - k * _A * rate
        return y - sp.log(shrink) / k, 1 / sp.sqrt(shrink)
    end = sp.Dummy(real=True)
    travel_time = sp.integrate(1 / rate, y)
    [image] = sp.solve(travel_time.subs(y, end) - travel_time - _A, end)
    return image, None


def _exponential(square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(even, odd) with exp(a M) = even + odd M, for a matrix M whose square is `square` times 1."""
    square = sp.expand(square)
    if square == 0:
        return sp.S.One, _A
    if square.could_extract_minus_sign():
        root = sp.sqrt(-square)
        return sp.cos(root * _A), sp.sin(root * _A) / root
    root = sp.sqrt(square)
    return sp.cosh(root * _A), sp.sinh(root * _A) / root
