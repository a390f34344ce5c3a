"""Runs one other tool on the equations that come on standard input, one JSON list to a line.

It needs only sympy and that tool, so it can run under another Python. For each equation it prints
the dimension, if the tool gives one, and the generators found within the time limit.
"""

import contextlib
import json
import signal
import sys

import sympy as sp

SECONDS = 15


class OutOfTime(BaseException):
    pass


def stop(*_):
    raise OutOfTime


def with_sympy(equations, unknowns, result):
    from sympy.solvers.ode import infinitesimals

    found = infinitesimals(*equations, *unknowns)
    ordered = [[c for _, c in sorted(g.items(), key=str, reverse=True)] for g in found]  # ξ, η
    result["generators"] = str(ordered)


def with_delierium(equations, unknowns, result):
    from delierium import lie_symmetries

    symmetries = lie_symmetries(equations, unknowns, list(unknowns[0].args))
    result["dimension"] = float(symmetries.dimension)
    result["generators"] = str(symmetries.generators())


if __name__ == "__main__":
    tool = {"sympy": with_sympy, "delierium": with_delierium}[sys.argv[1]]
    signal.signal(signal.SIGPROF, stop)
    for line in sys.stdin:
        result = {"dimension": None, "generators": "[]", "late": False}
        try:
            signal.setitimer(signal.ITIMER_PROF, SECONDS, 1)
            with contextlib.redirect_stdout(sys.stderr), contextlib.suppress(Exception):
                tool(*sp.sympify(json.loads(line)), result)
            signal.setitimer(signal.ITIMER_PROF, 0)
        except OutOfTime:
            signal.setitimer(signal.ITIMER_PROF, 0)
            result["late"] = True
        print(json.dumps(result), flush=True)
