"""tan t through its poles. scipy stops at π/2; the equivariant scheme goes on.

Usage: python tan_through_poles.py [PICTURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

t = sp.Symbol("t")
y = sp.Function("y")(t)
ode = fi.ODE(y.diff(t) - 1 - y**2, y)

ours = fi.solve(ode, (0, 100), 0, symmetry="auto", equivariant=True, rtol=1e-10, engine="native")
theirs = solve_ivp(lambda _, u: 1 + u**2, (0, 100), [0], "DOP853", rtol=1e-10, dense_output=True)
print(f"scipy's DOP853 stops at t = {theirs.t[-1]:.6f}")
print(f"The equivariant scheme reaches t = 100, with error {abs(ours.y[0, -1] - np.tan(100)):.1e}")

times = np.linspace(0, 12, 4000)
values, early = ours(times)[0], times[times < theirs.t[-1]]
_, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
ax.plot(
    early, theirs.sol(early)[0], color="tab:orange", linewidth=6, alpha=0.6, label="scipy DOP853"
)
ax.plot(times, np.where(abs(values) < 50, values, np.nan), label="equivariant scheme")
ax.plot(ours.t, ours.y[0], ".", color="tab:blue")
ax.set(xlim=(0, 12), ylim=(-8, 8), xlabel="t", ylabel="y")
ax.set_title("$y' = 1 + y^2$ through its poles", loc="left")
ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)

picture = Path(sys.argv[1] if sys.argv[1:] else "output/tan.png")
picture.parent.mkdir(parents=True, exist_ok=True)
plt.savefig(picture, dpi=110)
print("Wrote", picture)
