"""Seeded random points, at which symbolic results are checked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..expressions.program import Array, Program
from .newton import invertible_stack


def random_points(size: int, count: int = 48, seed: int = 0) -> Array:
    """`3 * count` points as columns, in three groups: near 1, near ±1, and of any size."""
    rng = np.random.default_rng(seed)
    near_one = rng.uniform(0.5, 1.5, (size, 2 * count))
    points = np.hstack([near_one, 10 ** rng.uniform(-2, 2.5, (size, count))])
    points[:, count:] *= rng.choice([-1, 1], (size, 2 * count), p=[0.4, 0.6])
    return points


def feature_points(
    expr: sp.Expr, z: Sequence[sp.Symbol], p: Sequence[sp.Symbol]
) -> Iterator[Array]:
    """Points beside the zeros of its functions' arguments, where a narrow pulse or ramp shows."""
    arguments = {x for f in expr.atoms(sp.Function) for x in f.args if isinstance(x, sp.Expr)}
    arguments |= {f.args[0] - f.args[1] for f in expr.atoms(sp.Min, sp.Max)}
    goals = np.array([-0.7, -0.4, 0.4, 0.7])
    for argument in sorted((x for x in arguments if x.has(*z)), key=sp.default_sort_key):
        program = probe([z, p], [argument], z)
        points = random_points(len(z))[:, : len(goals)]
        for _ in range(40):  # Newton's method, by the shortest steps. It need not converge.
            value, *gradient = program(points, generic_values(p))
            yield points[:, (abs(value) < 30) & (abs(points) < 1e9).all(axis=0)]
            with np.errstate(all="ignore"):
                points = points - (value - goals) * gradient / np.square(gradient).sum(axis=0)


def generic_values(symbols: Sequence[sp.Symbol]) -> Array:
    """Generic values of the symbols, which respect their assumptions."""
    values = np.random.default_rng(1).uniform(0.6, 1.4, len(symbols))
    for k, symbol in enumerate(symbols):
        values[k] = (k + 2 if symbol.is_integer else values[k]) * (-1 if symbol.is_negative else 1)
    return values


def finite_columns(*arrays: Array) -> np.ndarray:
    """The positions along the last axis at which all the arrays are finite."""
    masks = [np.isfinite(a).all(axis=tuple(range(a.ndim - 1))) for a in arrays]
    return np.flatnonzero(np.all(masks, axis=0))


def probe(
    inputs: Sequence[Sequence[sp.Expr]], exprs: Sequence[sp.Expr], variables: Sequence[sp.Expr] = ()
) -> Program:
    """`Program.build` for checks: an arbitrary function such as F(t) gets a smooth stand-in."""
    return Program.build(inputs, [_concrete(sp.sympify(e)) for e in exprs], variables)


def _concrete(expr: sp.Expr) -> sp.Expr:
    def stand_in(call: AppliedUndef) -> sp.Expr:
        phase = sum(map(ord, call.name))
        argument = sp.Add(*((k + 1) * x for k, x in enumerate(call.args)))
        return 2 + sp.sin(argument + phase) + sp.atan(argument / (1 + phase % 7))

    if not expr.has(AppliedUndef):
        return expr
    return expr.replace(lambda e: isinstance(e, AppliedUndef), stand_in).doit()


def agree(a: Array, b: Array, tolerance: float = 1e-8) -> bool:
    """Whether `a` equals `b` wherever `b` is finite, which it must be somewhere."""
    a, b = np.broadcast_arrays(a, b)
    known = finite_columns(b)
    return known.size > 0 and np.allclose(a[..., known], b[..., known], tolerance, tolerance)


def conditioning(matrices: Array) -> Array:
    """For square matrices shaped (r, r, count): 1 at best, and 0 if singular or not finite.

    This is the reciprocal of Bauer's condition number, which no choice of units changes.
    """
    stack, singular = invertible_stack(matrices)
    with np.errstate(all="ignore"):
        product = np.nan_to_num(abs(np.linalg.inv(stack)) @ abs(stack), nan=1e300, posinf=1e300)
        return np.where(singular, 0.0, 1 / abs(np.linalg.eigvals(product)).max(axis=1))


def rank(matrix: Array) -> int:
    """The rank of one matrix, whatever the units of its rows and columns."""
    if not np.isfinite(matrix).all():
        return 0
    for axis in (0, 1) * 6:  # equilibrate the columns and the rows in turn
        largest = abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.sqrt(np.where(largest > 0, largest, 1))
    return int(np.linalg.matrix_rank(matrix, tol=1e-12))
