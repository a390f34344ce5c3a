"""1,000 runs of Kepler's problem on one thread, and on all the cores."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from common import digits, interleaved, print_table
from problems import PROBLEMS

import firedrake_invariant as fi

y0s = [[1 - e, 0, 0, np.sqrt((1 + e) / (1 - e))] for e in np.linspace(0.1, 0.7, 1000)]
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
    rows.append([orbits, f"{digits(one)} ms", f"{one / many:.2f}"])
print_table(
    ["orbits", "a member on one core", f"speed-up on {len(os.sched_getaffinity(0))} cores"], rows
)
