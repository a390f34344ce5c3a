"""`GroupAction`, the public class for a group of point transformations."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ..._errors import InputError
from ..inputs.immutable import Wrapper, inner, wrap
from ..inputs.latex import aligned, latex
from ..inputs.values import Expressions, SymbolMap
from .algebra import Algebra, Generator
from .group import Group, group_of_algebra


class GroupAction(Wrapper[Group]):
    """A local action of a Lie group by point transformations.

    Parameters
    ----------
    mapping
        The images of the independent variables and of the unknowns. Those left out are fixed.
    identity
        The group parameters, with their values at the identity.
    constraints
        Equations among the group parameters, such as αδ − βγ = 1.
    inverse
        The mapping that undoes `mapping`, in the same parameters. Equivariant stepping uses it.
        Without it the inverse is derived where that is easy, and is otherwise solved for.
    """

    def __init__(
        self,
        mapping: SymbolMap,
        identity: SymbolMap,
        constraints: Expressions = (),
        *,
        inverse: SymbolMap | None = None,
    ) -> None:
        super().__init__(Group(mapping, identity, constraints, inverse=inverse))

    @staticmethod
    def from_generators(generators: Sequence[SymbolMap]) -> GroupAction:
        """The group of these infinitesimal generators, such as `[{t: t, y: -2*y}, {t: 1}]`.

        They must be independent and closed under the Lie bracket. An element is the composition
        of their flows for times ε_1, ε_2, ..., each in closed form where one is found and
        numerical otherwise.
        """
        return wrap(GroupAction, group_of_algebra(Algebra.of(generators)))

    @property
    def mapping(self) -> dict[sp.Expr, sp.Expr]:
        """The images of the independent variables and of the unknowns."""
        return self._inner.mapping

    @property
    def identity(self) -> dict[sp.Symbol, sp.Expr]:
        """The group parameters, with their values at the identity."""
        return self._inner.identity

    @property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """Expressions in the group parameters that equal zero."""
        return self._inner.constraints

    @property
    def dimension(self) -> int:
        """The number of independent parameters."""
        return self._inner.dimension

    @property
    def generators(self) -> list[Generator]:
        """The infinitesimal generators, one for each independent parameter."""
        return self._inner.generators

    def __repr__(self) -> str:
        constraints = f", constraints={list(self.constraints)}" if self.constraints else ""
        return f"GroupAction({self.mapping}, identity={self.identity}{constraints})"

    def _repr_latex_(self) -> str:
        bare = {x: sp.Symbol(x.name) for x in self.mapping}
        rows = [
            rf"\widehat{{{latex(bare[x])}}} &= {latex(image.xreplace(bare))}"
            for x, image in self.mapping.items()
        ]
        return aligned(rows + [f"0 &= {latex(c)}" for c in self.constraints])


def group_of(group: object) -> Group:
    if not isinstance(group, GroupAction):
        raise InputError(
            f"Expected a GroupAction, not {group!r}. Make one with GroupAction(mapping, identity) "
            "or GroupAction.from_generators(generators)."
        )
    return inner(group)
