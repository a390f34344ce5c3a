"""The native engine for large systems: the tables and the memory of `sparse_element.h`."""

from __future__ import annotations

from functools import cache, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._shared.expressions.c_loops import LANES
from ..._shared.expressions.program import Array
from ..._shared.numerics import legendre
from ..._shared.numerics.legendre import Quadrature
from ..._shared.numerics.sparse import callback, pivoted_factors, view
from ..._shared.runtime.compiler import CData, Library, interface, load
from .sparse_form import SparseForm


class SparseEngine:
    """Solves elements of one large form, for one run at a time.

    If `is_whole`, Newton's method is the true one, and its matrix is never split.
    """

    def __init__(
        self, form: SparseForm, degree: int, quadrature: Quadrature, is_whole: bool
    ) -> None:
        ffi = interface()
        pattern = form.pattern
        width = _width(degree)
        n = pattern.size
        lengths = {
            "z": LANES * (1 + n),
            "v": LANES * n,
            "r": width * n,
            "integrals": width * n,
            "update": width * (1 + n),
            "room": width * (3 * n + 2 * pattern.fill),
            "linearised": n + 2 * len(pattern.columns),
        }
        room = {name: _aligned(length) for name, length in lengths.items()}
        whole = partial(_solve_whole, form, degree, quadrature, room["integrals"], room["update"])
        self._members = {
            "pattern": pattern.pointer,
            "form": form.linearised,
            "residuals": form.residuals,
            "solve_whole": callback("int(const Element *)", whole),
            "is_whole": is_whole,
            "count": quadrature.points,
            **_tables(degree, quadrature),
            **{name: ffi.from_buffer("double[]", x) for name, x in room.items()},
        }
        self.solve = _library(degree).solve_element
        self.memory = ffi.new("SparseMemory *", self._members)

    def raise_pending(self) -> None:
        """C has no exceptions to pass on."""


def _width(degree: int) -> int:
    return max(LANES, 1 << (degree - 1).bit_length())


def _aligned(length: int) -> Array:
    """An empty array that starts a cache line, so that no vector straddles two."""
    room = np.empty(length + 8)
    return room[-room.ctypes.data % 64 // 8 :][:length]


@cache
def _library(degree: int) -> Library:
    sizes = {"DEGREE": degree, "WIDTH": _width(degree), "LANES": LANES}
    defined = "".join(f"#define {name} {value}\n" for name, value in sizes.items())
    return load(f'{defined}#include "_ode/engines/sparse_element.h"\n')


def _bases(degree: int, quadrature: Quadrature) -> tuple[Array, Array, Array, Array]:
    """The points; the bases of U and of its slope there; and what takes values to coefficients."""
    s, weights = quadrature.rule()
    slope = legendre.slope_basis(degree, s)
    test = slope * weights * (2 * np.arange(degree)[:, None] + 1)
    return s, legendre.value_basis(degree, s), slope, test


@cache
def _tables(degree: int, quadrature: Quadrature) -> dict[str, CData]:
    """The tables of a `SparseMemory`. Idle lanes repeat the last point, or the last eigenvalue."""
    s, value, slope, test = _bases(degree, quadrature)
    width = _width(degree)
    idle = -len(s) % LANES
    shifts, vectors = np.linalg.eig(test @ value.T)
    kept = shifts.imag >= 0
    into = np.linalg.inv(vectors)[kept].T
    back = (vectors * np.where(shifts.imag > 0, 2, 1))[:, kept].conj()

    def in_lanes(x: NDArray[np.inexact], mode: Literal["constant", "edge"] = "constant") -> Array:
        x = np.pad(x, [(0, 0), (0, width // 2 - x.shape[1])], mode)
        return np.hstack([x.real, x.imag])

    def as_series(x: Array) -> Array:
        return np.pad(x.T, [(0, 0), (0, width - degree)])

    bases = np.pad(np.vstack([value, slope]), [(0, 0), (0, idle)], "edge")
    half = np.array([0.5])
    tables = {
        "points": np.pad(s, (0, idle), "edge"),
        "bases": bases.reshape(2 * degree, -1, LANES).swapaxes(0, 1),
        "middle": np.vstack(
            [legendre.value_basis(degree, half), legendre.slope_basis(degree, half)]
        ),
        "test": as_series(test),
        "shifts": in_lanes(shifts[None, kept], "edge"),
        "into": in_lanes(into),
        "back": as_series(in_lanes(back)),
    }
    return {name: interface().new("double[]", x.ravel().tolist()) for name, x in tables.items()}


def _solve_whole(
    form: SparseForm,
    degree: int,
    quadrature: Quadrature,
    integrals: Array,
    update: Array,
    element: CData,
) -> bool:
    """Newton's update with the Jacobian at every point. Returns whether there is one."""
    ffi = interface()
    pattern = form.pattern
    n = form.pattern.size
    s, value, slope, test = _bases(degree, quadrature)
    w = view(element.w, n * degree).reshape(n, degree)
    linearised = np.empty((len(s), n + 2 * len(pattern.columns)))
    with np.errstate(all="ignore"):
        points = view(element.z, 1 + n) + element.step * np.column_stack([s, value.T @ w.T])
        for rows in zip(points, slope.T @ w.T, linearised):
            z, v, out = (ffi.from_buffer("double[]", row) for row in rows)
            form.linearised(z, v, ffi.NULL, element.p, out)
        blocks = sum(
            np.tensordot(part.T, test.T[:, :, None] * basis.T[:, None, :], 1)
            for part, basis in zip(pattern.parts(linearised[:, n:]), [element.step * value, slope])
        )
    if (factors := pivoted_factors(pattern, np.asarray(blocks))) is None:
        return False
    update[: n * degree] = factors.solve(integrals.reshape(n, -1)[:, :degree].ravel())
    return True
