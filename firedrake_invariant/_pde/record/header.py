"""A run's problem and settings as JSON. Decoding evaluates no text."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..._results.encoding import decode, encode
from ..equation.evolution import Evolution
from ..space.boundary import Boundary, Wall
from ..space.calculus import Calculus
from ..space.domain import Domain
from ..space.imports import irksome
from ..space.problem import Problem
from .result import Memory
from .settings import Method, Steps

_GALERKIN = ("ContinuousPetrovGalerkinScheme", "DiscontinuousGalerkinScheme")
_COLLOCATION = ("RadauIIA", "GaussLegendre")


def encode_problem(problem: Problem) -> dict[str, Any]:
    evolution = problem.evolution

    def written(exprs: Any) -> list[Any]:
        return [None if x is None else encode(evolution.names.outward(x)) for x in exprs]

    return {
        "equations": list(map(encode, evolution.equations)),
        "unknowns": list(map(encode, evolution.names.unknowns)),
        "p": problem.p.tolist(),
        "space_degree": problem.domain.degree,
        "far": problem.boundary.is_far,
        "walls": [[wall.markers, written(wall.values)] for wall in problem.boundary.walls],
        "generators": list(map(written, problem.generators)),
    }


def decode_problem(saved: dict[str, Any], mesh: Any) -> Problem:
    evolution = Evolution.of(
        *(list(map(decode, saved[name])) for name in ("equations", "unknowns"))
    )

    def read(trees: list[Any]) -> tuple[sp.Expr, ...]:
        return tuple(tree and evolution.names.inward(decode(tree), "The file") for tree in trees)

    walls = tuple(Wall(tuple(markers), read(values)) for markers, values in saved["walls"])
    domain, generators = Domain(mesh, saved["space_degree"]), tuple(map(read, saved["generators"]))
    boundary = Boundary(saved["far"], walls)
    return Problem(evolution, np.array(saved["p"]), domain, Calculus(domain), boundary, generators)


def encode_method(method: Method) -> dict[str, Any]:
    scheme = None if method.scheme is None else _encode_scheme(method.scheme)
    return {
        "degree": method.degree,
        "scheme": scheme,
        "solver_parameters": method.solver_parameters,
    }


def decode_method(saved: dict[str, Any]) -> Method:
    scheme = saved["scheme"] and _decode_scheme(saved["scheme"])
    return Method(saved["degree"], scheme, saved["solver_parameters"])


def _encode_scheme(scheme: Any) -> dict[str, Any]:
    kind = next(
        (k for k in _COLLOCATION + _GALERKIN if isinstance(scheme, getattr(irksome(), k))), None
    )
    if kind in _COLLOCATION:
        return {"kind": kind, "num_stages": scheme.num_stages}
    if kind in _GALERKIN:
        return {"kind": kind} | {k: x for k, x in vars(scheme).items() if k != "num_stages"}
    tableau = {name: np.asarray(getattr(scheme, name), float).tolist() for name in "Abc"}
    return {"kind": "ButcherTableau", "order": scheme.order} | tableau


def _decode_scheme(saved: dict[str, Any]) -> Any:
    kind, rest = saved["kind"], {name: x for name, x in saved.items() if name != "kind"}
    if kind in _COLLOCATION + _GALERKIN:
        return getattr(irksome(), kind)(**rest)
    a, b, c = (np.array(rest[name]) for name in "Abc")
    return irksome().tableaux.ButcherTableaux.ButcherTableau(a, b, None, c, rest["order"], None, 0)


def decode_steps(saved: dict[str, Any]) -> Steps:
    return replace(Steps(**saved), atol=saved["atol"] and tuple(saved["atol"]))


def decode_memory(saved: dict[str, Any]) -> Memory:
    young = {int(k): x for k, x in saved["young_errors"].items()}
    return replace(Memory(**saved), young_errors=young)
