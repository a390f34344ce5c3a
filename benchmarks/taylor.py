"""Smooth problems against heyoka's Taylor method and scipy, at equal achieved error, on one core.

Each solver sweeps its tolerance. Its time is that of its fastest run whose final state meets the
error, relative to the largest entry, against heyoka in extended precision. heyoka's integrators
are built beforehand, and keep no output but the final state. Our single runs keep dense output.
Usage: python taylor.py [long] [short] [many] [scipy]
"""

import os
import sys

import heyoka
import numpy as np
import sympy as sp
from common import best_time, digits, interleaved, print_table
from scipy.integrate import solve_ivp
from smooth_problems import SMOOTH, t

import firedrake_invariant as fi

TOLERANCES = 10.0 ** -np.arange(3, 16.1, 0.5)
MEMBERS, ENSEMBLE_END = 4096, 100


def system(problem):
    symbols, rates = problem.first_order()
    # heyoka takes only binary fractions.
    floats = {x: sp.Float(float(x)) for x in sp.Tuple(*rates).atoms(sp.Rational) if x.q > 2}
    rates = [f.xreplace(floats | {t: sp.Function("heyoka_time")()}) for f in rates]
    return [(heyoka.from_sympy(u), heyoka.from_sympy(f)) for u, f in zip(symbols, rates)]


def taylor(problem, end, y0, tolerance, kind=float):
    y0 = np.array(y0, dtype=kind)
    integrator = heyoka.taylor_adaptive(
        system(problem), y0, tol=kind(tolerance), fp_type=kind, compact_mode=kind is not float
    )
    start, end = kind(0), kind(end)

    def run(y0=y0):
        integrator.time, integrator.state[:] = start, y0
        integrator.propagate_until(end)
        return integrator.state

    return run


def taylor_batches(problem, end, y0s, tolerance, width):
    integrator = heyoka.taylor_adaptive_batch(system(problem), y0s[:width].T.copy(), tol=tolerance)

    def run(y0s=y0s):
        ends = np.empty_like(y0s)
        for first in range(0, len(y0s), width):
            integrator.set_time(0.0)
            integrator.state[:] = y0s[first : first + width].T
            integrator.propagate_until(float(end))
            ends[first : first + width] = integrator.state.T
        return ends

    return run


def ours(problem, end, y0, tolerance):
    solver, span = fi.Solver(problem.ode, rtol=max(tolerance, 1e-14)), (0, end)
    return lambda: solver(span, y0).y_end


def our_solve(problem, end, y0, tolerance):
    options = {"rtol": max(tolerance, 1e-14), "engine": "native"}
    return lambda: fi.solve(problem.ode, (0, end), y0, **options).y_end


def our_many(problem, end, y0s, tolerance):
    solver = fi.Solver(problem.ode, rtol=max(tolerance, 1e-14))
    return lambda y0s=y0s: solver.many((0, end), y0s).y_end


def scipy(problem, end, y0, tolerance, method):
    symbols, rates = problem.first_order()
    field = sp.lambdify([t, symbols], rates, "math", cse=True)
    options = {"rtol": max(tolerance, 2.3e-14), "atol": tolerance / 1000}
    return lambda: solve_ivp(field, (0, end), y0, method, **options).y[:, -1]


def error(state, exact):
    return (abs(state - exact).max(axis=-1) / abs(exact).max(axis=-1)).max()


def loosest(runs, exact, target, *sample):
    """The first run that meets the target, or None."""
    return next((run for run in runs if error(run(*sample), exact) <= target), None)


def single(problem, end, peers):
    """The runs of ours and of each peer. The target is 1e-10, or what all can reach."""
    exact = np.array(taylor(problem, end, problem.y0, 1e-19, np.longdouble)(), dtype=float)
    for target in (1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
        runs = [
            loosest((make(problem, end, problem.y0, x) for x in tolerances), exact, target)
            for make, tolerances in peers
        ]
        if all(runs):
            return target, runs
    raise RuntimeError("No common error was reached.")


def report(title, heading, rows):
    means = np.exp(np.log([row[3:] for row in rows]).mean(axis=0))
    lines = [
        [name, f"{target:.0e}", f"{digits(1e3 * time)} ms", *map(digits, ratios)]
        for name, target, time, *ratios in rows
    ]
    print_table(
        [title, "Error", *heading], [*lines, ["Geometric mean", "", "", *map(digits, means)]]
    )


def against_heyoka(end):
    rows = []
    for name, problem in SMOOTH.items():
        peers = [(taylor, TOLERANCES[10:]), (ours, TOLERANCES), (our_solve, TOLERANCES)]
        target, runs = single(problem, end, peers)
        theirs, *mine = interleaved(runs, 200)
        rows.append([name, target, theirs, *(time / theirs for time in mine)])
    report(f"To t = {end}", ["heyoka", "`Solver` / heyoka", "`solve` / heyoka"], rows)


def ensembles():
    rows, target, end = [], 1e-9, ENSEMBLE_END
    for name, problem in SMOOTH.items():
        y0 = np.array(problem.y0, dtype=float)
        y0s = y0 + 0.05 * abs(y0).max() * np.random.default_rng(1).uniform(
            -1, 1, (MEMBERS, len(y0))
        )
        sample = y0s[:128]  # on which the error is judged
        reference = taylor(problem, end, y0, 1e-19, np.longdouble)
        exact = np.array([reference(y).astype(float) for y in sample])
        runs = [
            loosest((our_many(problem, end, y0s, x) for x in TOLERANCES), exact, target, sample)
        ]
        for width in {heyoka.recommended_simd_size(), 8}:
            batches = (taylor_batches(problem, end, y0s, x, width) for x in TOLERANCES[10:])
            runs.append(loosest(batches, exact, target, sample))
        mine, *theirs = interleaved(runs, 5)
        rows.append([name, target, min(theirs), mine / min(theirs)])
    report(f"{MEMBERS:,} members to t = {end}", ["heyoka", "`many` / heyoka"], rows)


def against_scipy(end=100):
    rows = []
    for name, problem in SMOOTH.items():
        exact = np.array(taylor(problem, end, problem.y0, 1e-19, np.longdouble)(), dtype=float)
        given, target = (problem, end, problem.y0), 1e-9
        mine = loosest((our_solve(*given, x) for x in TOLERANCES), exact, target)
        theirs = [
            loosest((scipy(*given, x, method) for x in TOLERANCES[10:]), exact, target)
            for method in ("DOP853", "LSODA")
        ]
        best = min(best_time(run)[0] for run in theirs if run)
        rows.append([name, target, best, best / best_time(mine)[0]])
    report(f"To t = {end}", ["scipy", "scipy / `solve`"], rows)


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    parts = {
        "long": lambda: against_heyoka(2000),
        "short": lambda: against_heyoka(10),
        "many": ensembles,
        "scipy": against_scipy,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
