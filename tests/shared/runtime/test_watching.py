"""Ctrl-C and the progress bar."""

import io
import os
import signal
import threading
from contextlib import contextmanager

import pytest
import sympy as sp
from notation import t, y, y2

import firedrake_invariant as fi
from firedrake_invariant._shared.runtime import progress as watch

OSCILLATOR = fi.ODE(y2 + y, y)


@contextmanager
def ctrl_c_soon():
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            yield caught
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        timer.cancel()


@pytest.mark.parametrize("steps", [{"step": 0.05, "degree": 6}, {}], ids=str)
def test_ctrl_c_keeps_the_solution_so_far(engine, steps):
    fi.solve(OSCILLATOR, (0, 1), [0, 1], engine=engine, **steps)
    end = 2e6 if steps else 1e9
    with ctrl_c_soon() as caught:
        fi.solve(OSCILLATOR, (0, end), [0, 1], engine=engine, **steps)
    partial = caught.value.solution
    assert isinstance(caught.value, fi.Interrupted) and 0 < partial.t_end < end
    assert partial.resume(partial.t_end + 1).errors(sp.sin(t), points=1).nodal < 1e-6


def test_ctrl_c_keeps_the_finished_members_of_an_ensemble():
    frequency = sp.Symbol("frequency")
    ode = fi.ODE(y2 + frequency**2 * y, y)
    options = {"t_eval": [1], "dense_output": False, "engine": "native"}
    fi.solve(ode, (0, 1), [0, 1], parameters={frequency: 1}, **options)
    with ctrl_c_soon() as caught:
        fi.solve_ensemble(ode, (0, 1), [[0, 1]], parameters={frequency: [1, 1e8, 1e8]}, **options)
    assert [type(member) for member in caught.value.solutions] == [
        fi.Solution,
        type(None),
        type(None),
    ]


@pytest.mark.parametrize("count", [3, 100])
def test_ctrl_c_keeps_the_finished_members_of_many(count):
    frequency = sp.Symbol("frequency")
    solver = fi.Solver(fi.ODE(y2 + frequency**2 * y, y))
    solver.many((0, 1), [[0, 1]], {frequency: 1})
    with ctrl_c_soon() as caught:
        solver.many((0, 1), [[0, 1]], {frequency: [1] + [1e9] * (count - 1)})
    members = caught.value.members
    assert members.failed.tolist() == [False] + [True] * (count - 1)
    assert members.y_end[0, 0] == pytest.approx(0.8414709848)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "shown"),
    [
        (Terminal, None, 0, True),
        (Terminal, None, 60, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 60, True),
    ],
)
def test_the_bar_shows_on_long_runs_in_a_terminal(monkeypatch, stream, progress, delay, shown):
    import ipykernel  # noqa: F401 - importing it does not make a script a notebook

    errors = stream()
    monkeypatch.setattr("sys.stderr", errors)
    monkeypatch.setattr(watch, "_DELAY_SECONDS", delay)
    fi.solve(OSCILLATOR, (0, 100), [0, 1], step=0.01, progress=progress, engine="native")
    assert "100%" in errors.getvalue() if shown else not errors.getvalue()
