"""The paper's two steps on a weak form: lift it, then pull it back by the frame."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ..._shared.expressions.factoring import factored
from ..._shared.lie.isolate import tidy
from ..._shared.numerics.sampling import agree, probe
from ..._shared.runtime.work_limit import attempt
from ..frames.closed_form import SECONDS, ClosedFormFrame, Pullback
from ..frames.frame import Frame
from ..symmetry.action import Action
from ..symmetry.prolong import at_image
from .pointwise import PointwiseForm


def lift(form: PointwiseForm, action: Action) -> PointwiseForm:
    """The form on the image of the curve: residuals, dt and test functions all move by g."""
    jet = form.jet
    residuals = tuple(action.lift(residual) * action.rates[0] for residual in form.residuals)
    node_time = None
    if not action.is_affine_in_time:
        node_time = action.images[0].xreplace(dict(zip(jet.z, jet.node)))
    return PointwiseForm(jet, residuals, node_time, action.g)


@lru_cache(maxsize=256)
def invariantise(form: PointwiseForm, frame: Frame) -> PointwiseForm:
    """The lifted form, with g replaced by the frame at the integration point."""
    lifted = lift(form, frame.action)
    closed = frame.closed
    signs = frame.normalisation.signs
    if closed is None:
        return replace(lifted, normalisation=frame.normalisation.equations, guards=signs)

    rho = dict(zip(lifted.g, closed.parameters))
    node_time = None if lifted.node_time is None else lifted.node_time.xreplace(rho)
    plain = PointwiseForm(form.jet, tuple(r.xreplace(rho) for r in lifted.residuals), node_time)
    result = attempt(SECONDS, lambda: _simplified(form, lifted, plain, closed), plain)
    formulas = result.residuals if result is not plain else closed.parameters
    guards: set[sp.Expr] = attempt(
        SECONDS,
        lambda: _singular_factors(formulas, form) - _singular_factors(form.residuals, form),
        set(),
    )
    return replace(result, guards=tuple(sorted({*signs, *closed.fixed_signs, *guards}, key=str)))


def _simplified(
    form: PointwiseForm, lifted: PointwiseForm, plain: PointwiseForm, closed: ClosedFormFrame
) -> PointwiseForm:
    """`plain` made readable and free of its chart's singularities, if that checks numerically."""
    jet = form.jet
    action = closed.normalisation.action
    on_section = closed.normalisation.coordinates

    def residuals(pull: Pullback) -> list[sp.Expr]:
        # Pulling back each piece alone keeps the expressions small.
        images = [pull(on_section.get(i, image)) for i, image in enumerate(action.images)]
        rates = [pull(rate) for rate in action.rates]
        return [tidy(at_image(jet, r, images, rates) * rates[0]) for r in form.residuals]

    result = PointwiseForm(jet, closed.derive(residuals, up_to_sign=True))
    if (node_time := lifted.node_time) is not None:
        result = replace(result, node_time=closed.derive(lambda pull: [pull(node_time)])[0])

    z = closed.nearby
    p = jet.generic_p
    v = jet.slopes(z, p)[0] + np.random.default_rng(3).uniform(0.01, 0.05, z[1:].shape)
    new, old = (
        probe([jet.z, jet.v, jet.node, jet.p], [*f.residuals, f.node_time or sp.S.Zero])(
            z, v, z + 0.01, p
        )
        for f in (result, plain)
    )
    return result if agree(abs(new), abs(old)) else plain


def _singular_factors(exprs: Iterable[sp.Expr], form: PointwiseForm) -> set[sp.Expr]:
    """The functions of z at whose zeros the expressions are singular or change their branch."""
    everything = sp.Tuple(*exprs)
    jet = form.jet
    arguments = {e.args[0] for e in everything.atoms(sp.Abs, sp.sign, sp.log)}
    arguments |= {e.base for e in everything.atoms(sp.Pow) if not (e.exp.is_Integer and e.exp > 0)}
    factors = {f.as_base_exp()[0] for x in arguments for f in sp.Mul.make_args(factored(x))}
    return {
        -f if f.could_extract_minus_sign() else f
        for f in factors
        if f.has(*jet.z) and not f.has(*jet.v) and not f.is_nonnegative
    }
