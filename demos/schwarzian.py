"""The Schwarzian equation: at degree 1 the invariant scheme's L2 error is 35 times smaller."""

import sympy as sp

import firedrake_invariant as fi

F = sp.Function("F")(sp.Symbol("t"))
print(fi.examples.schwarzian(F).invariant_form)

example = fi.examples.schwarzian(0)
for name, symmetry in [("standard", None), ("invariant", example.group)]:
    solution = fi.solve(
        example.ode,
        (0, 1000),
        [1, -1, 1],
        symmetry=symmetry,
        degree=1,
        step=0.15625,
        engine="native",
    )
    print(f"{name:>9}: L2 error {solution.errors(example.exact).l2:.2e}")
