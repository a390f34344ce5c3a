"""Numerical evaluation of a form, before and after the group has acted."""

from __future__ import annotations

import numpy as np
import sympy as sp

from ..._errors import FrameError, InputError
from ..._shared.expressions.program import Array, Program
from ..._shared.inputs.values import listed, time_span
from ..._shared.numerics.legendre import gauss, test_nodes
from ..._shared.numerics.newton import TINY
from ..._shared.numerics.sampling import agree, finite_columns, probe, random_points
from ..frames.frame import Frame
from ..symmetry.action import Action
from .form import Form
from .pointwise import PointwiseForm

_POINTS = 32  # of the Gauss rule in `evaluate`
_RESIDUAL_TOLERANCE = 1e-8  # of a fit to residuals that are scaled to unit length
_BASIS_TOLERANCE = 1e-7  # between the test functions before and after the group has acted


class _Integrand:
    """A form at many points at once, with its numerical frame solved for at each."""

    def __init__(
        self,
        form: PointwiseForm,
        frame: Frame | None,
        z: Array,
        p: Array,
        start: Array | None = None,
    ) -> None:
        self.form = form
        self.z = z
        self.p = p
        self.g = np.empty((0, z.shape[1]))
        if frame is not None and form.normalisation:
            g, found = frame.normalisation.solve(z, p, start)
            self.g = np.where(found, g, np.nan)

    def residuals(self, v: Array) -> Array:
        jet = self.form.jet
        return probe([jet.z, jet.v, self.form.g, jet.p], self.form.residuals)(
            self.z, v, self.g, self.p
        )

    def test_functions(self, nodes: list[Array]) -> Array:
        """The Lagrange basis on the nodes, at each point z."""
        program = self.form.node_time_program
        here, *times = (
            node[0] if program is None else program(self.z, node, self.g, self.p)[0]
            for node in (self.z, *nodes)
        )
        basis = np.ones((len(nodes), self.z.shape[1]))
        for j, k in np.ndindex(len(nodes), len(nodes)):
            if j != k:
                basis[j] *= (here - times[k]) / (times[j] - times[k])
        return basis


def is_invariant(whole: Form, action: Action, degree: int) -> bool:
    form = whole.pointwise
    frame = whole.frame
    p = form.jet.generic_p
    z, v = _trial_points(form, frame)
    before = _Integrand(form, frame, z, p)
    sizes = np.random.default_rng(4).uniform(0.03, 0.08, (2, action.group.dimension))
    for g in map(action.element, sizes * [[1], [-1]]):
        moved, slopes, time_rate = action.transform(z, v, g, p)
        after = _Integrand(form, frame, moved, p, before.g if before.g.size else None)
        old = before.residuals(v)
        new = after.residuals(slopes) * time_rate
        usable = finite_columns(old, new)[: 24 + 2 * form.size]
        if usable.size < 4 + form.size:
            raise InputError(
                "The form is undefined at nearly every trial point. Rescale the problem."
            )
        if not _are_constant_combinations(new[:, usable], old[:, usable]):
            return False
        if degree > 1:
            nodes = [
                z + shift * np.vstack([np.ones(z.shape[1]), v + shift]) for shift in (-0.02, 0.03)
            ]
            images = [action.transform(node, v, g, p)[0] for node in nodes]
            if not agree(
                after.test_functions(images)[:, usable],
                before.test_functions(nodes)[:, usable],
                _BASIS_TOLERANCE,
            ):
                return False
    return True


def _trial_points(form: PointwiseForm, frame: Frame | None) -> tuple[Array, Array]:
    """Points in the frame's domain, with slopes a little off those of solutions."""
    jet = form.jet
    z = random_points(len(jet.z), 48 + 4 * form.size)
    if frame is not None:
        section = frame.normalisation.section[:, :48]
        z = section[:, np.arange(z.shape[1]) % section.shape[1]]
        z = z + 0.1 * np.sin(9 * random_points(*z.shape)[:, : z.shape[1]]) * np.where(z == 0, 1, z)
    v = np.nan_to_num(jet.slopes(z, jet.generic_p)[0])
    return z, v + np.random.default_rng(5).uniform(0.05, 0.3, v.shape)


def _are_constant_combinations(new: Array, old: Array) -> bool:
    weights = 1 / (np.linalg.norm(old, axis=0) + TINY)
    new, old = (a * weights for a in (new, old))
    new, old = ((a / (np.linalg.norm(a, axis=1, keepdims=True) + TINY)).T for a in (new, old))
    return bool(
        abs(old @ np.linalg.lstsq(old, new, rcond=None)[0] - new).max() < _RESIDUAL_TOLERANCE
    )


def evaluate(
    whole: Form,
    curve: object,
    t_span: object,
    degree: int,
    p: Array,
    move: tuple[Action, Array] | None,
) -> Array:
    form = whole.pointwise
    frame = whole.frame
    ode = whole.ode
    jet = form.jet
    start, end = time_span(t_span)
    t = jet.z[0]
    fields = [ode.inward(x, "The curve") for x in listed(curve)]
    if len(fields) != form.size or sp.Tuple(*fields).has(*jet.z[1:], *jet.v):
        raise InputError(
            f"The curve must hold one expression in {ode.t} for each of {list(ode.fields)}."
        )
    program = Program.build([[t], jet.p], [t, *fields], [t])
    points, weights = gauss(_POINTS)
    s = np.concatenate([points, test_nodes(degree)])
    z, rates = np.split(program([start + (end - start) * s], p), 2)
    v = rates[1:]
    time_rate = rates[0]
    if move is not None:
        action, g = move
        z, v, time_rate = action.transform(z, v, g, p)
    integrand = _Integrand(form, frame, z[:, :_POINTS], p)
    if frame is not None and integrand.g.size:
        # A long Newton step can land on another branch. Keep to the one nearest the identity.
        distances = abs(integrand.g - frame.action.identity[:, None]).sum(axis=0)
        nearest = integrand.g[:, [np.nan_to_num(distances, nan=np.inf).argmin()]]
        integrand = _Integrand(form, frame, z[:, :_POINTS], p, nearest)
    basis = integrand.test_functions([z[:, [k]] for k in range(_POINTS, len(s))])
    dt = (end - start) * weights * time_rate[:_POINTS]
    integrals = (integrand.residuals(v[:, :_POINTS]) * dt) @ basis.T
    if not np.isfinite(integrals).all():
        error = InputError if frame is None else FrameError
        raise error("The curve leaves the domain of the form or of its frame. Take another curve.")
    return np.asarray(integrals)
