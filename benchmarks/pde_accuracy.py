"""Errors of PDEs against exact solutions, for the table in docs/pde-accuracy.md."""

import sys

from common import TESTS, print_table

sys.path.append(str(TESTS / "pde"))
import pde_problems as p

import firedrake_invariant as fi

SPOTS = p.spot(1, 0, width=3) + p.spot(-1, 1, width=3) / 2
CASES = [
    ("Burgers' front on a stream of 100", p.BURGERS, (0, 10), p.front(100), p.line(100, 5)),
    ("Two Burgers humps", p.BURGERS, (0, 1e6), p.HUMPS, p.line(100, 10)),
    ("A KdV soliton on a ring", p.KDV, (0, 100), p.SOLITON, p.ring(240, 40)),
    ("Two KdV solitons", p.KDV, (-0.2, 0.2), p.TWO_SOLITONS, p.ring(600, 40)),
    ("A Schrödinger soliton", p.SCHRODINGER, (0, 200), p.ENVELOPE, p.line(320, 20)),
    ("Nagumo's front", p.NAGUMO, (0, 100), p.NAGUMO_FRONT, p.line(150, 30)),
    ("A porous medium", p.POROUS, (1, 1e9), p.BARENBLATT, p.line(100, 5)),
    ("Two spots of heat in 2D", p.HEAT_2D, (0, 1e6), SPOTS, p.square(24, 8)),
]

rows = []
for name, pde, span, exact, mesh in CASES:
    boundary = None if pde is p.KDV else "far"
    solution = fi.solve_pde(pde, span, exact, domain=mesh, boundary=boundary, symmetry="auto")
    values, stats = solution.function().dat.data_ro, solution.stats
    error = solution.errors(exact).nodal / (values.max() - values.min())
    figures = f"{span[1]:g}", f"{values.size:,}", stats["elements"]
    rows.append([name, *figures, f"{error:.1e}", f"{stats['space_error']:.0e}"])
print_table(["Problem", "To t", "Unknowns", "Time steps", "Error", "`space_error`"], rows)
