"""Reaction and diffusion by the method of lines, against LSODA told that the Jacobian is banded."""

import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import TESTS, digits, print_table

sys.path.append(str(TESTS))
import grids

PROBLEMS = {
    "Fisher, into zero data": grids.fisher,
    "Allen–Cahn": grids.allen_cahn,
    "Nagumo, varying threshold": grids.nagumo,
    "Brusselator": grids.brusselator,
    "Heat with a source": grids.heated_rod,
    "2D Allen–Cahn, stiff": partial(grids.plate, diffusion=0.03),
    "2D Allen–Cahn, hardly stiff": grids.plate,
}


def seconds():
    """On the processor, the compiler's included."""
    return time.process_time() + sum(os.times()[2:4])


def best_times(works, rounds=7):
    def spent(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    return np.min([[spent(work) for work in works] for _ in range(rounds)], axis=0)


def against_lsoda(lines):
    """The error is the largest at ten times. Ours is of the loosest rtol that matches LSODA's."""
    times = np.linspace(0, lines.end, 11)[1:]

    def error(work):
        return abs(work().y - lines.reference(times)).max()

    lsoda = partial(lines.lsoda, 1e-7, 1e-10, t_eval=times)
    ours = [partial(lines.solve, rtol=10.0**-k, t_eval=times) for k in range(3, 13)]
    goal = error(lsoda)
    matched = next(work for work in ours if error(work) <= goal)
    same = partial(lines.solve, rtol=1e-7, t_eval=times)
    theirs, at_error, at_rtol = best_times([lsoda, matched, same])
    return [
        f"{digits(1e3 * theirs)} ms",
        f"{goal:.0e}",
        f"{digits(1e3 * at_error)} ms",
        f"**{at_error / theirs:.2f}**",
        f"{at_rtol / theirs:.2f}",
        f"{error(same):.0e}",
    ]


def megabytes(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(n):
    """In a fresh process with an empty cache: the times, and how far the peak memory rises."""
    lines, before, start = grids.allen_cahn(n), megabytes("VmRSS"), seconds()
    assert len(lines.equations) == n
    written = seconds()
    lines.solve(rtol=1e-7)
    first = seconds() - written
    [again] = best_times([partial(lines.solve, rtol=1e-7)], rounds=15)
    print(written - start, first, 1e3 * again, megabytes("VmHWM") - before)


def in_fresh_process(n):
    with tempfile.TemporaryDirectory() as cache:
        output = subprocess.check_output(
            [sys.executable, __file__, str(n)],
            env=os.environ | {"FIREDRAKE_INVARIANT_CACHE": cache},
        )
    return np.array(output.split(), dtype=float)


if sys.argv[1:]:
    measure(int(sys.argv[1]))
else:
    heading = ["LSODA", "its error", "ours, at that error", "ratio", "ratio at rtol 1e-7", "error"]
    for n in (256, 2000):
        rows = [[name, *against_lsoda(problem(n))] for name, problem in PROBLEMS.items()]
        print_table([f"{n:,} entries", *heading], rows)
    figures = {f"{n:,}": in_fresh_process(n) for n in (256, 1000, 2000, 10_000)}
    figures["10,000 / 1,000"] = figures["10,000"] / figures["1,000"]
    print_table(
        ["Entries", "writing the equations, s", "first call, s", "later calls, ms", "memory, MB"],
        [[n, *map(digits, row)] for n, row in figures.items()],
    )
