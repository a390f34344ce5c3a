"""The problem of each seed: a statement, its data, and a reference that shows it well posed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from . import changes
from .changes import Statement, decay, shift, time_unit
from .grammar import HORIZON, compose, level, log_uniform, pick, rounded
from .references import Reference, carried, integrate

BLOCK = 16  # so many neighbouring seeds share a statement, and so its compiled code
EQUIVARIANT_EVERY = 7  # blocks
SPARSE_EVERY = 14
LENGTHENING = 1000
SAMPLES = 12  # times that are evenly spread, and as many again that crowd around the features
LARGEST_GAIN = 1e3  # a problem that magnifies errors more is ill conditioned
LARGEST_STATE = 1e30  # so that no change of units overflows
LOOSEST = 3e-3  # rtol × gain stays below this, so that a right answer is never grossly off
EVENT_MARGIN = 30  # in units of rtol × gain, between the level and each extremum of its entry
SHORTEST_STEP = 1e-9  # a node beside a shorter step may lie on a jump, and is not sampled
PILOTS = 3  # a statement is kept if most of so many draws are well posed
INITIAL_LAYER = 1e-13  # relative to t: double precision cannot resolve a thinner one
ATTEMPTS = 200  # far more than any seed needs
EPSILON = np.finfo(float).eps


@dataclass
class Problem:
    """All but `statement` is in the formula's own time and units."""

    statement: Statement
    values: dict
    span: tuple
    y0: list
    rtol: float
    way: str  # "solve", "resume" or "many"
    changes: list
    direction: int
    terminal: bool
    reference: Reference
    nodes: np.ndarray  # of the reference, at which the state is judged; the last is the end
    event_nodes: np.ndarray
    sensitivities: np.ndarray  # of the state at `nodes`, and then at `event_nodes`
    gain: float

    def stated_time(self, time):
        return self.values[time_unit] * (np.asarray(time) + self.values[shift])

    def own_time(self, t):
        return np.asarray(t) / self.values[time_unit] - self.values[shift]

    @property
    def units(self):
        return np.array(self.statement.units(self.values), float)


def draw_span(formula, rng):
    end = rounded(HORIZON * rng.uniform(0.75, 1))
    choice = rng.random()
    if formula.settles and choice < 0.3:
        return (-LENGTHENING * end, end), ["lengthened before"]
    if formula.settles and choice < 0.6:
        return (0, LENGTHENING * end), ["lengthened after"]
    return (0, end), []


def draw_entry(rng):
    ordinary = rounded(rng.uniform(0.1, 2))
    return pick(rng, [0, 1, log_uniform(rng, 1e-12, 1e-2), -ordinary, *[ordinary] * 4])


def clear_nodes(reference):
    long = np.diff(reference.t) > SHORTEST_STEP
    return 1 + np.flatnonzero(long[:-1] & long[1:])


def sample(reference, rng):
    clear = clear_nodes(reference)
    even = np.searchsorted(reference.t[clear], rng.uniform(*reference.t[[0, -1]], SAMPLES))
    chosen = [*clear[np.minimum(even, len(clear) - 1)], *rng.choice(clear, SAMPLES)]
    return np.unique([*chosen, len(reference.t) - 1])


def clearance(entry, height):
    """How near the entry's ends and extrema come to this height, relative to its largest size."""
    entry = entry[np.append(True, np.diff(entry) != 0)]
    turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(entry))))
    return abs(entry[[0, *turns, -1]] - height).min() / abs(entry).max()


def draw_problem(statement, rng):
    """A problem, or None if it is ill conditioned or has no cheap reference."""
    formula = statement.formula
    values = statement.draw(rng)
    span, lengthened = draw_span(formula, rng)
    values[decay] = 1 / (span[1] - span[0])
    y0 = [draw_entry(rng) for _ in formula.state]
    reference = integrate(formula, values, span, y0)
    if reference is None or not 0 < abs(reference.y).max() < LARGEST_STATE:
        return None

    if reference.t[1] - span[0] < INITIAL_LAYER * abs(span[0] + values[shift]):
        return None

    loosest = LOOSEST
    direction = pick(rng, [0, 0, 1, -1])
    terminal = bool(rng.random() < 0.5)
    event_nodes = np.array([], int)
    if formula.event is not None:
        entry = reference.y[:, formula.event_entry]
        values[level] = rounded(entry.min() + np.ptp(entry) * rng.uniform(0.02, 0.98))
        reference = integrate(formula, values, span, y0)
        if reference is None or not entry.any():
            return None
        nearest = clearance(reference.y[:, formula.event_entry], values[level])
        loosest = min(loosest, nearest / EVENT_MARGIN)
        crossings = np.diff(reference.above_level.astype(int))
        event_nodes = 1 + np.flatnonzero((crossings != 0) & (crossings != -direction))
        if terminal and len(event_nodes):
            event_nodes = event_nodes[:1]
            reference = reference.until(event_nodes[0])
    if len(clear_nodes(reference)) < 2:
        return None

    nodes = sample(reference, rng)
    judged = np.append(nodes, event_nodes)
    sizes = abs(reference.y) + reference.floors
    sizes_so_far = np.maximum.accumulate(sizes)
    with np.errstate(all="ignore"):
        sensitivities = reference.sensitivities(judged)
        gain = (carried(sensitivities, sizes) / sizes_so_far[judged]).max(initial=1)
    if not gain <= LARGEST_GAIN:
        return None

    # No solver can do better than the rounding of t, and of the formula as it is written.
    speeds = abs(reference.slopes) / sizes_so_far[-1]
    tightest = EPSILON * (speeds.max(axis=1) * (abs(reference.t) + values[shift])).max()
    round_off = statement.round_off(values, reference, clear_nodes(reference))
    tightest = np.maximum(tightest, round_off)
    tolerances = [10.0**-k for k in range(3, 12) if tightest <= 10.0**-k <= loosest / gain]
    if not tolerances:
        return None

    ways = ["solve", "solve", "resume", *(["many"] if formula.event is None else [])]
    way = pick(rng, ways)
    made = statement.changes + lengthened + ([] if way == "solve" else [way])
    made += [changes.NAMES[x] for x, value in changes.UNCHANGED.items() if values[x] != value]
    if formula.event is not None:
        made.append("terminal event" if terminal else "events")
    return Problem(
        statement=statement,
        values=values,
        span=span,
        y0=y0,
        rtol=pick(rng, tolerances),
        way=way,
        changes=made,
        direction=direction,
        terminal=terminal,
        reference=reference,
        nodes=nodes,
        event_nodes=event_nodes,
        sensitivities=sensitivities,
        gain=gain,
    )


@lru_cache(maxsize=1)
def statement_of(block):
    equivariant = block % EQUIVARIANT_EVERY == EQUIVARIANT_EVERY - 1
    sparse = block % SPARSE_EVERY == SPARSE_EVERY // 3
    for attempt in range(ATTEMPTS):
        rng = np.random.default_rng([0, block, attempt])
        statement = Statement(compose(rng, equivariant), rng, equivariant, sparse)
        failures = 0
        for _ in range(PILOTS):
            failures += draw_problem(statement, rng) is None
            if 2 * failures > PILOTS:
                break
        else:
            return statement
    raise RuntimeError(f"No formula of block {block} is well posed")


def problem_of(seed):
    statement = statement_of(seed // BLOCK)
    for attempt in range(ATTEMPTS):
        problem = draw_problem(statement, np.random.default_rng([1, seed, attempt]))
        if problem is not None:
            return problem
    raise RuntimeError(f"No problem of seed {seed} is well posed")
