"""Ways to state a formula that must not alter its answer.

A `Statement` is what gets compiled, and neighbouring seeds share it. The changes that need no new
code, such as the value of a shift or the way to call the solver, are drawn for each problem.
"""

from functools import cached_property

import numpy as np
import scipy.special
import sympy as sp

import firedrake_invariant as fi

from .grammar import HORIZON, level, pick, time

t = sp.Symbol("t", real=True)
shift, time_unit, unit, decay = sp.symbols("shift time_unit unit decay", real=True)
UNCHANGED = {shift: 0, time_unit: 1, unit: 1}
CHANGED = {shift: [2020], time_unit: [1e20, 1e-20, -1], unit: [1e20, 1e-20]}
NAMES = {shift: "shift of t", time_unit: "units of t", unit: "units of an entry"}
HUGE = 1e20
SPARSE_ENTRIES = 33  # the smallest system that is solved with sparse matrices
REWRITINGS = {
    "expanded": lambda f: sp.expand(f, power_exp=False),
    "factored": lambda f: sp.factor_terms(sp.together(f)),
    "in exp": lambda f: f.rewrite([sp.tanh, sp.cosh], sp.exp),
    "in erf": lambda f: f.rewrite(sp.erfc, sp.erf),
    "as Piecewise": lambda f: f.rewrite([sp.Heaviside, sp.Abs, sp.sign], sp.Piecewise),
    "floats": lambda f: f.xreplace({x: float(x) for x in f.atoms(sp.Rational) if x.q > 1}),
}
MULTIPLIERS = [
    lambda y: 2 + sp.sin(time),
    lambda y: 1 + y**2,
    lambda y: 1 + time**2,
    lambda y: sp.Integer(10) ** -20,
]


def exact(value):
    return sp.Rational(str(value))


class Statement:
    """A formula as the solver gets it: in t = time_unit × (time + shift), and in other units."""

    def __init__(self, formula, rng, equivariant=False, sparse=False):
        self.formula = formula
        self.equivariant = equivariant
        self.changes = ["equivariant"] if equivariant else []
        self.choose_literals(rng)
        self.choose_rewriting(rng)
        self.choose_other_entries(rng, sparse)

    def choose_literals(self, rng):
        share = pick(rng, [0, 0, 0, 0, 0.5, 1])
        drawn = self.formula.draw(rng)
        self.literals = {x: value for x, value in drawn.items() if rng.random() < share}
        self.changes.append("literal numbers" if self.literals else "parameters")
        for symbol, value in UNCHANGED.items():
            if rng.random() < 0.6:
                self.literals[symbol] = value
            elif rng.random() < share:
                self.literals[symbol] = pick(rng, CHANGED[symbol])
        self.scaled_unknown = rng.integers(len(self.formula.orders))
        self.fractions = {x: exact(value) for x, value in self.literals.items()}

    def choose_rewriting(self, rng):
        self.right_sides = [f.xreplace(self.fractions) for f in self.formula.right_sides]
        self.multiplier = sp.S.One
        if rng.random() < 0.45:
            for name in rng.permutation(list(REWRITINGS)):
                rewritten = [sp.sympify(REWRITINGS[name](f)) for f in self.right_sides]
                if rewritten != self.right_sides:
                    self.right_sides = rewritten
                    self.changes.append(f"written {name}")
                    break
        if rng.random() < 0.15:
            self.multiplier = pick(rng, MULTIPLIERS)(self.formula.state[0])
            self.changes.append("multiplied through")

    def choose_other_entries(self, rng, sparse):
        """Copies of the system, or unrelated entries that decay by e over the span."""
        self.copies = 1
        self.unrelated = []
        if sparse and rng.random() < 0.5:
            self.copies = -(-SPARSE_ENTRIES // len(self.formula.state))
            self.changes.append("sparse, by copies")
        elif sparse:
            self.unrelated = [1.0] * SPARSE_ENTRIES
            self.changes.append("sparse, by other entries")
        if rng.random() < (0.4 if self.equivariant else 0.2):
            self.unrelated.append(HUGE)
            self.changes.append("huge entry")

    def draw(self, rng):
        """Values for all the numbers, the literal ones too."""
        values = self.formula.draw(rng)
        for symbol, value in UNCHANGED.items():
            values[symbol] = pick(rng, CHANGED[symbol]) if rng.random() < 0.6 else value
        return values | self.literals

    def units(self, values):
        """Of each entry of the formula's state."""
        return [
            (values[unit] if i == self.scaled_unknown else 1) / values[time_unit] ** k
            for i, order in enumerate(self.formula.orders)
            for k in range(order)
        ]

    def unknowns(self, copy):
        names = "yxz"[: len(self.formula.orders)]
        return [sp.Function(f"{name}{copy or ''}", real=True)(t) for name in names]

    def entries(self, copy):
        pairs = zip(self.unknowns(copy), self.formula.orders)
        return [y.diff(t, k) for y, order in pairs for k in range(order)]

    @cached_property
    def scales(self):
        return {x: self.fractions.get(x, x) for x in UNCHANGED}

    def restated(self, expr, copy=0):
        units = self.units(self.scales)
        images = {x: y / u for x, y, u in zip(self.formula.state, self.entries(copy), units)}
        return expr.xreplace(images | {time: t / self.scales[time_unit] - self.scales[shift]})

    @cached_property
    def ode(self):
        units = self.units(self.scales)
        equations = []
        unknowns = []
        for copy in range(self.copies):
            unknowns += self.unknowns(copy)
            for i, f in zip(self.formula.highest_entries, self.right_sides):
                multiplier = self.restated(self.multiplier, copy)
                slope = units[i] / self.scales[time_unit] * self.restated(f, copy)
                equations.append(multiplier * self.entries(copy)[i].diff(t) - multiplier * slope)
        for i in range(len(self.unrelated)):
            other = sp.Function(f"u{i}", real=True)(t)
            unknowns.append(other)
            equations.append(other.diff(t) + other * decay / self.scales[time_unit])
        return fi.ODE(equations, unknowns)

    @cached_property
    def event(self):
        return None if self.formula.event is None else self.restated(self.formula.event)

    @cached_property
    def parameters(self):
        expressions = [*self.ode.equations, *([] if self.event is None else [self.event])]
        used = {str(x) for expr in expressions for x in expr.free_symbols}
        return [x for x in [*self.formula.numbers, *UNCHANGED, level, decay] if str(x) in used]

    @cached_property
    def in_double_precision(self):
        symbols = [time, *self.formula.state, *self.formula.numbers]
        modules = [{"elliptic_k": scipy.special.ellipk}, "scipy", "numpy"]
        return sp.lambdify(symbols, self.right_sides, modules)

    def round_off(self, values, reference, nodes):
        """The relative error of the slopes in double precision, as they are written here.

        It is not finite if they overflow, as exp(z²) exp(-z²) does.
        """
        numbers = [values[x] for x in self.formula.numbers]
        rows = self.formula.highest_entries
        with np.errstate(all="ignore"):
            slopes = self.in_double_precision(reference.t[nodes], *reference.y[nodes].T, *numbers)
            errors = [abs(f - reference.slopes[nodes, i]) for f, i in zip(slopes, rows)]
        sizes = abs(reference.slopes).max(axis=0) + abs(reference.y).max(axis=0) / HORIZON
        sizes += reference.floors
        return np.max([error.max() / sizes[i] for error, i in zip(errors, rows)])
