"""Smooth problems on this checkout, over their time on an earlier commit, at equal tolerance.

Usage: python against_commit.py [COMMIT]    (by default the last release)
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_table

ROOT = Path(__file__).parent.parent
LAST_RELEASE = "a2b7c7d"
ROUNDS, REPEATS = 3, 15
RTOL = 1e-7
KINDS = ["To t = 2,000", "To t = 10", "64 members", "Time loop"]


def least_time(work):
    times = []
    for _ in range(1 + REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(problem):
    import firedrake_invariant as fi

    fast = fi.Solver(problem.ode, rtol=RTOL)
    loop = fi.Solver(problem.ode, rtol=RTOL, degree=6)
    members = np.outer(np.linspace(0.95, 1, 64), problem.y0)
    return [
        least_time(lambda: fast((0, 2000), problem.y0)),
        least_time(lambda: [fast((0, 10), problem.y0) for _ in range(50)]),
        least_time(lambda: fast.many((0, 100), members)),
        least_time(lambda: loop((0, 500), problem.y0)),
    ]


def times_with(package):
    command = [sys.executable, __file__, "--measure"]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return json.loads(subprocess.check_output(command, env=environment))


def compare(commit):
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "-C", ROOT, "archive", commit, "firedrake_invariant"]
        archive = subprocess.check_output(command)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        rounds = [[times_with(package) for package in (ROOT, folder)] for _ in range(ROUNDS)]
    now, then = np.min([[list(times.values()) for times in pair] for pair in rounds], axis=0)
    ratios = now / then
    rows = [*zip(rounds[0][0], ratios), ("Geometric mean", np.exp(np.log(ratios).mean(axis=0)))]
    print_table([f"Over {commit}", *KINDS], [[name, *row.round(2)] for name, row in rows])


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if sys.argv[1:] == ["--measure"]:
        from smooth_problems import SMOOTH

        print(json.dumps({name: measure(problem) for name, problem in SMOOTH.items()}))
    else:
        compare(sys.argv[1] if sys.argv[1:] else LAST_RELEASE)
