"""Run by test_pde_meshes.py under mpiexec. Each feature lies on one process alone."""

import warnings

import firedrake
import sympy as sp
from pde_problems import HEAT, HEAT_2D, line, u, x
from test_pde_materials import RAMP, ZERO, D, a, b, between, on_unit_interval, said, t

import firedrake_invariant as fi

warnings.simplefilter("ignore")
source = u.diff(t) - u.diff(x, 2) - between(a - b, a + b, 1 / (2 * b))
solution = on_unit_interval(source, 5, 0, 20, ZERO, parameters={a: 0.33, b: 0.005})
assert abs(solution(5, [0.7])[0, 0] - 0.099) < 1e-6

layer = u.diff(t) - D(between(a, b, 1e-3, 1) * u.diff(x), x)
assert said(on_unit_interval(layer, 1, x, 20, RAMP, parameters={a: 0.71, b: 0.711}), "x = 0.725")

spike = sp.Piecewise((100, abs(x - 1) < 0.005), (0, True))
solution = fi.solve_pde(HEAT, (0, 1), spike, domain=line(51, 10), degree=2, rtol=1e-4)
assert abs(solution(1, [1])[0, 0] - 0.2821) < 1e-3

options = {"domain": firedrake.Mesh("square.msh"), "degree": 1, "step": 1}
solution = fi.solve_pde(HEAT_2D, (0, 6), 0, boundary={1: 0, "on_boundary": 1}, **options)
assert abs(solution(6, [[0.5, 0.5]])[0, 0] - 0.75) < 1e-4
print(firedrake.COMM_WORLD.size, "processes")
