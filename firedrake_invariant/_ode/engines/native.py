"""The native engine: the form printed as C, around the element solver of `element.h`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy as sp

from ..._shared.expressions.c_source import Source, calls_library
from ..._shared.expressions.program import Array
from ..._shared.numerics import legendre
from ..._shared.numerics.legendre import Quadrature
from ..._shared.runtime.compiler import CData, interface
from ..forms.pointwise import PointwiseForm

_VECTOR = 4


class NativeEngine:
    """Solves elements of one form, for one run at a time."""

    def __init__(self, form: PointwiseForm, degree: int, quadrature: Quadrature) -> None:
        self.solve, size = _compiled(form, degree, quadrature)
        self.memory = interface().new("char[]", size)

    def raise_pending(self) -> None:
        """C has no exceptions to pass on."""


@lru_cache(maxsize=256)
def _compiled(form: PointwiseForm, degree: int, quadrature: Quadrature) -> tuple[CData, int]:
    library = element_source(form, degree, quadrature).library()
    return library.solve_element, library.element_memory()


def element_source(form: PointwiseForm, degree: int, quadrature: Quadrature) -> Source:
    """The C file for this form. `element.h` lists what it must define."""
    n = form.size
    jet = form.jet
    points = quadrature.points
    variables = jet.z[1:] + jet.v + form.g
    everything = form.program(_in_diagonal_order(form), variables)
    entries = [k for k in range(n * len(variables)) if not everything.is_zero(n + k)]
    kernels = {
        "residuals": everything.select(range(n)),
        "derivatives": everything.select([n + k for k in entries]),
    }
    if degree > 1 and form.node_time_program is not None:
        kernels["node_times"] = form.node_time_program

    lanes = -(-points // _VECTOR) * _VECTOR
    # Padding is free in vector instructions, but would cost a full call of a library function.
    scalar = form.g or any(calls_library(kernel) for kernel in kernels.values())
    source = Source("_ode/engines/interface.h")
    source.add("#include <math.h>")
    sizes = {
        "N": n, "DEGREE": degree, "M": len(form.g), "POINTS": points, "LANES": lanes,
        "ACTIVE": points if scalar else lanes, "ENTRIES": len(entries),
        "LIFTED": int("node_times" in kernels),
    }  # fmt: skip
    source.add("\n".join(f"#define {name} {value}" for name, value in sizes.items()))
    source.add("typedef double Lanes[LANES];")
    for name, table in _tables(degree, quadrature, lanes, "node_times" in kernels).items():
        source.table("double", name, table)
    for name, places in zip(("ROW", "COLUMN"), np.divmod([*entries, 0], len(variables))):
        source.table("int", name, places)
    constant = [not everything.select([n + k]).groups & {0, 1, 2} for k in entries]
    source.table("int", "CONSTANT", np.array([*constant, 0], dtype=int))
    for name, kernel in kernels.items():
        body = source.statements(
            kernel, ["z[{}][q]", "v[{}][q]", "g[{}][q]", "p[{}]"], "out[{}][q]"
        )
        source.add(
            f"static inline void {name}(Lanes *z, Lanes *v, Lanes *g, const double *p, Lanes "
            f"*restrict out) {{\n"
            f" for (int q = 0; q < ACTIVE; q++) {{\n{body} }}\n}}"
        )
    if form.g:
        source.function("normalisation", form.program(form.normalisation, form.g))
        source.function(
            "normalisation_in_full", form.program(form.normalisation, form.g + jet.z[1:])
        )
    source.add('#include "_ode/engines/element.h"')
    return source


def _in_diagonal_order(form: PointwiseForm) -> list[sp.Expr]:
    """The residuals, each where it can be in the place of a field whose slope it holds."""
    waiting = sorted(form.residuals, key=lambda r: len(r.free_symbols & set(form.jet.v)))
    placed = {}
    for residual in list(waiting):
        slope = next((v for v in form.jet.v if v not in placed and residual.has(v)), None)
        if slope is not None:
            placed[slope] = residual
            waiting.remove(residual)
    return [placed[v] if v in placed else waiting.pop() for v in form.jet.v]


def _tables(degree: int, quadrature: Quadrature, lanes: int, lifted: bool) -> dict[str, Array]:
    """The bases at the points. A padding lane repeats the last point with weight zero."""
    s, weights = quadrature.rule()
    points = quadrature.points
    s = np.pad(s, (0, lanes - points), mode="edge")
    weights = np.pad(weights, (0, lanes - points))
    tables = {
        "S": s,
        "VALUE": legendre.value_basis(degree, s),
        "SLOPE": legendre.slope_basis(degree, s),
    }
    if not lifted:
        return tables | {"TEST": tables["SLOPE"] * weights}
    nodes = legendre.test_nodes(degree)
    return tables | {
        "WEIGHT": weights,
        "NODE_S": nodes,
        "NODE_VALUE": legendre.value_basis(degree, nodes),
    }
