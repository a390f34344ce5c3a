"""A run's problem and settings as JSON. Decoding evaluates no text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..._shared.results.checks import (
    COUNT,
    Json,
    OneOf,
    in_time,
    is_finite,
    is_positive,
    require,
    require_schema,
    sizes,
)
from ..._shared.results.trees import decode, encode
from ..._shared.stepping.statistics import STEP_STATS
from ..engines.options import MOST_DEGREE, Scheme, StepSettings, TimeScheme
from ..equation.evolution import Evolution
from ..mesh.calculus import Calculus
from ..mesh.domain import Domain
from ..mesh.firedrake_problem import FiredrakeProblem, on_firedrake
from ..mesh.imports import irksome
from ..problem.boundary import Boundary, BoundaryPart
from ..problem.outside import Patch
from ..problem.problem import Problem
from .result import RunState

if TYPE_CHECKING:
    from firedrake import Function, MeshGeometry

_GALERKIN = ("ContinuousPetrovGalerkinScheme", "DiscontinuousGalerkinScheme")
_COLLOCATION = ("RadauIIA", "GaussLegendre")
_NUMBER = OneOf(int, float)
_MATRIX = [[is_finite]]
_STAGES = range(1, 33)
_SCHEME = OneOf(
    None,
    {"kind": OneOf(*_COLLOCATION), "num_stages": _STAGES},
    {"kind": OneOf(*_GALERKIN), "order": range(33)},
    {"kind": "ButcherTableau", "order": object, "A": _MATRIX, "b": [is_finite], "c": [is_finite]},
)
_PATCH = (COUNT, [is_finite], [is_finite], is_finite, is_positive, [is_finite], bool)
RUN_STATE_BEFORE_3: dict[str, Json] = {  # what versions 1 and 2 of the format lack
    "young_drifts": {},
    "carried_errors": [],
    "follows_transients": False,
    "outside_data": [],
    "outside_sources": [],
}
RUN_STATE_BEFORE_4: dict[str, Json] = {
    "global_errors": [],
    "is_starting": False,
    "start_end": 0.0,
    "start_errors": [],
    "starts_with_noise": False,
    "t_events": [],
}
SHAPE = {
    "mesh": str,
    "problem": {
        "equations": list,
        "unknowns": list,
        "p": [is_finite],
        "space_degree": range(1, 11),
        "parameters": [list],
        "complex": [str],
        "functions": [list],
        "keeps_storage": bool,
        "far": OneOf(True, [OneOf(int, str)]),
        "boundary": [([OneOf(int, str)], list, list)],
        "generators": [[list]],
    },
    "method": {
        "degree": range(1, MOST_DEGREE + 1),
        "scheme": _SCHEME,
        "solver_parameters": OneOf(None, dict),
    },
    "steps": {
        "step": OneOf(None, is_finite),
        "rtol": is_positive,
        "atol": OneOf(None, [is_finite]),
        "first_step": OneOf(None, is_positive),
        "max_step": OneOf(None, is_positive),
    },
    "memory": {
        "next_length": OneOf(None, _NUMBER),
        "peaks": [_NUMBER],
        "has_spilled": bool,
        "young_errors": {str: _NUMBER},
        "young_drifts": {str: _NUMBER},
        "carried_errors": [is_finite],
        "global_errors": [is_finite],
        "is_starting": bool,
        "starts_with_noise": bool,
        "t_events": [[is_finite]],
        "start_end": is_finite,
        "start_errors": [is_finite],
        "follows_transients": bool,
        "outside_data": [_PATCH],
        "outside_sources": [(is_finite, _PATCH)],
        "warnings": {str: str},
        "stats": dict.fromkeys(STEP_STATS, COUNT),
    }
    | dict.fromkeys(("total_length", "far_growth", "space_error", "drift"), _NUMBER),
    "span": (is_finite, is_finite),
    "dense_output": bool,
    "t_eval": OneOf(None, [is_finite]),
    "states": [(is_finite, _MATRIX, is_finite, COUNT)],
    "slabs": [(is_finite, is_finite, _MATRIX, is_finite, _MATRIX, is_finite, range(1, 66))],
}


def migrated_problem(saved: dict[str, Json]) -> dict[str, Json]:
    """From a version before 4, which had only Dirichlet values and one far edge."""
    require_schema(saved, {"far": bool, "walls": [(list, list)]}, "header.problem")
    return saved | {
        "parameters": [],
        "complex": [],
        "functions": [],
        "keeps_storage": False,
        "far": saved["far"] or [],
        "boundary": [[markers, values, []] for markers, values in saved["walls"]],
    }


def encode_problem(problem: Problem) -> dict[str, Json]:
    evolution = problem.evolution
    equations = list(map(encode, evolution.equations))

    def written(exprs: Iterable[sp.Expr | None]) -> list[Json]:
        return [None if x is None else encode(evolution.names.outward(x)) for x in exprs]

    return {
        "equations": equations,
        "unknowns": list(map(encode, evolution.names.given_unknowns)),
        "involved": _is_deep(equations)
        or _is_implicit(evolution.equations, evolution.names.unknowns)
        or evolution.jet.is_implicit
        or bool(evolution.names.complex),
        "p": problem.p.tolist(),
        "space_degree": problem.domain.degree,
        "parameters": list(map(encode, evolution.parameters)),
        "complex": [x.name for x in evolution.names.complex],
        "functions": written(on_firedrake(problem).functions),
        "keeps_storage": problem.keeps_storage,
        "far": problem.boundary.far,
        "boundary": [
            [part.markers, written(part.values), written(part.equations)]
            for part in problem.boundary.parts
        ],
        "generators": [written(map(sp.expand, field)) for field in problem.generators],
    }


def decode_problem(
    saved: dict[str, Json], mesh: MeshGeometry, load: Callable[[int], Function]
) -> FiredrakeProblem:
    def given() -> list[list[sp.Expr]]:
        return [list(map(decode, saved[name])) for name in ("equations", "unknowns")]

    # A damaged equation, unlike one that was saved as involved, does not deserve seconds.
    is_expected = saved.get("involved") or not (
        _is_deep(saved["equations"]) or _is_implicit(*given())
    )
    evolution = in_time(
        saved,
        lambda: Evolution.of(
            given()[0], given()[1], list(map(decode, saved["parameters"])), saved["complex"]
        ),
        60 if is_expected else 0.4,
    )
    names = evolution.names

    def read(trees: list[Json]) -> tuple[sp.Expr, ...]:
        return tuple(None if x is None else names.inward(decode(x), "The file") for x in trees)

    parts = tuple(
        BoundaryPart(tuple(markers), read(values), read(equations))
        for markers, values, equations in saved["boundary"]
    )
    domain = Domain(mesh, saved["space_degree"])
    generators = tuple(map(read, saved["generators"]))
    require(domain.dimension == evolution.jet.dimension, "its mesh does not suit its equation")
    require(len(saved["p"]) == len(names.parameters), "its parameters do not suit its equation")
    far = domain.whole_boundary if saved["far"] is True else tuple(saved["far"])
    markers = {*far, *(marker for part in parts for marker in part.markers)}
    is_whole = (len(part.values) == len(names.unknowns) * (not part.equations) for part in parts)
    is_known = markers <= {*domain.markers, *domain.whole_boundary}
    require(is_known and all(is_whole), "a boundary condition is not valid")
    is_field = (len(field) == len(names.variables + names.unknowns) for field in generators)
    require(all(is_field), "a generator does not suit its equation")
    curved = sp.Tuple(*generators).atoms(sp.Pow, sp.Function)
    require(all(x.is_number for x in curved), "a generator is not affine")
    boundary = Boundary(far, parts)
    p = np.array(saved["p"], dtype=float)
    functions = {k: load(number) for number, k in enumerate(read(saved["functions"]))}
    held = sp.Tuple(evolution.jet.whole, boundary.formulas).atoms(AppliedUndef)
    require(held <= functions.keys(), "a coefficient is missing")
    problem = FiredrakeProblem(
        evolution,
        p,
        domain,
        Calculus(domain),
        boundary,
        generators,
        saved["keeps_storage"],
        functions,
    )
    require(np.isfinite(problem.basis).all(), "a generator is not affine")
    return problem


def _is_deep(trees: list[Json]) -> bool:
    return sizes(trees)[0] > 64


def _is_implicit(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Expr]) -> bool:
    """Whether a highest time derivative stands inside a power or a function, or beside another."""
    t = unknowns[0].args[0]
    derivatives = sp.Tuple(*equations).atoms(sp.Derivative)
    rates = [d for d in derivatives if d.expr in unknowns and set(d.variables) == {t}]
    highest = {d for d in rates if d.diff(t) not in rates}

    def degree(expr: sp.Expr) -> int:
        if expr in highest or expr.is_Derivative:
            return int(expr in highest)
        inner = [degree(x) for x in expr.args]
        return max(inner) if expr.is_Add else sum(inner) * (1 if expr.is_Mul else 2)

    return any(degree(equation) > 1 for equation in equations)


def encode_method(method: TimeScheme) -> dict[str, Json]:
    scheme = None if method.scheme is None else _encode_scheme(method.scheme)
    return {
        "degree": method.degree,
        "scheme": scheme,
        "solver_parameters": method.solver_parameters,
    }


def decode_method(saved: dict[str, Json]) -> TimeScheme:
    scheme = saved["scheme"] and _decode_scheme(saved["scheme"])
    return TimeScheme(saved["degree"], scheme, saved["solver_parameters"])


def _encode_scheme(scheme: Scheme) -> dict[str, Json]:
    kind = next(
        (k for k in _COLLOCATION + _GALERKIN if isinstance(scheme, getattr(irksome(), k))), None
    )
    if kind in _COLLOCATION:
        return {"kind": kind, "num_stages": scheme.num_stages}
    if kind in _GALERKIN:
        return {"kind": kind} | {k: x for k, x in vars(scheme).items() if k != "num_stages"}
    tableau = {name: np.asarray(getattr(scheme, name), float).tolist() for name in "Abc"}
    return {"kind": "ButcherTableau", "order": scheme.order} | tableau


def _decode_scheme(saved: dict[str, Json]) -> Scheme:
    kind = saved["kind"]
    rest = {name: x for name, x in saved.items() if name != "kind"}
    if kind in _COLLOCATION + _GALERKIN:
        return getattr(irksome(), kind)(**rest)
    a, b, c = (np.array(rest[name]) for name in "Abc")
    require(a.shape == b.shape + c.shape and len(b) == len(c), "its tableau is not square")
    return irksome().tableaux.ButcherTableaux.ButcherTableau(a, b, None, c, rest["order"], None, 0)


def decode_steps(saved: dict[str, Json]) -> StepSettings:
    return replace(StepSettings(**saved), atol=saved["atol"] and tuple(saved["atol"]))


def decode_run_state(saved: dict[str, Json], problem: Problem) -> RunState:
    young = {int(k): x for k, x in saved["young_errors"].items()}
    drifts = {int(k): x for k, x in saved["young_drifts"].items()}
    data = [Patch(*patch) for patch in saved["outside_data"]]
    sources = [(birth, Patch(*patch)) for birth, patch in saved["outside_sources"]]
    is_valid = [
        drifts.keys() <= young.keys() <= set(range(len(problem.jet.orders))),
        {len(saved[k]) for k in ("peaks", "carried_errors", "global_errors")} <= {0, problem.size},
        len(saved["start_errors"]) in (0, len(problem.jet.orders)),
        *(_suits(patch, problem) for patch in data + [patch for _, patch in sources]),
    ]
    require(all(is_valid), "header.memory is not valid")
    return replace(
        RunState(**saved),
        young_errors=young,
        young_drifts=drifts,
        outside_data=data,
        outside_sources=sources,
    )


def _suits(patch: Patch, problem: Problem) -> bool:
    is_in_space = len(patch.lower) == len(patch.upper) == problem.jet.dimension
    return is_in_space and patch.entry < len(patch.far) == problem.size and patch.height != 0
