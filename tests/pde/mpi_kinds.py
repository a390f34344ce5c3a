"""Under mpiexec: a constraint, an integral, a Robin condition, an event and a numpy function."""

import numpy as np
import sympy as sp
from test_pde_results import EXACT, HEAT, MIDDLE, everything, held, u, x

solution = everything(events=sp.im(MIDDLE) - np.sin(0.4))
assert solution.errors(EXACT).nodal < 1e-6 and abs(solution.t_events[0][0] - 0.1) < 1e-6
assert abs(solution.evaluate(sp.Integral(abs(u.diff(x)) ** 2, (x, 0, 0.33))) - 0.33) < 1e-5
solution = held(HEAT, 0.1, lambda points: np.sin(np.pi * points))
assert abs(solution(0.1, [0.5]) - np.exp(-0.1 * np.pi**2)) < 1e-6
print("right")
