"""Time at equal achieved error, against scipy, heyoka and Irksome.

Each solver sweeps its tolerance (Irksome: its number of elements) until it is well below the
finest target or one run passes the time limit. The error is the largest in the final state,
relative to its largest entry, against heyoka in extended precision. A solver's time for a target
is that of its fastest run that meets it.
"""

import sys
import time
from pathlib import Path

import heyoka
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from common import best_time, digits, print_table
from irksome_peer import irksome_solver
from problems import PROBLEMS, t
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

TARGETS, LIMIT_SECONDS = (1e-6, 1e-10), 3
TOLERANCES = 10.0 ** -np.arange(2, 14.1, 0.5)
SCIPY = ("DOP853", "Radau", "LSODA")


class GaveUp(Exception):
    pass


def ours(problem, **scheme):
    for tolerance in TOLERANCES:

        def run(tolerance=tolerance):
            options = {"rtol": tolerance, "engine": "native", "progress": False, **scheme}
            try:
                return fi.solve(problem.ode, problem.span, problem.y0, **options).y_end
            except fi.StepError:
                return np.nan

        run()  # compiles, if the degree is new
        yield run


def scipy(problem, method):
    symbols, rates = problem.first_order()
    field = sp.lambdify([t, symbols], rates, "math", cse=True)
    jacobian = sp.lambdify([t, symbols], sp.Matrix(rates).jacobian(symbols), cse=True)
    extra = {} if method == "DOP853" else {"jac": jacobian}

    def run(tolerance, field):
        rtol = max(tolerance, 2.3e-14)
        result = solve_ivp(
            field, problem.span, problem.y0, method, rtol=rtol, atol=tolerance / 1000, **extra
        )
        return result.y[:, -1] if result.success else np.full(len(rates), np.nan)

    for tolerance in TOLERANCES:
        deadline = time.perf_counter() + LIMIT_SECONDS

        def watched(*point, deadline=deadline):
            if time.perf_counter() > deadline:
                raise GaveUp
            return field(*point)

        run(tolerance, watched)  # the clock is read only in this trial, not in the timed runs
        yield lambda tolerance=tolerance: run(tolerance, field)


def taylor(problem, tolerance, kind=float):
    symbols, rates = problem.first_order()
    system = [(heyoka.from_sympy(u), heyoka.from_sympy(rate)) for u, rate in zip(symbols, rates)]
    y0 = np.array(problem.y0, dtype=kind)
    integrator = heyoka.taylor_adaptive(system, y0, tol=kind(tolerance), fp_type=kind)

    def run():
        integrator.time, integrator.state[:] = kind(problem.span[0]), y0
        integrator.propagate_until(kind(problem.span[1]))
        return integrator.state.astype(float)

    return run


def irksome(problem):
    solve = irksome_solver(fi.WeakForm(problem.ode), degree=3)
    solve((0, 1e-3), problem.y0, 1)  # compiles
    for elements in 2 ** np.arange(2, 12):

        def run(elements=elements):
            try:
                return solve(problem.span, problem.y0, elements)
            except Exception:  # Newton failed, which Firedrake and PETSc report in several ways
                return np.nan

        yield run


def sweep(runs, reference):
    """The (error, seconds) of each run."""
    points = []
    try:
        for run in runs:
            seconds, state = best_time(run)
            error = abs(state - reference).max() / abs(reference).max()
            points += [(max(error, 1e-16), seconds)] if np.isfinite(error) else []
            if error < min(TARGETS) / 100 or seconds > LIMIT_SECONDS:
                break
    except GaveUp:
        pass
    return points


def time_for(points, target):
    return min((seconds for error, seconds in points if error <= target), default=np.inf)


def compare(name, problem, ax):
    reference = taylor(problem, 1e-19, np.longdouble)()
    solvers = {
        "standard": ours(problem),
        "equivariant": ours(problem, symmetry="auto", equivariant=True),
        **{method: scipy(problem, method) for method in SCIPY},
        "heyoka": (taylor(problem, tolerance) for tolerance in [*TOLERANCES, 1e-15, 2e-16]),
        "Irksome": irksome(problem),
    }
    points = {solver: sweep(runs, reference) for solver, runs in solvers.items()}
    for solver, found in points.items():
        ax.loglog(*np.array(sorted(found)).reshape(-1, 2).T, ".-", label=solver, linewidth=0.8)
    ax.set(title=name, xlabel="error", ylabel="seconds", xlim=(1, 1e-16))
    return {
        target: {solver: time_for(found, target) for solver, found in points.items()}
        for target in TARGETS
    }


def main(names):
    figure, axes = plt.subplots(2, 3, figsize=(11, 6.4), layout="constrained")
    results = {name: compare(name, PROBLEMS[name], ax) for name, ax in zip(names, axes.flat)}
    axes[1, 2].axis("off")
    axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/work-precision.png", dpi=90)

    for target in TARGETS:
        times = {name: result[target] for name, result in results.items()}
        others = list(times[names[0]])[1:]

        def ratio(row, solver):
            return digits(row[solver] / row["standard"]) if np.isfinite(row[solver]) else "–"

        rows = [
            [name, f"{digits(1e3 * row['standard'])} ms", *(ratio(row, s) for s in others)]
            for name, row in times.items()
        ]
        print_table([f"error {target:.0e}", "standard", *others], rows)
        for peer, group in (("fastest scipy method", SCIPY), ("heyoka", ["heyoka"])):
            ratios = np.array(
                [min(row[s] for s in group) / row["standard"] for row in times.values()]
            )
            ratios = ratios[np.isfinite(ratios)]
            mean = np.exp(np.log(ratios).mean())
            print(
                f"{peer} / standard: geometric mean {mean:.3g} over {len(ratios)}, least "
                f"{ratios.min():.3g}\n"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(PROBLEMS))
