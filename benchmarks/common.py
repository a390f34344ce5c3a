"""Timing, printing, and the test suite's classical equations."""

import runpy
import sys
import time
from pathlib import Path

TESTS = Path(__file__).parent.parent / "tests"


def classical_cases():
    sys.path.append(str(TESTS))
    return runpy.run_path(str(TESTS / "cases.py"))["CASES"]


def timed(work):
    """The seconds that `work()` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work, seconds=0.2, most=200):
    """The shortest of as many runs as fit into `seconds`, and the result."""
    best, result = timed(work)
    for _ in range(min(most, int(seconds / best))):
        best = min(best, timed(work)[0])
    return best, result


def interleaved(works, rounds):
    """The best time of each, measured in turn so that a slow spell of the machine hits all."""
    times = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times)]


def print_table(heading, rows):
    for cells in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def digits(x, count=2):
    """x to so many significant digits, without an exponent."""
    return f"{float(f'{x:.{count}g}'):,.10f}".rstrip("0").rstrip(".")
