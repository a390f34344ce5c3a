"""Lists of times that pass the span by their own round-off."""

import numpy as np
import pytest
from notation import t, y, y1

import firedrake_invariant as fi

LOGARITHM = fi.ODE(y1 - 1 / (1 + t), y)
SINGLE = np.float32
GRIDS = {
    "logspace": ((1e-3, 7.3e9), np.logspace(-3, np.log10(7.3e9), 30)),
    "powers of arange": ((0, 100), 10 ** np.arange(-3, 2.01, 0.1)),
    "arange": ((100, 101), np.arange(100, 101.0005, 0.001)),
    "cumsum": ((0, 1000), np.cumsum(np.full(10_000, 0.1))),
    "cumsum, backward": ((1000, 0), np.cumsum(np.full(10_000, 0.1))[::-1]),
    "cumsum and the end": ((0, 1000), np.append(np.cumsum(np.full(10_000, 0.1)), 1000)),
    "float32, at both ends": ((0.7, 1.1), np.linspace(0.7, 1.1, 9, dtype=SINGLE)),
    "float32, in a list": ((0, 0.1), [SINGLE(0.05), SINGLE(0.1)]),
    "float32 cumsum": ((0, 10), np.cumsum(np.full(1000, 0.01, SINGLE))),
    "float32 exponents": ((0, 4e7), np.exp(np.linspace(0, np.log(4e7), 20).astype(SINGLE))),
}


def exact(start, times):
    return pytest.approx(np.log1p(np.array(times, float)) - np.log1p(start), rel=1e-6, abs=1e-6)


def solve(span, **options):
    return fi.solve(LOGARITHM, span, 0, **{"engine": "native"} | options)


@pytest.mark.parametrize("kind", GRIDS)
def test_times_that_pass_the_span_by_round_off(kind):
    span, times = GRIDS[kind]
    given = np.array(times, float)
    assert max(given.max() - max(span), min(span) - given.min()) > 1e-15 * max(span)
    inside = np.clip(given, *sorted(span)).tolist()
    for options in ({}, {"degree": 5}, {"degree": 5, "dense_output": False}):
        solution = solve(span, t_eval=times, **options)
        assert solution.t.tolist() == inside and solution.y[0] == exact(span[0], inside)
    assert solve(span)(times)[0] == exact(span[0], inside)
    members = fi.Solver(LOGARITHM, t_eval=times).many(span, [0, 0])
    assert members.t.tolist() == inside and members.y[1, 0] == exact(span[0], inside)


def test_on_either_engine_and_one_time_alone(engine):
    solution = solve((0, 0.1), t_eval=SINGLE([0, 0.1]), engine=engine)
    assert solution.y[0] == exact(0, [0, 0.1]) and solution(SINGLE(0.1)) == exact(0, [0.1])


@pytest.mark.parametrize("kind", ["arange", "float32, at both ends"])
def test_the_ends_of_a_mesh(kind):
    span, nodes = GRIDS[kind]
    solution = solve(span, mesh=nodes)
    assert (solution.t[0], solution.t[-1]) == span and solution.y[0] == exact(span[0], solution.t)


def test_a_mesh_that_falls_short_by_round_off():
    nodes = np.cumsum([0] + [0.1] * 100)
    assert nodes[-1] < 10 - 1e-14 and solve((0, 10), mesh=nodes).t_end == 10


@pytest.mark.parametrize(
    ("span", "times"),
    [
        ((0, 1), [0, 1 + 1e-12]),
        ((0, 1), np.linspace(0, 1 + 1e-9, 10_000)),
        ((0, 1), np.linspace(0, 1.0001, 50, dtype=SINGLE)),
        ((0, 1), np.linspace(0, 1.0001, 10_001, dtype=SINGLE)),
        ((0, 1), np.linspace(0, 1, 5, dtype=SINGLE) - SINGLE(1e-4)),
        ((1e-3, 1e8), np.logspace(-4, 8, 50, dtype=SINGLE)),
        ((2020, 2021), np.linspace(2020, 2021.003, 366, dtype=SINGLE)),
        ((1, 0), [1, -1e-9]),
    ],
)
def test_a_time_that_is_really_outside_is_refused(span, times):
    with pytest.raises(fi.InputError, match="t_eval must lie within t_span.*runs from"):
        solve(span, t_eval=times)
    with pytest.raises(fi.InputError, match="must start and end with|strictly ordered"):
        solve(span, mesh=times)
    with pytest.raises(fi.InputError, match="is known from"):
        solve(span)(times)


def test_an_endless_span_excuses_no_time_before_its_start():
    stop = fi.Event(y - 1, terminal=True)
    assert solve((0, np.inf), events=stop, t_eval=[1, 5]).y[0] == exact(0, [1])
    with pytest.raises(fi.InputError, match="t_eval must lie within"):
        solve((0, np.inf), events=stop, t_eval=[-0.5, 1])
