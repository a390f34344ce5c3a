"""Bihlo and Valiquette's scheme of 2018, with its discrete moving frame, beside this package's.

It is built from the last section of Bihlo, Jackaman and Valiquette (arXiv:1907.00961). For
y'' = f(t, y, y'), Y is continuous and linear on each element, and for the hat φ of each node

    ∫ (Y' φ' + f(t, Y, Y') φ) dt = 0.

The group moves the three nodes under the hat, and Y and φ are drawn anew through their images. The
frame is the element that puts the middle node and the centred difference on the cross-section.
"""

from functools import partial

import numpy as np
import sympy as sp
from scipy.optimize import root

import firedrake_invariant as fi

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(9)
POINTS, WEIGHTS = (POINTS + 1) / 2, WEIGHTS / 2


class DiscreteFrameScheme:
    """For one equation of second order, and a group whose action on t does not involve y.

    `cross_section` is as for `MovingFrame`. With None, no frame is used.
    """

    def __init__(self, ode, group, cross_section):
        if len(ode.unknowns) != 1 or len(ode.state) != 2 or ode.parameters:
            raise ValueError("Give one equation of second order, with numbers for its parameters.")
        t, [y], g = ode.t, ode.unknowns, list(group.identity)
        new_t, new_y = (group.mapping.get(x, x) for x in (t, y))
        if new_t.has(y):
            raise ValueError("The group moves t by y. This scheme needs a projectable one.")
        u, v, w = sp.symbols("u v w", cls=sp.Dummy)
        plain = {y.diff(t, 2): w, y.diff(t): v, y: u} | dict(zip(ode.fields, (u, v)))

        def function(arguments, exprs):
            return sp.lambdify(arguments, [sp.sympify(e).xreplace(plain) for e in exprs])

        slopes = sp.solve(ode.equations[0].xreplace(plain), w)
        if len(slopes) != 1:
            raise ValueError("The equation must give one value for the second derivative.")
        self.f = function([t, u, v], slopes)
        self.act = function([g, t, u], [new_t, new_y])
        self.prolonged = function([g, t, u, v], [new_t, new_y, new_y.diff(t) / new_t.diff(t)])
        closed = None
        if cross_section is None:
            conditions = [x - value for x, value in group.identity.items()]
        else:
            conditions = [*(x - value for x, value in cross_section.items()), *group.constraints]
            closed = fi.MovingFrame(ode, group, cross_section).parameters
        self.first_guess = function([t, u, v], (closed or group.identity).values())
        self.normalisation = function([g, t, u, v], conditions)

    def half_hat(self, t, y):
        """The integral over the element from t[0] to t[1], for the hat that is 1 at t[0]."""
        slope = (y[1] - y[0]) / (t[1] - t[0])
        [f] = self.f(t[0] + POINTS * (t[1] - t[0]), y[0] + POINTS * (y[1] - y[0]), slope)
        return (t[1] - t[0]) * np.sum(WEIGHTS * f * (1 - POINTS)) - slope

    def first_equations(self, t, y0, unknowns):
        """The first node has half a hat, and the given slope in place of a centred difference."""
        g, start = unknowns[1:], self.prolonged(unknowns[1:], t[0], *y0)
        ts, ys = self.moved(g, t, [y0[0], unknowns[0]])
        return [start[2] + self.half_hat(ts, ys), *self.normalisation(g, *start)]

    def equations(self, t, known, unknowns):
        """For the next node and the frame, which depends on it."""
        g = unknowns[1:]
        ts, ys = self.moved(g, t, [*known, unknowns[0]])
        residual = self.half_hat(ts[1:], ys[1:]) - self.half_hat(ts[1::-1], ys[1::-1])
        centred = (ys[2] - ys[0]) / (ts[2] - ts[0])
        return [residual, *self.normalisation(g, ts[1], ys[1], centred)]

    def moved(self, g, t, y):
        return np.array([self.act(g, *node) for node in zip(t, y)]).T

    def solve(self, t, y0):
        """The values at the nodes t, from y and y' at the first."""
        g, guess = self.first_guess(t[0], *y0), y0[0] + y0[1] * (t[1] - t[0])
        value, *g = zero(partial(self.first_equations, t[:2], y0), [guess, *g], max(map(abs, y0)))
        y = [y0[0], value]
        for n in range(1, len(t) - 1):
            guess = y[n] + (y[n] - y[n - 1]) * (t[n + 1] - t[n]) / (t[n] - t[n - 1])
            equations = partial(self.equations, t[n - 1 : n + 2], y[-2:])
            value, *g = zero(equations, [guess, *g], max(map(abs, y[-2:])))
            y.append(value)
        return np.array(y)

    def defect(self, t, y0, g):
        """Between solving and then moving by g, and the other way round; as the package's."""
        ts, ys = self.moved(g, t, self.solve(t, y0))
        others = self.solve(ts, self.prolonged(g, t[0], *y0)[1:])
        return (abs(others - ys) / np.maximum(abs(ys), 1)).max()


def zero(equations, guess, size=1):
    """Near the guess, whose first entry varies on the scale `size`."""
    scales = np.array([size or 1, *np.ones(len(guess) - 1)])

    def point(x):  # MINPACK's differences are relative, so they start from 1 and not from round-off
        return guess + scales * (x - 1)

    found = root(lambda x: equations(point(x)), np.ones(len(guess)), tol=1e-14)
    if not abs(found.fun).max() < 1e-9 * max(size, 1):
        raise RuntimeError("No next node was found. Take shorter steps.")
    return point(found.x)


def errors(t, values, exact):
    """The L2 error and the largest nodal error of y alone, which is all that both schemes have."""
    inside = t[:-1, None] + np.diff(t)[:, None] * POINTS
    squares = (values(inside) - exact(inside)) ** 2 @ WEIGHTS
    return np.sqrt(np.diff(t) @ squares), abs(values(t) - exact(t)).max()


def compare(example, span, element):
    ode, group, y0 = example.ode, example.group, np.array(example.y0, dtype=float)
    exact = sp.lambdify(ode.t, example.exact)
    meshes = [np.linspace(*span, elements + 1) for elements in (64, 128)]

    def row(name, solutions, defect):
        (coarse, _), (l2, nodal) = map(partial(errors, exact=exact), meshes, solutions)
        order = f"{np.log2(coarse / l2):.2f}" if l2 > 1e-12 else "-"
        print(f"{name:<22}{l2:9.2e}{order:>7}{nodal:13.1e}{defect:9.0e}")

    print(f"\n{ode.equations[0]} = 0 on {span}, with 128 linear elements")
    print(f"{'':<22} L2 error  order  nodal error   defect")
    for name, section in [("2018, no frame", None), ("2018", example.cross_section)]:
        scheme = DiscreteFrameScheme(ode, group, section)
        solutions = [partial(np.interp, xp=t, fp=scheme.solve(t, y0)) for t in meshes]
        row(name, solutions, scheme.defect(meshes[1], y0, element))
    problem = fi.WeakForm(ode).invariantise(example.frame), span, y0
    for name in ("invariant", "equivariant"):
        options = {"degree": 1, "equivariant": name == "equivariant", "engine": "native"}
        runs = [fi.solve(*problem, mesh=t, **options) for t in meshes]
        moved = {"group": group, "element": element, "mesh": meshes[1]}
        defect = fi.equivariance_defect(*problem, **moved, **options)
        row(f"Ours, {name}", [lambda t, run=run: run(t)[0] for run in runs], defect)


if __name__ == "__main__":
    compare(fi.examples.working(), (0, 10), [0.5, 1])
    compare(fi.examples.quasi_linear(), (1, 5), [0.5, 1])
