"""A form compiled for single points: what the time loop needs besides an engine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ...._shared.expressions import loops
from ...._shared.expressions.c_loops import add_bounds, add_root_functions
from ...._shared.expressions.c_source import Source
from ...._shared.expressions.program import Program
from ...._shared.expressions.shapes import Shapes
from ...._shared.inputs.notation import real_symbols
from ...._shared.runtime.compiler import CData, interface
from ...engines.sparse_form import SparseForm, sparse_form
from ...equation.jet import Jet
from ...forms.form import Form
from ...forms.pointwise import PointwiseForm

Exprs = tuple[sp.Expr, ...]

_KINKS = {"select", "abs", "sign", "floor"}


@dataclass(frozen=True)
class Model:
    """The `Model` of `interface.h`, and what Python needs to know about it."""

    pointer: CData
    form: PointwiseForm
    programs: dict[str, Program]  # none if `sparse`
    operations: frozenset[str]  # the kinds that the form holds
    is_smooth: bool  # whether one formula holds everywhere
    has_linear_slopes: bool
    sparse: SparseForm | None = None


@lru_cache(maxsize=256)
def compiled_model(form: Form, equivariant: bool, adaptive: bool) -> Model:
    pointwise = form.with_modes if adaptive else form.pointwise
    jet = pointwise.jet
    if jet.is_large and form.frame is None:
        return _sparse_model(pointwise)
    g = form.frame.action.g if form.frame else ()

    def program(exprs: Sequence[sp.Expr], variables: tuple[sp.Symbol, ...] = ()) -> Program:
        return Program.build([jet.z, jet.v, g, jet.p], exprs, variables)

    programs = {"form": program(pointwise.residuals, jet.z[1:] + jet.v)}
    if pointwise.guards:
        programs["guards"] = program(pointwise.guards)
    if (frame := form.frame) is not None:
        action = frame.action
        section = frame.normalisation.coordinates
        programs["act"] = program(action.images, jet.z)
        programs["snap"] = program([section.get(i, x) for i, x in enumerate(action.images)])
        if frame.closed is None:
            programs["normalisation"] = program(pointwise.normalisation, g)
        else:
            programs["frame"] = program(frame.closed.parameters)
        if form.is_standard:
            programs["equation"] = program(jet.residuals, jet.z[1:] + jet.v)
        if equivariant and action.inverse is not None:
            programs["inverse"] = program(action.inverse)

    source = Source("_ode/stepping/time_loop/interface.h")
    source.add("#include <math.h>")
    for name, function in programs.items():
        source.function(name, function)
    sizes = f"{pointwise.size}, {len(g)}, {len(pointwise.guards)}"
    members = ", ".join(f".{name} = {name}" for name in programs)
    source.add(f"static const Model it = {{{sizes}, {members}}};")
    source.add("const Model *model(void) { return &it; }")
    library = source.library()
    return Model(
        library.model(),
        pointwise,
        programs,
        programs["form"].names,
        is_smooth=not any(
            programs[name].names & _KINKS for name in ("equation", "act") if name in programs
        ),
        has_linear_slopes=_is_linear_in_slopes(
            programs.get("equation", programs["form"]), pointwise.size
        ),
    )


def _sparse_model(form: PointwiseForm) -> Model:
    sparse = sparse_form(form)
    pointer = interface().new("Model *", {"n": form.size, "form": sparse.linearised})
    pointer.is_linear = sparse.is_linear_in_slopes
    return Model(pointer, form, {}, sparse.operations, True, sparse.is_linear_in_slopes, sparse)


def _is_linear_in_slopes(linearised: Program, n: int) -> bool:
    in_slopes = linearised.select([n + 2 * n * i + n + j for i in range(n) for j in range(n)])
    return 1 not in in_slopes.groups


@lru_cache(maxsize=256)
def compiled_root_functions(jet: Jet, p: tuple[sp.Symbol, ...], functions: Exprs) -> CData:
    """The `RootFunctions` of `interface.h` for these functions of z and p."""
    source = Source("_shared/numerics/interval.h", "_ode/stepping/time_loop/interface.h")
    reads = (_add_loops if jet.is_large else _add_functions)(source, jet, p, functions)
    source.add(
        "const RootFunctions *root_functions(void) {\n"
        " static RootFunctions it;\n"
        f" it = (RootFunctions){{{len(functions)}, values, ranges, rates, {reads}}};\n"
        " return &it;\n}"
    )
    return source.library().root_functions()


def _add_functions(source: Source, jet: Jet, p: Exprs, functions: Exprs) -> str:
    """Add the functions of a `RootFunctions`, and return C for its `starts` and `reads`."""
    inputs = [jet.z, real_symbols("r", len(jet.z)), (), p]
    source.function("all_values", Program.build(inputs, functions))
    source.add(
        "static void values(int which, const double *z, const double *p, double *out) {\n"
        " all_values(z, 0, 0, p, out);\n}"
    )
    source.enclosure("ranges", Program.build(inputs, functions))
    source.enclosure("rates", Program.rates(inputs, functions))
    return "0, 0"


def _add_loops(source: Source, jet: Jet, p: Exprs, functions: Exprs) -> str:
    """The same for a large system."""
    shapes = Shapes.of(functions, jet.z, (), p)
    add_root_functions(source, "values", loops.values(shapes))
    add_bounds(source, "ranges", loops.values(shapes))
    add_bounds(source, "rates", loops.rates(shapes))
    reads = [jet.indices_in(sp.Tuple(jet.z[0], function), "z") for function in functions]
    tables = np.cumsum([0, *map(len, reads)]), np.concatenate(reads)
    return ", ".join(source.array("int", table) for table in tables)
