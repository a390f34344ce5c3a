"""The count of symmetries, the search, and "auto", on the equations of equations.py.

Usage: python symmetries.py [search] [auto] [peers]

delierium needs Python 3.12. If that is not this one, let DELIERIUM_PYTHON name one that has it.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from collections import Counter
from math import inf
from pathlib import Path

import numpy as np
import sympy as sp
from common import digits, print_table
from equations import EQUATIONS, ode_of, t
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

ODES = {name: ode_of(text) for name, (text, _) in EQUATIONS.items()}
KNOWN = {name: dimension for name, (_, dimension) in EQUATIONS.items()}
FINITE = [name for name in ODES if KNOWN[name] < inf]
SINGLE_FIRST_ORDER = [name for name, ode in ODES.items() if len(ode.state) == 1]
VALUES = {"a": 0.8, "b": 1.3, "c": 0.6, "d": 0.9, "n": 1.7}
STARTS = [(0.4, [0.7, 0.3, 0.5, 1.1]), (1.2, [1.6, 2.1, 0.5]), (0.1, [0.2, 0.9, 0.5])]
STARTS += [(0.4, [2.5, 0.3, 0.1]), (2.5, [0.6, 0.4, 0.1])]
LENGTH = 0.35


def cpu_timed(work):
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, time.process_time() - start, caught


def summary(tool, results):
    """A row of the table. A tool is counted only on the equations that it was given."""
    counted = [name for name in results if results[name]["dimension"] is not None]
    right = sum(results[name]["dimension"] == KNOWN[name] for name in counted)
    found = {name: min(results[name]["found"], KNOWN[name]) for name in FINITE if name in results}
    first = [results[name]["found"] > 0 for name in SINGLE_FIRST_ORDER if name in results]
    return [
        tool,
        f"{right}; {len(counted) - right}" if counted else "–",
        f"{sum(found[name] == KNOWN[name] for name in found)} of {len(found)}" if found else "–",
        f"{sum(found.values())} of {sum(KNOWN[name] for name in found)}" if found else "–",
        f"{sum(first)} of {len(first)}" if first else "–",
        f"{sum(result['late'] for result in results.values())} of {len(results)}",
    ]


HEADING = ["Tool", "Dimension right; wrong", "Whole finite algebras", "Their generators"]
HEADING += ["First order: a nontrivial one", "Past 15 s"]


def useful(ode, generators):
    """How many of the (ξ, η) do more than move a first-order equation's solutions along."""
    if len(ode.state) > 1:
        return len(generators)
    [y], [equation] = ode.unknowns, ode.equations
    at = {sp.Symbol(name): x for name, x in {**VALUES, "t": 0.4, "y": 0.7}.items()}
    residuals = (equation.xreplace({y.diff(t): eta / xi}) if xi else 1 for xi, eta in generators)
    values = (abs(sp.S(residual).subs(y, 0.7).subs(at).evalf()) for residual in residuals)
    return sum(not (value.is_Number and value < 1e-10) for value in values)


def search():
    results, counting, searching = {}, [], []
    for name, ode in ODES.items():
        dimension, seconds, _ = cpu_timed(lambda ode=ode: fi.symmetry_dimension(ode))
        counting.append(seconds)
        found, seconds, caught = cpu_timed(lambda ode=ode: fi.find_symmetries(ode))
        searching.append(seconds)
        count = useful(ode, [tuple(generator.values()) for generator in found])
        results[name] = {"dimension": dimension, "found": count, "late": bool(caught)}
    print_table(HEADING, [summary("firedrake_invariant", results)])
    print_table(
        ["Seconds", "Median", "Longest"],
        [
            [name, digits(np.median(times)), digits(max(times))]
            for name, times in (("symmetry_dimension", counting), ("find_symmetries", searching))
        ],
    )
    short = [name for name in FINITE if results[name]["found"] < KNOWN[name]]
    print("Found in part:", *(f"{n} ({results[n]['found']} of {KNOWN[n]})" for n in short), "\n")


def reference(ode, parameters):
    """The first of the starts at which scipy has a tame solution, with its slope and its end."""
    rates = [entry.diff(t) for entry in ode.state]
    highest = [rate for rate in rates if rate not in ode.state]
    solved = sp.solve([e.subs(parameters) for e in ode.equations], highest, dict=True)[0]
    field = sp.lambdify([t, ode.state], [solved.get(rate, rate) for rate in rates])
    for start, data in STARTS:
        span, y0 = (start, start + LENGTH), np.array(data[: len(rates)])
        with np.errstate(all="ignore"):
            if not np.isfinite(field(np.float64(start), y0)).all():
                continue
            run = solve_ivp(field, span, y0, "DOP853", rtol=1e-12, atol=1e-12)
        if run.success and abs(run.y).max() < 100:
            return span, y0, field(start, y0), run.y[:, -1]
    raise ValueError(f"No start suits {ode}.")


def outcome(ode, equivariant):
    parameters = {p: VALUES[p.name] for p in ode.parameters}
    span, y0, slope, expected = reference(ode, parameters)
    options = {"parameters": parameters, "initial_slope": slope, "engine": "native"}
    try:
        solution, seconds, caught = cpu_timed(
            lambda: fi.solve(ode, span, y0, symmetry="auto", equivariant=equivariant, **options)
        )
    except (fi.InputError, fi.StepError) as error:
        return "Refused", str(error), 0
    if not np.allclose(solution.y_end, expected, rtol=1e-6, atol=1e-6):
        return "Wrong", f"{solution.y_end} for {expected}", seconds
    return (
        ("Right, with a warning", caught[0].message, seconds) if caught else ("Right", "", seconds)
    )


def auto(names=ODES):
    """Adaptive runs at the default tolerance, against DOP853."""
    names = [name for name in names if fi.find_symmetries(ODES[name])]
    verdicts, rows = ["Right", "Right, with a warning", "Refused", "Wrong"], []
    counts = {False: Counter(), True: Counter()}
    for name in names:
        for equivariant, count in counts.items():
            verdict, remark, seconds = outcome(ODES[name], equivariant)
            count[verdict] += 1
            if remark or seconds > 10:
                print(name, f"{equivariant=}", verdict, f"{seconds:.0f} s", remark, flush=True)
    for equivariant, count in counts.items():
        rows.append([f"`{equivariant=}`", *(count[verdict] for verdict in verdicts)])
    print_table([f'"auto" on {len(names)} equations', *verdicts], rows)


def ask(python, tool, names):
    lines = (json.dumps([str(list(ODES[n].equations)), str(list(ODES[n].unknowns))]) for n in names)
    command = [python, Path(__file__).with_name("search_peers.py"), tool]
    run = subprocess.run(
        command, input="\n".join(lines), capture_output=True, text=True, check=True
    )
    results = dict(zip(names, map(json.loads, run.stdout.splitlines()), strict=True))
    for name, result in results.items():
        result["found"] = useful(ODES[name], sp.sympify(result["generators"]))
    return results


def peers():
    rows = [summary("sympy's infinitesimals", ask(sys.executable, "sympy", SINGLE_FIRST_ORDER))]
    python = os.environ.get("DELIERIUM_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "from delierium import lie_symmetries"]).returncode == 0:
        rows.append(summary("delierium", ask(python, "delierium", FINITE)))
    print_table(HEADING, rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["search", "auto", "peers"]:
        {"search": search, "auto": auto, "peers": peers}[part]()
