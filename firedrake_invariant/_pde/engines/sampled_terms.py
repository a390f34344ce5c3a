"""What UFL cannot express, such as a special function or a table, sampled anew for each step.

Such a term enters the form as a polynomial in τ, whose coefficients are fields. One that holds the
state enters as its linearisation about a guess, and the step is solved until that is its result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.expressions.program import Array, Program
from ..._shared.expressions.to_ufl import is_translatable
from ..equation.jet import coefficients_in, partials_in
from ..mesh.domain import fill
from ..mesh.firedrake_problem import FiredrakeProblem
from ..mesh.imports import firedrake
from .options import MOST_DEGREE

if TYPE_CHECKING:
    from firedrake import Function
    from ufl.core.expr import Expr

Rows = NDArray[np.int_]


class SampledTerms:
    """`symbols` has the UFL for each symbol that stands for a polynomial."""

    def __init__(self, problem: FiredrakeProblem, tau: Expr) -> None:
        self._fd = firedrake()
        self._problem = problem
        self._span = self._fd.Constant(1.0)
        self._z = 2 * tau / self._span - 1
        self._replacements: dict[sp.Expr, sp.Expr] = {}
        self._in_cells: list[tuple[Program, list[int], list[Function]]] = []
        self._at_nodes: list[tuple[sp.Expr, Rows, Function]] = []
        self.symbols: dict[sp.Symbol, Expr] = {}

    @property
    def holds_state(self) -> bool:
        return any(entries for _, entries, _ in self._in_cells)

    def replaced(self, expr: sp.Expr) -> sp.Expr:
        for term in dict.fromkeys(self._terms(expr)):
            if term not in self._replacements:
                self._replacements[term] = self._linearisation(term)
        return expr.xreplace(self._replacements)

    def at_nodes(self, value: sp.Expr, rows: Rows) -> sp.Expr:
        """A Dirichlet value on those nodes."""
        if self._is_in_ufl(value):
            return value
        function = self._fd.Function(self._problem.domain.vectors(MOST_DEGREE))
        self._at_nodes.append((value, rows, function))
        return self._symbol_for(function)

    def sample(
        self, span: float, shares: Array, times: Array, states: Callable[[float], Array]
    ) -> None:
        """Interpolate in time, at these shares of a step. `states` gives the guess at a share."""
        if not self.symbols:
            return
        problem = self._problem
        domain = problem.domain
        self._span.assign(span)
        to_powers = np.zeros((len(shares), MOST_DEGREE))
        to_powers[:, : len(shares)] = np.linalg.inv(np.vander(2 * shares - 1, increasing=True)).T
        x = domain.fine_nodes
        v = np.zeros((problem.size, len(x), 1))
        if self.holds_state:
            v = np.array([domain.refined(states(s)[:, : problem.size]) for s in shares]).T
        for program, entries, functions in self._in_cells:
            value, *slopes = program(times[None, None], x.T[:, :, None], v, problem.p)
            level = value - sum(slope * v[k] for slope, k in zip(slopes, entries))
            for function, samples in zip(functions, [level, *slopes]):
                fill(function, samples @ to_powers)
        for value, rows, function in self._at_nodes:
            powers = np.zeros((len(domain.nodes), MOST_DEGREE))
            samples = [problem.evaluated([value], s, domain.nodes[rows]) for s in times]
            powers[rows] = np.hstack(samples) @ to_powers
            fill(function, powers)

    def _terms(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        """The largest in t and x alone, and the smallest that hold the state."""
        jet = self._problem.jet
        if not expr.args or (isinstance(expr, sp.Expr) and self._is_in_ufl(expr)):
            return
        is_known = expr.free_symbols <= {jet.t, *jet.x, *jet.p} and not expr.has(AppliedUndef)
        inner = [term for argument in expr.args for term in self._terms(argument)]
        if not isinstance(expr, sp.Expr):
            yield from inner
        elif (
            is_known or not inner or not self._is_in_ufl(expr.xreplace(dict.fromkeys(inner, jet.t)))
        ):
            yield expr
        else:
            yield from inner

    def _is_in_ufl(self, expr: sp.Expr) -> bool:
        inputs = [*sorted(expr.free_symbols, key=str), *coefficients_in(expr)]
        return is_translatable(Program.build([inputs], [expr]))

    def _linearisation(self, term: sp.Expr) -> sp.Expr:
        jet = self._problem.jet
        state = [u.symbol for u in jet.state]
        if not term.free_symbols <= {jet.t, *jet.x, *jet.p, *state} or term.has(AppliedUndef):
            raise InputError(
                f"{term.func.__name__} can take time, space, parameters and the unknowns, but not "
                "a derivative, an integral or a Function. Add an unknown for its argument."
            )
        entries = [jet.state.index(u) for u in partials_in(term)]
        held = [state[k] for k in entries]
        program = Program.build([[jet.t], jet.x, state, jet.p], [term], held)
        functions = [self._problem.domain.fine(MOST_DEGREE) for _ in range(1 + len(entries))]
        self._in_cells.append((program, entries, functions))
        return sp.Add(*(self._symbol_for(f) * u for f, u in zip(functions, [1, *held])))

    def _symbol_for(self, powers: Function) -> sp.Symbol:
        polynomial = powers[MOST_DEGREE - 1]
        for k in reversed(range(MOST_DEGREE - 1)):
            polynomial = powers[k] + self._z * polynomial
        symbol = sp.Symbol(f"_s{len(self.symbols)}", real=True)
        self.symbols[symbol] = polynomial
        return symbol
