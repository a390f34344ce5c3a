"""Many members on the fast path: across vector lanes, and in blocks across threads."""

from __future__ import annotations

import threading
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise

import numpy as np

from ..._shared.expressions.program import Array
from ..._shared.runtime.progress import Progress
from ..fast_path.integrator import FixedPointIntegrator, Outputs
from .parallel import cores

_LEAST_BLOCK = 32
_BLOCKS_PER_CORE = 4


def race_all(
    racer: FixedPointIntegrator,
    span: tuple[float, float],
    y0s: Array,
    p: Array,
    t_eval: Array,
    out: Outputs,
    progress: bool | None,
) -> None:
    """Fill `out`. After Ctrl-C it holds the members that had finished."""
    threads = min(cores(), len(y0s) // _LEAST_BLOCK)
    with Progress(progress, len(y0s), "run") as bar:

        def show() -> None:
            bar.update(int(np.count_nonzero(out.reports["status"])))

        if threads <= 1:
            for _ in racer.many(span, y0s, p, t_eval, out):
                show()
            return show()

        cancel = threading.Event()

        def run(block: slice) -> None:
            part = Outputs(*(array[block] for array in out))
            for _ in racer.many(span, y0s[block], p[block], t_eval, part):
                if cancel.is_set():
                    break

        blocks = min(_BLOCKS_PER_CORE * threads, len(y0s) // _LEAST_BLOCK)
        bounds = pairwise(len(y0s) * k // blocks for k in range(blocks + 1))
        with ThreadPoolExecutor(threads) as pool:
            waiting = {pool.submit(run, slice(*ends)) for ends in bounds}
            try:
                while waiting:
                    done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    show()
            finally:
                cancel.set()
                pool.shutdown(cancel_futures=True)
    return None
