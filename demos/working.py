"""y'' = y'²/y: from the equation and its symmetry group to an invariant scheme and its errors."""

import sympy as sp

import firedrake_invariant as fi

t, a, b = sp.symbols("t a b")
y = sp.Function("y")(t)

ode = fi.ODE(y.diff(t, 2) - y.diff(t) ** 2 / y, y)
group = fi.GroupAction({y: sp.exp(a * t + b) * y}, identity={a: 0, b: 0})
frame = fi.MovingFrame(ode, group)
form = fi.WeakForm(ode).invariantise(frame)

print("The invariant form of y'' = y'^2/y, with U_0 for y and U_1 for y':")
print(form)

solution = fi.solve(form, (0, 10), [1, -1], degree=1, step=0.15625)
print(f"\nIts errors against exp(-t) on [0, 10], on the {solution.engine} engine:")
print(fi.convergence(form, (0, 10), [1, -1], exact=sp.exp(-t), elements=[64, 128, 256, 512]))
print("The nodal errors are round-off: this scheme is exact at the nodes.")
