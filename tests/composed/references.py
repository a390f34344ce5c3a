"""Reference solutions in extended precision, and how their problems magnify errors.

The integrator, radau.c, shares no code with the package and takes no function from scipy.
"""

import ctypes
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import sympy as sp
from sympy.codegen.ast import float80, real
from sympy.printing.c import C99CodePrinter

from .grammar import level, time

HERE = Path(__file__).parent
STAGES = 7  # as in radau.c
TOLERANCE = 1e-14  # of a whole step; the two half steps that are kept are far better
FEWEST_STEPS = 60
MOST_STEPS = 1500  # a problem that needs more is too costly, or has no solution
# Entries are held to their own size down to these. One that starts at zero has no size of its own.
FLOOR = 1e-25
FLOOR_FROM_ZERO = 1e-8
SPECIAL = ["besselj", "legendre", "chebyshevt", "hermite", "laguerre", "elliptic_k"]


class Printer(C99CodePrinter):
    def __init__(self):
        names = {name: name for name in SPECIAL} | {"LambertW": "lambertw"}
        super().__init__(
            {"type_aliases": {real: float80}, "user_functions": names, "math_macros": {}}
        )

    def _print_Heaviside(self, expr):
        return f"heaviside({self._print(expr.args[0])})"


class Arguments(ctypes.Structure):
    """The `Problem` of radau.c."""

    _fields_ = (
        ("model", ctypes.c_void_p),
        *((name, ctypes.c_int) for name in ("entries", "features", "switches")),
        *((name, ctypes.c_void_p) for name in ("numbers", "floors", "nodes", "matrix")),
        ("tolerance", ctypes.c_longdouble),
    )


def compiled(source, optimisation):
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "library.so"
        options = [optimisation, "-shared", "-fPIC", f"-I{HERE}", "-o", library]
        subprocess.run(["cc", *options, "-xc", "-", "-lm"], input=source.encode(), check=True)
        return ctypes.CDLL(str(library))


@cache
def integrator():
    return compiled((HERE / "radau.c").read_text(), "-O2").integrate


@cache
def radau_tableau():
    x = sp.Symbol("x")
    polynomial = sp.Poly((x ** (STAGES - 1) * (x - 1) ** STAGES).diff(x, STAGES - 1), x)
    with mp.workdps(40):
        nodes = sorted(mp.polyroots([int(c) for c in polynomial.all_coeffs()], maxsteps=200))
        powers = mp.matrix([[c**k for k in range(STAGES)] for c in nodes])
        integrals = mp.matrix([[c ** (k + 1) / (k + 1) for k in range(STAGES)] for c in nodes])
        matrix = integrals * powers**-1
        return [np.array([np.longdouble(str(x)) for x in part]) for part in (nodes, matrix)]


def switches(formula):
    """The expressions whose zeros are jumps, kinks or events."""
    slopes = sp.Tuple(*formula.slopes)
    found = {f.args[0] for f in slopes.atoms(sp.Heaviside, sp.sign, sp.Abs)}
    found |= {f.args[0] - f.args[1] for f in slopes.atoms(sp.Max, sp.Min)}
    if formula.event is not None:
        found.add(formula.state[formula.event_entry] - level)
    return sorted(found, key=str)


@cache
def model(formula):
    """The compiled formula, and its number of switches."""
    show = Printer().doprint
    zeros = switches(formula)
    lines = [f"real {x} = state[{i}];" for i, x in enumerate(formula.state)]
    lines += [f"real {x} = numbers[{i}];" for i, x in enumerate([*formula.numbers, level])]
    lines += [f"slopes[{i}] = {show(f)};" for i, f in enumerate(formula.slopes)]
    lines += [f"arguments[{i}] = {show(z)};" for i, z in enumerate(formula.features + zeros)]
    head = f"void model(real {time}, real *state, real *numbers, real *slopes, real *arguments)"
    source = "\n".join(['#include "special.h"', head, "{", *lines, "}"])
    return compiled(source, "-O0"), len(zeros)


@dataclass
class Reference:
    """The solution at the integrator's nodes, which crowd around every feature."""

    t: np.ndarray
    y: np.ndarray  # shaped (node, entry), as `slopes` is
    slopes: np.ndarray
    propagators: np.ndarray  # the derivative of each node's state by that of the node before
    floors: np.ndarray
    above_level: np.ndarray  # whether the event is positive, before rounding to double precision

    def until(self, node):
        kept = slice(node + 1)
        parts = [part[kept] for part in (self.t, self.y, self.slopes, self.propagators)]
        return Reference(*parts, self.floors, self.above_level[kept])

    def sensitivities(self, nodes):
        """|∂y(node) / ∂y(earlier node)|, shaped (earlier node, node, entry, earlier entry)."""
        entries = self.y.shape[1]
        result = np.zeros((len(self.t), len(nodes), entries, entries))
        result[nodes, np.arange(len(nodes))] = np.eye(entries)
        for k in range(len(self.t) - 1, 0, -1):
            result[k - 1] += result[k] @ self.propagators[k]
        return abs(result)


def carried(sensitivities, errors):
    """The most that the errors at any one earlier node become, shaped (node, entry)."""
    return np.einsum("knij,kj->kni", sensitivities, errors).max(axis=0)


def integrate(formula, values, span, y0):
    """The reference, or None if the solution blows up, sticks, or takes too many steps."""
    library, switch_count = model(formula)
    n = len(y0)
    numbers = np.array([values.get(x, np.inf) for x in [*formula.numbers, level]], np.longdouble)
    floors = np.where(np.equal(y0, 0), FLOOR_FROM_ZERO, FLOOR).astype(np.longdouble)
    arguments = Arguments(
        ctypes.cast(library.model, ctypes.c_void_p),
        n,
        len(formula.features),
        switch_count,
        *(array.ctypes.data for array in (numbers, floors, *radau_tableau())),
        TOLERANCE,
    )
    table = np.zeros((MOST_STEPS, 1 + 2 * n + n * n), np.longdouble)
    table[0, : 1 + n] = [span[0], *y0]
    count = integrator()(
        ctypes.byref(arguments),
        ctypes.c_double(span[1]),
        ctypes.c_double((span[1] - span[0]) / FEWEST_STEPS),
        MOST_STEPS,
        ctypes.c_void_p(table.ctypes.data),
    )
    above_level = table[:count, 1 + formula.event_entry] > numbers[-1]
    with np.errstate(all="ignore"):
        table = table[:count].astype(float)
    if not count or not np.isfinite(table).all():
        return None
    t, y, slopes, propagators = np.split(table, [1, 1 + n, 1 + 2 * n], axis=1)
    propagators = propagators.reshape(-1, n, n)
    return Reference(t[:, 0], y, slopes, propagators, floors.astype(float), above_level)
