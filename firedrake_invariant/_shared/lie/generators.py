"""The list that a search for symmetries returns."""

from __future__ import annotations

import sympy as sp

from ..inputs.latex import aligned, latex
from .algebra import Generator


class Generators(list[Generator]):
    """A list of generators. Printed, it also says what the search can and cannot claim."""

    note = ""

    def __repr__(self) -> str:
        return "[" + ",\n ".join(map(str, self)) + f"]\n# {self.note}"

    def _repr_latex_(self) -> str:
        def field(generator: Generator) -> str:
            bare = {x: sp.Symbol(x.name) for x in generator}
            terms = (
                (latex(c.xreplace(bare)), c.is_Add, latex(bare[x]))
                for x, c in generator.items()
                if c != 0
            )
            return " + ".join(
                (rf"\left({c}\right)" if is_sum else "" if c == "1" else c) + rf"\,\partial_{{{x}}}"
                for c, is_sum, x in terms
            ).replace("+ -", "-")

        rows = [rf"v_{{{k + 1}}} &= {field(generator)}" for k, generator in enumerate(self)]
        return aligned([*rows, rf"&\text{{{self.note}}}"])
