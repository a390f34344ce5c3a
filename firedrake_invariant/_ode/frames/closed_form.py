"""The moving frame in closed form, and its substitution into lifted expressions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
import sympy as sp

from ..._shared.expressions.factoring import factored
from ..._shared.expressions.program import Array
from ..._shared.inputs.notation import substitute
from ..._shared.lie.isolate import solve_near, tidy
from ..._shared.numerics.sampling import agree, probe
from ..._shared.runtime.work_limit import attempt
from .normalisation import Normalisation

SECONDS = 4  # for solving the normalisation equations, and again for simplifying a form
_MOST_SIGNS = 3  # each doubles the number of branches

Pullback = Callable[[sp.Expr], sp.Expr]  # puts the frame in place of the group parameters


@dataclass(frozen=True)
class _Branch:
    """The frame on one region, in which each `sign` of the cross-section is constant.

    A coordinate of known sign is written ±P with P positive, so that sympy can simplify roots.
    """

    signs: tuple[int, ...]
    inward: Mapping[sp.Expr, sp.Expr]
    frame: Mapping[sp.Symbol, sp.Expr]

    def pull(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the frame in place of g."""
        return tidy(substitute(expr.xreplace(self.frame), self.inward))

    def outward(self, expr: sp.Expr, either_sign: Sequence[sp.Expr]) -> sp.Expr:
        """Back from P to z: as |z| under a root or a logarithm if z may have either sign."""
        for z, signed in self.inward.items():
            sign, size = signed.as_coeff_Mul()
            if z in either_sign and z.is_Symbol:
                uneven = [e for e in expr.atoms(sp.Pow) if e.base == size and not e.exp.is_Integer]
                expr = expr.xreplace(
                    {e: e.xreplace({size: abs(z)}) for e in [*uneven, sp.log(size)]}
                )
            if z.is_Symbol:
                expr = expr.xreplace({size: sign * z})
        return factored(expr)


@dataclass(frozen=True, eq=False)
class ClosedFormFrame:
    """Closed forms of the group parameters, one branch for each choice of signs."""

    normalisation: Normalisation
    branches: tuple[_Branch, ...]

    @cached_property
    def parameters(self) -> tuple[sp.Expr, ...]:
        g = self.normalisation.action.g
        pulled = self.derive(lambda pull: [pull(x) for x in g])
        return tuple(min(x, sp.expand_mul(x), key=sp.count_ops) for x in pulled)

    @property
    def fixed_signs(self) -> tuple[sp.Expr, ...]:
        """The coordinates whose signs the formulas take for granted."""
        return tuple(z for z in self.branches[0].inward if z.is_Symbol)

    def derive(
        self, build: Callable[[Pullback], Sequence[sp.Expr]], *, up_to_sign: bool = False
    ) -> tuple[sp.Expr, ...]:
        """The expressions that `build` makes by pulling back on each branch, joined into one."""
        signs = self.normalisation.signs
        results = [[b.outward(e, signs) for e in build(b.pull)] for b in self.branches]
        return tuple(self._joined(versions, up_to_sign) for versions in zip(*results))

    def _joined(self, versions: Sequence[sp.Expr], up_to_sign: bool) -> sp.Expr:
        first = versions[0]
        signs = self.normalisation.signs
        ratios = [1 if e == first else -1 if sp.expand(e + first) == 0 else None for e in versions]
        if set(ratios) == {1} or (up_to_sign and None not in ratios):
            return first
        for k, argument in enumerate(signs):
            if ratios == [branch.signs[k] * self.branches[0].signs[k] for branch in self.branches]:
                return first * self.branches[0].signs[k] * sp.sign(argument)
        regions = [
            sp.And(*(s * x > 0 for s, x in zip(branch.signs, signs))) for branch in self.branches
        ]
        return sp.Piecewise(*zip(versions, [*regions[:-1], True]))

    @cached_property
    def nearby(self) -> Array:
        """Points close to the cross-section, on all branches, at which to check formulas."""
        section = np.hstack([_on_branch(self.normalisation, s.signs)[:, :6] for s in self.branches])
        rng = np.random.default_rng(2)
        return section + rng.uniform(-0.04, 0.04, section.shape) * np.where(
            section == 0, 1, abs(section)
        )

    def matches_numerical_frame(self) -> bool:
        """Whether it is the frame that continuation from the identity finds."""
        jet = self.normalisation.action.jet
        g, found = self.normalisation.solve(self.nearby, jet.generic_p)
        closed = probe([jet.z, jet.p], self.parameters)(self.nearby, jet.generic_p)
        return agree(closed[:, found], g[:, found])


@lru_cache(maxsize=256)
def closed_frame(normalisation: Normalisation) -> ClosedFormFrame | None:
    """The checked closed form, or None if none is found within the limit."""

    def solve() -> ClosedFormFrame | None:
        choices = product((1, -1), repeat=len(normalisation.signs))
        branches = [_branch(normalisation, s) for s in choices if _on_branch(normalisation, s).size]
        if not branches or None in branches:
            return None
        frame = ClosedFormFrame(normalisation, tuple(branch for branch in branches if branch))
        return frame if frame.matches_numerical_frame() else None

    return attempt(SECONDS, solve, None) if len(normalisation.signs) <= _MOST_SIGNS else None


def _on_branch(normalisation: Normalisation, signs: Sequence[int]) -> Array:
    jet = normalisation.action.jet
    section = normalisation.section
    values = probe([jet.z, jet.p], normalisation.signs)(section, jet.generic_p)
    return section[:, np.equal(np.sign(values).T, signs).all(axis=1)]


def _branch(normalisation: Normalisation, signs: tuple[int, ...]) -> _Branch | None:
    action = normalisation.action
    jet = normalisation.action.jet
    known = dict(zip(normalisation.signs, signs))
    inward = {sp.sign(x): sp.Integer(s) for x, s in known.items() if not x.is_Symbol}
    for i, target in normalisation.coordinates.items():
        if target.is_number and target != 0 and action.preserves_sign(i):
            known[jet.z[i]] = int(sp.sign(target))
    point = _on_branch(normalisation, signs)[:, 0]
    reference = dict(zip(jet.z + jet.p + action.g, (*point, *jet.generic_p, *action.identity)))
    for z in jet.z:
        if z in known:
            size = sp.Symbol(f"{z.name}_size", positive=True)
            inward[z] = known[z] * size
            reference[size] = abs(reference[z])
    equations = [substitute(e, inward) for e in normalisation.equations]
    frame = solve_near(equations, action.g, reference)
    return None if frame is None else _Branch(signs, inward, frame)
