"""From the equation to its first native solution, in a fresh process with an empty cache.

For comparison, the set-up of the peers on Kepler's problem, also from nothing.
"""

import os
import subprocess
import sys
import tempfile
import time

from common import classical_cases, print_table, timed


def measure(name, way):
    import firedrake_invariant as fi

    if way in ("scipy", "heyoka", "Irksome", "standard", "Firedrake"):
        import peers

        problem = peers.PROBLEMS["Kepler"]
        problem.span = (0, 1)
        options = {"engine": "firedrake" if way == "Firedrake" else "native"}
        return timed(
            {
                "scipy": lambda: next(peers.scipy(problem, "DOP853")),
                "heyoka": lambda: peers.taylor(problem, 1e-8)(),
                "Irksome": lambda: next(peers.irksome(problem)),
            }.get(way, lambda: fi.solve(problem.ode, problem.span, problem.y0, **options))
        )[0]
    case, start = classical_cases()[name], time.perf_counter()
    symmetry = {
        "cross-section": case.frame,
        "group": lambda: case.group,
        "generators": lambda: fi.GroupAction.from_generators(case.generators),
        "auto": lambda: "auto",
    }[way]()
    case.solve(symmetry=symmetry, degree=3, step=case.step(80))
    return time.perf_counter() - start


def in_fresh_process(name, way):
    with tempfile.TemporaryDirectory() as cache:
        variables = [
            "FIREDRAKE_INVARIANT_CACHE",
            "XDG_CACHE_HOME",
            "PYOP2_CACHE_DIR",
            "FIREDRAKE_TSFC_KERNEL_CACHE_DIR",
        ]
        command = [sys.executable, "-W", "ignore", __file__, name, way]
        output = subprocess.check_output(command, env=os.environ | dict.fromkeys(variables, cache))
        return f"{float(output):.2g} s"


if sys.argv[1:]:
    print(measure(*sys.argv[1:]))
else:
    ways = ["cross-section", "group", "generators", "auto"]
    rows = [
        [
            name,
            *(
                in_fresh_process(name, way) if case.standard or way == "auto" else "–"
                for way in ways
            ),
        ]
        for name, case in classical_cases().items()
        if case.dimension != 0
    ]
    print_table(["given", *ways], rows)
    solvers = ["standard", "Firedrake", "scipy", "heyoka", "Irksome"]
    print_table(solvers, [[in_fresh_process("Kepler", solver) for solver in solvers]])
