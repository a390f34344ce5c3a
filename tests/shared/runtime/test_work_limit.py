"""The time limit, beside debuggers, coverage and finalisers."""

import gc
import sys

import pytest
import sympy as sp

from firedrake_invariant._shared.runtime import work_limit
from firedrake_invariant._shared.runtime.work_limit import OutOfTime, limited


def endless():
    while True:
        sp.factorint(2**20 + 1)


def spin():
    while True:
        pass


@pytest.mark.parametrize("kind", ["trace", "profile"])
@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_debugger_or_profiler_stays_on(kind, is_stuck, monkeypatch):
    monkeypatch.setattr(work_limit, "_TRACED_PATIENCE_SECONDS", 0.1)
    get, install, seen = getattr(sys, f"get{kind}"), getattr(sys, f"set{kind}"), set()

    def hook(frame, event, argument):
        seen.add(frame.f_code.co_name)
        if is_stuck and frame.f_code is endless.__code__:  # so the exception has to land here
            spin()
        return hook

    def afterwards():
        return get()

    before = get()
    install(hook)
    try:
        with pytest.raises(OutOfTime):
            limited(0.05, endless)
        assert afterwards() is hook and "afterwards" in seen
    finally:
        install(before)


def test_the_exception_waits_for_other_peoples_code(monkeypatch):
    monkeypatch.setattr(work_limit, "_PATIENCE_SECONDS", 1e3)
    look, looks, finished = work_limit._module_running, [], []

    def counted(*arguments):
        looks.append(look(*arguments))
        return looks[-1]

    class Slow:
        def __del__(self):
            while looks.count(__name__) < 3:
                pass
            finished.append(True)

    monkeypatch.setattr(work_limit, "_module_running", counted)
    with pytest.raises(OutOfTime):
        limited(0.01, lambda: (Slow() and None) or endless())
    assert finished


def test_a_finaliser_neither_stops_the_limit_nor_makes_noise(monkeypatch):
    class Stuck:
        def __del__(self):
            spin()

    def work():
        Stuck()
        endless()

    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda event: reported.append(event.exc_type))
    with pytest.raises(OutOfTime):
        limited(0.01, work)
    assert not any(issubclass(kind, work_limit._Stop) for kind in reported)


def test_a_long_garbage_collection_is_not_charged_to_the_work(monkeypatch):
    readings = []

    def clock():
        """As in a program with a vast heap: all its time goes into full collections."""
        readings.append(100.0 * gc.get_stats()[2]["collections"])
        return readings[-1]

    def work():
        gc.collect()
        while readings.count(max(readings[0] + 100, readings[-1])) < 4:
            sp.factorint(2**20 + 1)
        return "done"

    monkeypatch.setattr(work_limit, "_clock_of_this_thread", lambda: clock)
    assert limited(10, work) == "done"


def test_nested_limits_catch_only_their_own():
    assert limited(1e3, lambda: work_limit.attempt(0.01, endless, "inner")) == "inner"
    with pytest.raises(OutOfTime):
        limited(0.01, lambda: work_limit.attempt(1e3, spin, "inner"))
