"""The problem of an ODE's run as JSON."""

from __future__ import annotations

import sympy as sp

from ..._shared.inputs.state_names import PARTS
from ..._shared.lie.group import Group
from ..._shared.results.checks import (
    Json,
    in_time,
    is_name,
    reading,
    require,
    require_schema,
    sizes,
)
from ..._shared.results.trees import decode, encode
from ..equation.complex_fields import ComplexFields
from ..equation.equation import Equation
from ..forms.form import Form
from ..frames.frame import Frame, checked_action, given_cross_section

_OF_FRAME = {"mapping", "identity", "constraints", "cross_section"}
# A problem with more lists and dicts, or deeper ones, is built when it is first needed.
_MOST_AT_ONCE = 5000
_DEEPEST_AT_ONCE = 64


def encode_form(form: Form) -> dict[str, Json]:
    ode = form.ode
    frame = form.frame
    parts = {"equations": ode.equations, "unknowns": ode.unknowns}
    if not form.is_standard:
        parts["residuals"] = tuple(map(ode.outward, form.given))
    if frame is not None:
        group = frame.group
        parts |= {
            "mapping": tuple(group.mapping.items()),
            "identity": tuple(group.identity.items()),
            "constraints": group.constraints,
        }
        parts["cross_section"] = tuple(frame.cross_section.items())
        if group.inverse is not None:
            parts["inverse"] = group.inverse
    encoded = {name: encode(sp.Tuple(*part)) for name, part in parts.items()}
    return encoded | {
        "labels": ode.labels,
        "complex": isinstance(ode, ComplexFields),
        "numerical": frame is not None and frame.closed is None,
    }


def check_problem(problem: Json) -> None:
    """All but the frame, whose derivation can take seconds and which the values do not need."""
    require_schema(problem, {"labels": [is_name], "numerical": bool}, "header.problem")
    parts = problem.keys() - {"labels", "numerical", "complex", "residuals"}
    require(
        parts - {"equations", "unknowns"} in (set(), _OF_FRAME, _OF_FRAME | {"inverse"})
        and parts >= {"equations", "unknowns"},
        "a part of its problem is missing or unknown",
    )
    require_schema(problem.get("complex", False), bool, "header.problem.complex")
    if problem.get("complex"):
        real, imaginary = (
            [x.removeprefix(part) for x in problem["labels"][1:] if x.startswith(part)]
            for part in PARTS
        )
        is_paired = real == imaginary and 2 * len(real) == len(problem["labels"]) - 1
        require(is_paired, "its real and imaginary parts do not pair up")
    depth, count = sizes(problem, _MOST_AT_ONCE)
    if count <= _MOST_AT_ONCE and depth <= _DEEPEST_AT_ONCE:
        in_time(problem, lambda: _without_frame(problem))


def decode_form(problem: dict[str, Json]) -> Form:
    def build() -> Form:
        form, group, cross_section = _without_frame(problem)
        if group is None:
            return form
        normalisation = given_cross_section(checked_action(form.ode, group), cross_section)
        return form.changed(frame=Frame(normalisation, problem["numerical"]))

    with reading("The file that this solution came from", "Solution"):
        return in_time(problem, build)


def _without_frame(problem: dict[str, Json]) -> tuple[Form, Group | None, dict[sp.Expr, sp.Expr]]:
    parts = {
        name: decode(tree)
        for name, tree in problem.items()
        if name not in ("labels", "numerical", "complex")
    }
    require(all(isinstance(x, sp.Tuple) for x in parts.values()), "its problem is not valid")
    ode = (ComplexFields if problem.get("complex") else Equation)(
        parts["equations"], parts["unknowns"]
    )
    require(ode.labels == problem["labels"], "its labels are not those of its equation")
    form = Form(ode, parts.get("residuals"))
    if "mapping" not in parts:
        return form, None, {}
    identity = {g.name: value for g, value in parts["identity"]}
    # Group substitutes the identity with no limits, and tries hard to prove a constraint zero.
    decode(problem["mapping"], identity)
    for constraint in decode(problem["constraints"], identity):
        is_zero = constraint.is_number and abs(constraint.evalf()) < 1e-9
        require(is_zero or _is_short(constraint), "its identity does not satisfy its constraints")
    inverse = dict(parts["inverse"]) if "inverse" in parts else None
    group = Group(
        dict(parts["mapping"]), dict(parts["identity"]), parts["constraints"], inverse=inverse
    )
    return form, group, dict(parts["cross_section"])


def _is_short(expr: sp.Expr) -> bool:
    """Whether this is a polynomial in the equation's parameters that is quick to multiply out."""
    is_low = all(x.exp in range(-4, 5) for x in expr.atoms(sp.Pow))
    return is_low and not expr.is_number and not expr.atoms(sp.Function)
