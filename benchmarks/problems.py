"""The five problems of the comparison with other solvers."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

import firedrake_invariant as fi

t = sp.Symbol("t")
x, y = sp.Function("x")(t), sp.Function("y")(t)
y1, y2, y3 = (y.diff(t, k) for k in (1, 2, 3))


@dataclass
class Problem:
    ode: fi.ODE
    span: tuple
    y0: list

    def first_order(self):
        """Plain symbols for the state, and their derivatives, for solvers of explicit systems."""
        rates = [entry.diff(t) for entry in self.ode.state]
        [solved] = sp.solve(
            self.ode.equations, [r for r in rates if r not in self.ode.state], dict=True
        )
        symbols = sp.symbols(f"u:{len(rates)}")
        return symbols, [
            solved.get(r, r).xreplace(dict(zip(self.ode.state, symbols))) for r in rates
        ]


radius_cubed = (x**2 + y**2) ** sp.Rational(3, 2)
PROBLEMS = {
    "Schwarzian": Problem(fi.examples.schwarzian().ode, (0, 1000), [1, -1, 1]),
    "y'' = y⁻³": Problem(fi.ODE(y2 - y**-3, y), (0, 100), [2**0.5, 2**-0.5]),
    "Chazy": Problem(fi.ODE(y3 - 2 * y * y2 + 3 * y1**2, y), (0, 2), [0.5, -0.5, 0.25]),
    "Kepler": Problem(
        fi.ODE([x.diff(t, 2) + x / radius_cubed, y2 + y / radius_cubed], [x, y]),
        (0, 200 * np.pi),
        [0.4, 0, 0, 2],
    ),
    "van der Pol": Problem(fi.ODE(y2 - 1000 * (1 - y**2) * y1 + y, y), (0, 2000), [2, 0]),
}
