"""Measured data as a sympy function: a piecewise polynomial whose numbers stay out of the code."""

from __future__ import annotations

import hashlib

import numpy as np
import sympy as sp

DEGREES = {"previous": 0, "linear": 1, "cubic": 3}


class Table(sp.AtomicExpr):
    """Increasing `xs` and their `values`, joined as `kind` says. Equal data make equal tables."""

    is_commutative = is_real = True
    is_number = False
    xs: np.ndarray
    values: np.ndarray
    kind: str
    digest: str
    pieces: np.ndarray  # for each of `xs`, coefficients of the rising powers of x − xs[k]
    packed: np.ndarray  # as table.h reads it

    def __new__(cls, xs: np.ndarray, values: np.ndarray, kind: str) -> Table:
        table = super().__new__(cls)
        table.xs = xs
        table.values = values
        table.kind = kind
        table.digest = hashlib.sha256(xs.tobytes() + values.tobytes() + kind.encode()).hexdigest()
        table.pieces = np.zeros((len(xs), 1 + DEGREES[kind]))
        table.pieces[:, 0] = values
        if kind == "linear":
            table.pieces[:-1, 1] = np.diff(values) / np.diff(xs)
        elif kind == "cubic":
            from scipy.interpolate import CubicSpline

            table.pieces[:-1] = CubicSpline(xs, values).c[::-1].T
        gaps = np.diff(xs)
        head = [*table.pieces.shape, gaps.min(), gaps.max()]
        table.packed = np.concatenate([head, xs, table.pieces.ravel()])
        return table

    def __getnewargs__(self) -> tuple[np.ndarray, np.ndarray, str]:
        return self.xs, self.values, self.kind

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, _: object) -> str:
        return f"{self.kind}_{self.digest[:6]}"

    _sympyrepr = _sympystr

    def _latex(self, _: object) -> str:
        return rf"\text{{{len(self.xs)} points}}"

    def place(self, order: int, x: np.ndarray | float) -> np.ndarray:
        """The fractional index of x: k at xs[k], and piecewise linear. Its slope if `order`."""
        k = np.clip(np.searchsorted(self.xs, x, side="right") - 1, 0, len(self.xs) - 2)
        rate = 1 / (self.xs[k + 1] - self.xs[k])
        return rate if order else k + (x - self.xs[k]) / (self.xs[k + 1] - self.xs[k])

    def piece(self, order: int, number: np.ndarray | float, x: np.ndarray | float) -> np.ndarray:
        """A derivative of the polynomial that starts at xs[number]. NaN outside the data."""
        last = len(self.xs) - 1
        k = np.clip(np.nan_to_num(number), 0, last).astype(int)
        coefficients = np.polynomial.polynomial.polyder(np.moveaxis(self.pieces[k], -1, 0), order)
        values = np.polynomial.polynomial.polyval(x - self.xs[k], coefficients, tensor=False)
        return np.where((number == k) & ((k < last) | (x <= self.xs[last])), values, np.nan)


class TablePlace(sp.Function):
    """`TablePlace(table, x)`: see `Table.place`."""

    is_real = True


class TablePiece(sp.Function):
    """`TablePiece(table, order, number, x)`: see `Table.piece`."""

    is_real = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        table, order, number, x = self.args
        return TablePiece(table, order + 1, number, x) * x.diff(symbol)


class Tabulated(sp.Function):
    """`Tabulated(table, order, x)`: a derivative of the interpolant."""

    is_real = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        table, order, x = self.args
        return Tabulated(table, order + 1, x) * x.diff(symbol)

    def _eval_evalf(self, _: int) -> sp.Expr | None:
        table, order, x = self.args
        if not x.is_number:
            return None
        return sp.Float(
            float(table.piece(int(order), np.floor(table.place(0, float(x))), float(x)))
        )

    def by_piece(self) -> sp.Expr:
        table, order, x = self.args
        return TablePiece(table, order, sp.floor(TablePlace(table, x), evaluate=False), x)
