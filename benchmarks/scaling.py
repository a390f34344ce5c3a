"""Time and memory as the invariant Schwarzian gets more elements, and the delay of Ctrl-C."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

from common import interleaved, print_table

import firedrake_invariant as fi

EXAMPLE = fi.examples.schwarzian()
FORM = EXAMPLE.invariant_form
OUTPUTS = {"dense": {}, "t_eval": {"t_eval": [0.5, 1], "dense_output": False}}


def megabytes(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def solve(elements, output, engine="native", degree=3):
    options = {
        "degree": degree,
        "step": 0.01,
        "engine": engine,
        "progress": False,
        **OUTPUTS[output],
    }
    return fi.solve(FORM, (0, elements / 100), EXAMPLE.y0, **options)


def repeat(count, *arguments):
    for _ in range(count):
        solve(*arguments)


def measure(elements, *options):
    """How far the process's peak memory rises."""
    solve(500, *options)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    solve(int(elements), *options)
    print(megabytes("VmHWM") - before)


def in_fresh_process(*arguments):
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", __file__, *map(str, arguments)]
    )
    return float(output)


def ctrl_c_delay(engine):
    solve(100, "t_eval", engine)
    pressed = []
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(
        1, lambda: (pressed.append(time.perf_counter()), os.kill(os.getpid(), signal.SIGINT))
    ).start()
    try:
        solve(10**8, "t_eval", engine)
    except fi.Interrupted:
        return f"{time.perf_counter() - pressed[0]:.3f} s"


if sys.argv[1:]:
    measure(*sys.argv[1:])
else:
    rows = []
    for output in OUTPUTS:
        small, large = (in_fresh_process(n, output) for n in (10**5, 10**6))
        # Ten short runs against one long one, so that both meet as much of the machine's noise.
        ten_short, long = interleaved(
            [partial(repeat, 10, 10**5, output), partial(repeat, 1, 10**6, output)], rounds=5
        )
        rows.append([output, f"{10 * long / ten_short:.1f}", f"{small:.1f} MB", f"{large:.1f} MB"])
    print_table(["output", "time, 1e6 / 1e5", "memory at 1e5", "memory at 1e6"], rows)
    print(f"The coefficients of 1e6 elements: {10**6 * 3 * 4 * 8 / 2**20:.1f} MB\n")
    growth = [f"{in_fresh_process(n, 't_eval', 'firedrake'):.1f} MB" for n in (2000, 20000)]
    print_table(["Firedrake, memory at 2,000", "at 20,000"], [growth])
    print_table(
        ["Ctrl-C, native", "Firedrake"], [[ctrl_c_delay(e) for e in ("native", "firedrake")]]
    )
