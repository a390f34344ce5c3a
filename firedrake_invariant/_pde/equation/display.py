"""The weak form, for reading."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from ..._shared.inputs.latex import aligned, latex
from ..._shared.lie.algebra import Field
from .by_parts import by_parts
from .evolution import Evolution
from .jet import Partial, partials_in


@dataclass(frozen=True, repr=False)
class PDEForm:
    """The weak form on the fixed mesh, without its boundary terms. It displays as LaTeX.

    Each speed μ multiplies the characteristic of one generator, and is constant on a step.
    """

    _evolution: Evolution
    _characteristics: Sequence[Field] = ()  # for each generator, one for each entry of the state

    def __repr__(self) -> str:
        rows = (" + ".join(f"({c}) φ{by}" for c, by in terms) for terms in self._terms(str))
        return "\n".join(f"∫ [{row}] {self._dx(str)} = 0" for row in rows)

    def _repr_latex_(self) -> str:
        rows = (
            " + ".join(rf"\left({latex(c)}\right) \varphi{by}" for c, by in terms)
            for terms in self._terms(_grouped)
        )
        return aligned(rf"\int \left[{row}\right] {self._dx(latex)} &= 0" for row in rows)

    def _dx(self, shown: Callable[[sp.Symbol], str]) -> str:
        return " ".join(f"d{shown(x)}" for x in self._evolution.names.variables[1:])

    def _terms(self, shown: Callable[[sp.Symbol], str]) -> list[list[tuple[sp.Expr, str]]]:
        """For each equation, its factors, each with the subscript of its test function."""
        subscripts = ["", *(f"_{shown(x)}" for x in self._evolution.names.variables[1:])]
        return [[(c, by) for c, by in zip(row, subscripts) if c != 0] for row in self._rows()]

    def _rows(self) -> Iterator[list[sp.Expr]]:
        """For each equation, the factors of the test function and of its derivatives."""
        jet = self._evolution.jet
        names = self._evolution.names
        balances = by_parts(jet, False)
        w = {u: sp.Symbol(self._auxiliary(k)) for k, u in enumerate(balances.auxiliary)}
        slopes = {u.shifted(1): sp.Symbol(f"{x}_{names.variables[1]}") for u, x in w.items()}

        def shown(expr: sp.Expr, auxiliary: dict[Partial, sp.Symbol]) -> sp.Expr:
            ours = {u.symbol: auxiliary[u] for u in partials_in(expr) if u in auxiliary}
            return names.short(expr.xreplace(ours))

        time = "tau" if self._characteristics else names.variables[0].name
        rates = [
            sp.Symbol(f"({names.label(u)})_{time}" if u.counts[0] else f"{names.label(u)}_{time}")
            + sum(sp.Symbol(f"mu_{a + 1}") * q[k] for a, q in enumerate(self._characteristics))
            for k, u in enumerate(jet.state)
        ]
        others = {
            symbol: sp.Integral(shown(integral.integrand, {}), *names.variables[1:])
            for symbol, integral in zip(jet.integral_symbols, jet.integrals)
        }
        for row in balances.rows:
            change = sum(factor * rates[k] for k, factor in row.mass)
            yield [shown(x, w | slopes).xreplace(others) for x in (change - row.source, *row.flux)]
        for u, field in w.items():
            slope = names.short(u.shifted(1 + u.axes[0], -1).symbol)
            yield [field, *(slope * int(k == u.axes[0]) for k in range(jet.dimension))]

    def _auxiliary(self, k: int) -> str:
        names = self._evolution.names
        taken = {x.name for x in names.variables + names.unknowns + names.parameters}
        letter = next(name for name in ("w", "q", "omega", "W") if name not in taken)
        return letter + (
            str(k + 1) if len(by_parts(self._evolution.jet, False).auxiliary) > 1 else ""
        )


def _grouped(x: sp.Symbol) -> str:
    text = latex(x)
    return text if len(text) == 1 else f"{{{text}}}"
