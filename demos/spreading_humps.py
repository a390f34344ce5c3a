"""Two humps of Burgers' equation merge and spread, and the mesh spreads with them."""

from pathlib import Path

import firedrake
import matplotlib.pyplot as plt
import sympy as sp

import firedrake_invariant as fi

t, x = sp.symbols("t x")
u = sp.Function("u")(t, x)
burgers = fi.PDE(u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 10, u)
humps = sp.exp(-((x + 2) ** 2)) / 2 + sp.exp(-((x - 2) ** 2)) / 4
mesh = firedrake.IntervalMesh(100, -10, 10)

solution = fi.solve_pde(burgers, (0, 1e6), humps, domain=mesh, boundary="far", symmetry="auto")
print(solution)
for time in (0, 1e6):
    mass = firedrake.assemble(solution.function(time) * firedrake.dx)
    print(f"t = {time:g}: window {solution.window(time).round()}, mass {mass:.5f}")

figure, (users, frames) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
solution.plot(users, times=[0, 10, 100, 1000]).set(xlim=(-15, 60), title="Burgers' equation")
solution.plot(frames, times=[0, 10, 100, 1000, 1e6], frame=True).set(title="What the mesh sees")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/humps.png", dpi=100)
