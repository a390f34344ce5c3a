"""Runs a problem through the public API, and judges every entry of the state and every event."""

import warnings
from dataclasses import dataclass

import numpy as np

import firedrake_invariant as fi

from .changes import decay
from .problems import EPSILON, LARGEST_GAIN
from .references import carried

VERDICTS = [
    "right",
    "right with a warning",
    "refused",
    "wrong but warned",
    "wrong in silence",
    "hang",
    "raw exception",
]
SLACK = 100  # an error of more than SLACK × rtol × size × gain is wrong
GROSS = 0.3  # of an entry's largest size so far: no gain excuses more
DEFAULT_ATOL = 1e-3  # times rtol and an entry's size on its first element, as in the manual
ROUND_OFF = 50 * EPSILON  # relative to t, and to an entry's largest size
MEMBERS = 3
SHOWN_EQUATIONS = 4


@dataclass
class Answer:
    """In the formula's own time, and the statement's units."""

    mesh: np.ndarray
    states: np.ndarray  # at the problem's nodes, shaped (node, entry)
    event_times: np.ndarray


@dataclass
class Outcome:
    verdict: str
    changes: list
    detail: str = ""
    error: float = 0  # in units of rtol × size × gain


def call(problem):
    """The span, the initial state and the keywords, as the solver gets them."""
    statement = problem.statement
    span = tuple(problem.stated_time(problem.span).tolist())
    y0 = (problem.y0 * problem.units).tolist() * statement.copies + statement.unrelated
    options = {"rtol": problem.rtol, "engine": "native"}
    options["parameters"] = {str(x): problem.values[x] for x in statement.parameters}
    if statement.event is not None:
        options["events"] = fi.Event(
            statement.event, direction=problem.direction, terminal=problem.terminal
        )
    if "equivariant" in problem.changes:
        options |= {"symmetry": "auto", "equivariant": True}
    return span, y0, options


def resumed_at(problem):
    return float(
        problem.stated_time(problem.reference.t[problem.nodes[len(problem.nodes) // 2 - 1]])
    )


def run_many(problem, times):
    span, y0, options = call(problem)
    solver = fi.Solver(problem.statement.ode, t_eval=[*times[:-1], span[1]], **options)
    members = solver.many(span, [y0] * MEMBERS)
    if members.failed[-1]:
        raise members.errors[MEMBERS - 1]
    with warnings.catch_warnings(action="ignore"):
        mesh = solver(span, y0).mesh  # members keep no mesh of their own
    return Answer(problem.own_time(mesh), members.y[-1].T, np.array([]))


def run(problem):
    times = problem.stated_time(problem.reference.t[problem.nodes])
    if problem.way == "many":
        return run_many(problem, times)
    span, y0, options = call(problem)
    stop = resumed_at(problem) if problem.way == "resume" else span[1]
    parts = [fi.solve(problem.statement.ode, (span[0], stop), y0, **options)]
    if problem.way == "resume" and parts[0].t_end == stop:
        parts.append(parts[0].resume(span[1], events=options.get("events", ())))

    def state(t):
        for part in parts:
            if min(span[0], part.t_end) <= t <= max(span[0], part.t_end):
                return part(t)
        return parts[-1].y_end  # a terminal event came early, which its own check measures

    states = np.array([*map(state, times[:-1]), parts[-1].y_end])
    mesh = np.unique(problem.own_time(np.concatenate([part.mesh for part in parts])))
    events = [t for part in parts if "events" in options for t in part.t_events[0]]
    return Answer(mesh, states, np.unique(problem.own_time(events)))


def sizes(reference, mesh):
    """What rtol multiplies at each node: the size on the solver's element, and the default atol."""
    magnitudes = abs(reference.y)
    starts = np.maximum(np.searchsorted(reference.t, mesh[:-1], side="left") - 1, 0)
    stops = np.searchsorted(reference.t, mesh[1:], side="right") + 1
    result = magnitudes.copy()
    first = np.zeros(magnitudes.shape[1])
    for start, stop in np.unique([starts, stops], axis=1).T:
        on_element = magnitudes[start:stop].max(axis=0)
        result[start:stop] = np.maximum(result[start:stop], on_element)
        first = np.where(first == 0, on_element, first)
    return result + DEFAULT_ATOL * first + reference.floors


def allowed_errors(problem, mesh):
    """At the problem's nodes, and then at its events."""
    reference = problem.reference
    judged = np.append(problem.nodes, problem.event_nodes)
    size = sizes(reference, mesh)
    with np.errstate(over="ignore"):
        magnified = carried(problem.sensitivities, size)
    allowed = SLACK * problem.rtol * np.minimum(magnified, LARGEST_GAIN * size[judged])
    allowed = np.minimum(allowed, GROSS * np.maximum.accumulate(size)[judged])
    clock = abs(problem.own_time(0)) + abs(reference.t[judged, None])
    return allowed + ROUND_OFF * (clock * abs(reference.slopes[judged]) + size.max(axis=0))


def event_windows(problem, allowed):
    """How far each event may move: as long as its entry stays within its error of the level."""
    reference = problem.reference
    i = problem.statement.formula.event_entry
    entry = reference.y[:, i]
    windows = []
    for node, error in zip(problem.event_nodes, allowed[:, i]):
        far = np.flatnonzero(abs(entry - entry[node]) > error)
        sides = [*far[far < node][-1:], *far[far > node][:1]]
        slopes = [(entry[k] - entry[node]) / (reference.t[k] - reference.t[node]) for k in sides]
        windows.append(error / np.abs([reference.slopes[node, i], *slopes]).min())
    return np.array(windows)


def largest_error(problem, answer):
    """In units of the allowed error, and a description of it."""
    reference = problem.reference
    statement = problem.statement
    times = reference.t[problem.nodes]
    allowed, at_events = np.split(allowed_errors(problem, answer.mesh), [len(times)])
    errors = []

    right_times = reference.t[problem.event_nodes]
    if len(answer.event_times) != len(right_times):
        obtained, right = map(problem.stated_time, (answer.event_times, right_times))
        return np.inf, f"events at {obtained.tolist()}, and not at {right.tolist()}"
    windows = event_windows(problem, at_events)
    checks = [("an event", *three) for three in zip(answer.event_times, right_times, windows)]
    stopped = problem.terminal and len(right_times) > 0
    end_window = windows[0] if stopped else ROUND_OFF * (abs(problem.own_time(0)) + times[-1])
    checks.append(("the end", answer.mesh[-1], times[-1], end_window))
    for name, obtained, right, window in checks:
        shown = f"{problem.stated_time(obtained):.15g}, and not {problem.stated_time(right):.15g}"
        errors.append((abs(obtained - right) / window, f"{name} is at t = {shown}"))
    if stopped:
        # Each entry moves on for as long as the end may be off.
        near = times >= times[-1] - end_window
        speed = abs(reference.slopes[reference.t >= times[-1] - end_window]).max(axis=0)
        allowed[near] += speed * min(end_window, 2 * abs(answer.mesh[-1] - times[-1]))

    decayed = np.exp(-problem.values[decay] * (times - problem.span[0]))
    unrelated = np.outer(decayed, statement.unrelated)
    unrelated_error = SLACK * problem.rtol + problem.values[decay] * end_window
    right = np.hstack([reference.y[problem.nodes] * problem.units] * statement.copies + [unrelated])
    allowed = np.hstack([allowed * abs(problem.units)] * statement.copies)
    allowed = np.hstack([allowed, unrelated_error * unrelated])
    ratios = np.nan_to_num(abs(answer.states - right) / allowed, nan=np.inf, posinf=np.inf)
    node, i = np.unravel_index(ratios.argmax(), ratios.shape)
    where = f"{statement.ode.state[i]} at t = {problem.stated_time(times[node]):.15g}"
    shown = f"{answer.states[node, i]:.15g}, and not {right[node, i]:.15g}"
    errors.append((ratios[node, i], f"{where} is {shown}"))
    return max(errors)


def judge(problem):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = run(problem)
        except fi.SetupError as error:  # the compiler inherits any limit on processor time
            verdict = "hang" if "CPU time limit" in str(error) else "raw exception"
            return Outcome(verdict, problem.changes, f"SetupError: {error}")
        except (fi.StepError, fi.InputError) as error:
            if "No symmetry was found" in str(error) and "equivariant" in problem.changes:
                problem.changes.remove("equivariant")
                return judge(problem)
            return Outcome("refused", problem.changes, f"{type(error).__name__}: {error}")
        except Exception as error:
            return Outcome("raw exception", problem.changes, f"{type(error).__name__}: {error}")
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    error, detail = largest_error(problem, answer)
    if error <= 1:
        verdict = "right with a warning" if messages else "right"
    else:
        verdict = "wrong but warned" if any(map(admits_error, messages)) else "wrong in silence"
    detail = f"{detail} ({SLACK * error:.2g} × rtol × size × gain)"
    return Outcome(verdict, problem.changes, "; ".join([detail, *messages]), SLACK * error)


def admits_error(message):
    return any(f"may be {word}" in message for word in ("wrong", "off", "far off", "inaccurate"))


def describe(problem):
    span, y0, options = call(problem)
    ode = problem.statement.ode
    lines = [f"0 = {equation}" for equation in ode.equations[:SHOWN_EQUATIONS]]
    if len(ode.equations) > SHOWN_EQUATIONS:
        lines.append(f"... and {len(ode.equations) - SHOWN_EQUATIONS} more equations")
    lines.append(f"span: {span}")
    lines.append(f"data: {dict(zip(ode.state[: 2 * SHOWN_EQUATIONS], y0))}")
    lines.append(f"options: {options}")
    lines.append(f"changes: {', '.join(problem.changes)}")
    if problem.way == "resume":
        lines.append(f"resumed at: {resumed_at(problem)}")
    lines.append(f"gain: {problem.gain:.2g}")
    return "\n".join(lines)
