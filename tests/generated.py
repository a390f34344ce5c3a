"""Seeded families of problems with exact solutions, and the verdict on a run of each.

A family is one equation with parameters, so that its members compile nothing new. Exact solutions
are evaluated by mpmath. `gain` is how much the problem itself magnifies an error of the state's
size that is made on the way.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import sympy as sp
from notation import a, b, c, t, x, x1, y, y1, y2

import firedrake_invariant as fi

SLACK = 100  # an error of more than SLACK × rtol × size × gain is wrong


@dataclass
class Problem:
    ode: fi.ODE
    parameters: dict
    end: float
    y0: list
    exact: Callable  # the last unknown, at one time
    gain: float = 1


def spread(rng, low, high):
    return float(10 ** rng.uniform(np.log10(low), np.log10(high)))


def forced(rng, rates=(0.01, 10)):
    ode = fi.ODE(y1 + a * y - c * sp.sin(b * t), y)
    k, w, size = spread(rng, *rates), spread(rng, 0.1, 10), spread(rng, 1e-12, 1e12)
    y0, end = size * rng.choice([0, 1, -3]) / max(k, w), spread(rng, 1, 1000) / w

    def exact(s):
        steady = k * mp.sin(w * s) - w * mp.cos(w * s) + w * mp.exp(-k * s)
        return y0 * mp.exp(-k * s) + size * steady / (mp.mpf(k) ** 2 + mp.mpf(w) ** 2)

    return Problem(ode, {a: k, b: w, c: size}, end, [y0], exact, 1 + min(w * end, w / k) / 10)


def stiff(rng):
    return forced(rng, (1e3, 1e9))


def overdamped(rng):
    ode = fi.ODE(y2 + 3 * y1 + 2 * y - c * sp.sin(t), y)
    size = spread(rng, 1e-9, 1e9)

    def exact(s):
        return size * ((mp.sin(s) - 3 * mp.cos(s)) / 10 + mp.exp(-s) / 2 - mp.exp(-2 * s) / 5)

    return Problem(ode, {c: size}, spread(rng, 1, 1000), [0, 0], exact)


def dip(rng):
    """Decays by up to 1e-80 and grows again, or the other way round."""
    ode = fi.ODE(y1 - a * (t - b) * y, y)
    middle, size = spread(rng, 0.1, 100), spread(rng, 1e-12, 1e12)
    k = rng.choice([1, -1]) * spread(rng, 1, 370) / middle**2
    return Problem(
        ode,
        {a: k, b: middle},
        2 * middle,
        [size],
        lambda s: size * mp.exp(k * s * (s / 2 - middle)),
        1 + abs(k) * middle**2 / 10,
    )


def logistic(rng):
    ode = fi.ODE(y1 - a * y * (1 - y), y)
    k, y0 = spread(rng, 1e-3, 1e3), spread(rng, 1e-30, 0.5)
    return Problem(
        ode,
        {a: k},
        spread(rng, 10, 1e5) / k,
        [y0],
        lambda s: 1 / (1 + (1 / mp.mpf(y0) - 1) * mp.exp(-k * s)),
        1 - np.log10(y0),
    )


def oscillating(rng):
    ode = fi.ODE(y2 + 2 * a * y1 + (a**2 + b**2) * y, y)
    w, turn, size = spread(rng, 1e-3, 1e3), spread(rng, 1, 3000), spread(rng, 1e-12, 1e12)
    k = w / turn * rng.uniform(-20, 20)
    return Problem(
        ode,
        {a: k, b: w},
        turn / w,
        [size, -k * size],
        lambda s: size * mp.exp(-k * s) * mp.cos(w * s),
        3 + turn / 10,
    )


def airy(rng):
    ode = fi.ODE(y2 + t * y, y)
    size, end = spread(rng, 1e-12, 1e12), spread(rng, 2, 200)
    y0 = [size * float(mp.airyai(0)), -size * float(mp.airyai(0, 1))]
    return Problem(ode, {}, end, y0, lambda s: size * mp.airyai(-s), 1 + end**1.5 / 10)


def two_rates(rng):
    ode = fi.ODE([x1 + a * x, y1 + b * y - a * x], [x, y])
    slow = spread(rng, 1e-6, 1)
    fast = slow * spread(rng, 1e2, 1e12)

    def exact(s):
        return fast * (mp.exp(-slow * s) - mp.exp(-fast * s)) / (mp.mpf(fast) - slow)

    return Problem(ode, {a: fast, b: slow}, spread(rng, 0.1, 100) / slow, [1, 0], exact)


def dosed(rng):
    ode = fi.ODE(y1 + c * y - sp.Heaviside(t - a) + sp.Heaviside(t - b), y)
    k = spread(rng, 1e-2, 1e2)
    start = spread(rng, 0.1, 1e5) / k
    stop = start + spread(rng, 1e-4, 10) / k

    def exact(s):
        return (mp.exp(-k * max(s - stop, 0)) - mp.exp(-k * max(s - start, 0))) / k

    return Problem(ode, {a: start, b: stop, c: k}, stop + rng.uniform(0.1, 3) / k, [0], exact)


def smooth_pulse(rng):
    ode = fi.ODE(y1 + c * y - sp.exp(-(((t - a) / b) ** 2)) / b, y)
    middle = spread(rng, 1, 1000)
    width, k = middle * spread(rng, 1e-4, 0.1), spread(rng, 0.01, 3) / middle

    def exact(s):
        rise = mp.erf((s - middle) / width - k * width / 2) + mp.erf(middle / width + k * width / 2)
        return (
            mp.exp(-k * s) + mp.sqrt(mp.pi) / 2 * mp.exp(k * (middle - s + k * width**2 / 4)) * rise
        )

    return Problem(ode, {a: middle, b: width, c: k}, middle * rng.uniform(1.1, 3), [1], exact)


FAMILIES = [
    forced, stiff, overdamped, dip, logistic, oscillating, airy, two_rates, dosed, smooth_pulse
]  # fmt: skip


def verdict(family, seed, **options):
    """One of "right", "warned" (right, with a warning), "refused", "wrong but warned" or "wrong".

    Also the error in units of rtol × size × gain, at 20 times that include the last; or at the
    nodes, if that is all there is.
    """
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    problem, rtol = family(rng), 10.0 ** -rng.integers(3, 12)
    times = np.append(np.sort(rng.uniform(0, problem.end, 19)), problem.end)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = fi.solve(
                problem.ode,
                (0, problem.end),
                problem.y0,
                parameters=problem.parameters,
                rtol=rtol,
                engine="native",
                **options,
            )
        except (fi.StepError, fi.InputError):
            return "refused", np.nan
    row = problem.ode.state.index(y)
    nodes = solution.t[:: 1 + len(solution.t) // 30]
    if options.get("dense_output", True):
        values = solution(times)[row]
    else:
        picks = np.linspace(1, len(solution.t) - 1, 20).round().astype(int)
        times, values = solution.t[picks], solution.y[row, picks]
    with mp.workdps(40):
        exact = np.array([float(problem.exact(mp.mpf(s))) for s in times])
        peaks = [abs(float(problem.exact(mp.mpf(s)))) for s in nodes]
    # The size is the largest value so far, or at the next node: what `rtol` itself refers to.
    following = np.minimum(np.searchsorted(nodes, times, side="right"), len(nodes) - 1)
    size = np.maximum.accumulate(peaks)[following]
    size = np.maximum(size, np.maximum.accumulate(abs(exact))) + 1e-200
    error = (abs(values - exact) / (rtol * size * problem.gain)).max()
    # A change of frame is no excuse for a wrong answer.
    excused = any("may be" in str(warning.message) for warning in caught)
    if error <= SLACK:
        return "warned" if caught else "right", error
    return "wrong but warned" if excused else "wrong", error
