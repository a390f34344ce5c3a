"""Seeded PDEs with exact solutions: how often a run is wrong in silence, or warns needlessly.

Usage: python pde_sweep.py [COUNT [FIRST]], for the table in docs/pde-accuracy.md. The slower
families, of conditions and other kinds of equation, get half as many runs again.
"""

import sys

import numpy as np
from common import TESTS, digits, print_table

sys.path.append(str(TESTS / "pde"))
from pde_generated import FAMILIES, RIGHT, WRONG, outcome
from pde_generated_kinds import KINDS

count = int(sys.argv[1]) if len(sys.argv) > 1 else 210
first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
outcomes = []
for families, runs in ((FAMILIES, count), (KINDS, count // 2)):
    for seed in range(first, first + runs):
        outcomes.append(outcome(seed, families))
        print(outcomes[-1], file=sys.stderr, flush=True)


def row(name, runs):
    right = [x for x in runs if x.error <= RIGHT]
    wrong = [x for x in runs if x.error > WRONG]
    # Elsewhere the error in time, or the window, has a say; or no digit is right.
    ratios = [
        x.estimate / x.error
        for x in runs
        if RIGHT < x.error < 0.1 and not any("window" in text for text in x.warnings)
    ]
    spread = " / ".join(digits(x) for x in np.quantile(ratios, [0, 0.5, 1])) if ratios else ""
    silent = sum(not x.warnings for x in wrong)
    alarms = sum(bool(x.warnings) for x in right)
    return [name, len(runs), len(wrong), silent, len(right), alarms, spread]


names = [family.__name__ for family in FAMILIES + KINDS]
rows = [row(name.capitalize(), [x for x in outcomes if x.family == name]) for name in names]
heading = ["Family", "Runs", "Wrong by over 1%", "Of those, silent", "Right to 1e-5"]
heading += ["Of those, warned", "`space_error` / error: least / median / most"]
print_table(heading, [*rows, row("All", outcomes)])
