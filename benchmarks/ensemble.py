"""1,000 runs of Kepler's problem on one thread, and on all the cores."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from common import digits, interleaved, print_table
from problems import PROBLEMS

import firedrake_invariant as fi

y0s = [[1 - e, 0, 0, np.sqrt((1 + e) / (1 - e))] for e in np.linspace(0.1, 0.7, 1000)]
CORES = os.sched_getaffinity(0)


def lanes(orbits):
    solver = fi.Solver(PROBLEMS["Kepler"].ode)

    def on(cores):
        os.sched_setaffinity(0, cores)
        solver.many((0, 2 * np.pi * orbits), y0s)

    one, many = interleaved([partial(on, {min(CORES)}), partial(on, CORES)], rounds=9)
    return f"{digits(one)} ms", f"{one / many:.2f}"


rows = []
for orbits in (1, 10, 100):
    solve = partial(
        fi.solve_ensemble,
        PROBLEMS["Kepler"].ode,
        (0, 2 * np.pi * orbits),
        y0s,
        engine="native",
        progress=False,
    )
    with ThreadPoolExecutor(1) as single:
        one, many = interleaved([partial(solve, executor=single), solve], rounds=3)
    rows.append([orbits, f"{digits(one)} ms", f"{one / many:.2f}", *lanes(orbits)])
speed_up = f"speed-up on {len(CORES)} cores"
print_table(
    ["orbits", "solve_ensemble, a member", speed_up, "Solver.many, a member", speed_up], rows
)
