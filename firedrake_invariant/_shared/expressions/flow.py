"""The flow of a vector field as a sympy function, for flows without a closed form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp


class Flow(sp.Function):
    """`Flow(field, i, a, *x)`: component i at time a of the flow of `field` that starts at x.

    `field` is a `Lambda` made by `vector_field`. Its derivative is again a `Flow`, of the
    tangent field, so prolongation treats it like any other function.
    """

    is_real = True

    @classmethod
    def eval(
        cls, field: sp.Lambda, index: sp.Integer, time: sp.Expr, *start: sp.Expr
    ) -> sp.Expr | None:
        return start[index] if time == 0 else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        field, index, time, *start = self.args
        point = [Flow(field, i, time, *start) for i in range(len(start))]
        along_the_flow = field(*point)[index] * time.diff(symbol)
        direction = [x.diff(symbol) for x in start]
        if not any(direction):
            return along_the_flow
        return along_the_flow + Flow(tangent(field), index + len(start), time, *start, *direction)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        from scipy.integrate import solve_ivp

        if self.free_symbols:
            return None
        field, index, time, *start = self.args
        rates = sp.lambdify(field.variables, list(field.expr))
        options = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-16}
        run = solve_ivp(
            lambda _, x: rates(*x), (0, float(time)), list(map(float, start)), **options
        )
        return sp.Float(run.y[index, -1]) if run.success else sp.nan

    def _latex(self, printer: object) -> str:
        field, index, time, *start = (sp.latex(arg) for arg in self.args)
        return rf"\exp\left({time}\,{field}\right)_{{{index}}}\left({', '.join(start)}\right)"


def _variables(count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"_x{i}", real=True) for i in range(count))


def vector_field(variables: Sequence[sp.Expr], coefficients: Sequence[sp.Expr]) -> sp.Lambda:
    """The field with these coefficients, in bound variables that no substitution touches."""
    bound = _variables(len(variables))
    return sp.Lambda(bound, sp.Tuple(*coefficients).xreplace(dict(zip(variables, bound))))


def tangent(field: sp.Lambda) -> sp.Lambda:
    """The field that moves a point x by `field` and a vector at x by its linearisation."""
    size = len(field.variables)
    both = _variables(2 * size)
    direction = dict(zip(both[:size], both[size:]))
    return sp.Lambda(both, sp.Tuple(*field.expr, *(derivative(f, direction) for f in field.expr)))


def derivative(expr: sp.Expr, direction: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The derivative of `expr` when each symbol moves at its rate in `direction`."""
    if expr.has(Flow):  # one tangent flow for the whole direction, not one for each symbol
        epsilon = sp.Dummy(real=True)
        moved = expr.xreplace({x: x + epsilon * rate for x, rate in direction.items()})
        result = moved.diff(epsilon).xreplace({epsilon: sp.S.Zero})
    else:
        result = sp.Add(*(expr.diff(x) * rate for x, rate in direction.items() if rate != 0))
    return without_impulses(result)


def without_impulses(expr: sp.Expr) -> sp.Expr:
    """`expr` away from the jumps of `sign`, where the derivative of `sign` is zero."""
    if not expr.has(sp.sign, sp.DiracDelta):
        return expr
    return expr.replace(
        lambda e: (
            isinstance(e, sp.DiracDelta)
            or (isinstance(e, sp.Derivative) and isinstance(e.expr, sp.sign))
        ),
        lambda _: sp.S.Zero,
    )
