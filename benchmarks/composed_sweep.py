"""Problems composed at random, against references in extended precision.

Usage: python composed_sweep.py [--workers N] [--limit SECONDS] [FIRST:STOP | SEED] ...

A range prints the seeds that are not right, and a table. A single seed is described in full.
"""

import argparse
import math
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections import Counter, defaultdict
from importlib import import_module
from multiprocessing.connection import wait

from common import TESTS, digits, print_table

sys.path.append(str(TESTS))
problems = import_module("composed.problems")
verdict = import_module("composed.verdict")
LONGEST_DETAIL = 260  # characters on the line of a seed


def limit_processor_time(seconds):
    """The kernel ends this process after so many more seconds, even inside compiled code."""
    _, hard = resource.getrlimit(resource.RLIMIT_CPU)
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time() + seconds), hard))


def work(seeds, limit, connection):
    """Sends each problem's description before it runs, and its outcome after."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for seed in seeds:
        limit_processor_time(limit)
        problem = problems.problem_of(seed)
        try:
            description = verdict.describe(problem)
        except Exception as error:  # `judge` meets it again, and says what kind it is
            description = f"{problem.statement.right_sides} cannot be stated: {error}"
        connection.send((description, problem.changes))
        limit_processor_time(limit)
        connection.send(verdict.judge(problem))


class Worker:
    def __init__(self, seeds, limit):
        self.seeds = seeds
        self.started = None  # the description and the changes of the problem that is running
        self.connection, other_end = multiprocessing.Pipe(duplex=False)
        self.process = multiprocessing.Process(
            target=work, args=(list(seeds), limit, other_end), daemon=True
        )
        self.process.start()
        other_end.close()

    def receive(self):
        try:
            return self.connection.recv()
        except EOFError:
            self.process.join()
        if self.started is None:
            raise RuntimeError(f"The problem of seed {self.seeds[0]} could not be composed")
        if self.process.exitcode == -signal.SIGXCPU:
            return verdict.Outcome("hang", self.started[1], "past the limit of processor time")
        detail = f"the process ended with status {self.process.exitcode}"
        return verdict.Outcome("raw exception", self.started[1], detail)


def outcomes(seeds, count, limit):
    """Yields each seed, its description and its outcome. A worker that dies is replaced."""
    shares = [[s for s in seeds if s // problems.BLOCK % count == i] for i in range(count)]
    workers = [Worker(share, limit) for share in shares if share]
    while workers:
        ready = wait([worker.connection for worker in workers])
        worker = next(worker for worker in workers if worker.connection in ready)
        message = worker.receive()
        if not isinstance(message, verdict.Outcome):
            worker.started = message
            continue
        yield worker.seeds.pop(0), worker.started[0], message
        worker.started = None
        if not worker.seeds:
            worker.process.join()
            workers.remove(worker)
        elif worker.process.exitcode:
            workers[workers.index(worker)] = Worker(worker.seeds, limit)


def report(results):
    groups = defaultdict(list)
    for outcome in results:
        for change in outcome.changes:
            groups[change].append(outcome)
    rows = []
    for name, group in [("all", results), *sorted(groups.items())]:
        counts = Counter(outcome.verdict for outcome in group)
        errors = [outcome.error for outcome in group if outcome.verdict.startswith("right")]
        rows.append([name, *(counts[v] for v in verdict.VERDICTS), digits(max(errors, default=0))])
    print()
    print_table(["problems", *verdict.VERDICTS, "largest error of the right"], rows)
    print(f"{sum(os.times()[:4]):.0f} s of processor time")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", nargs="*", default=["0:2000"], help="FIRST:STOP, or one seed")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--limit", type=float, default=60, help="processor seconds for each run")
    arguments = parser.parse_args()
    single = [int(word) for word in arguments.seeds if ":" not in word]
    ranges = [range(*map(int, word.split(":"))) for word in arguments.seeds if ":" in word]
    seeds = sorted(set(single).union(*ranges))
    results = []
    for seed, description, outcome in outcomes(seeds, arguments.workers, arguments.limit):
        results.append(outcome)
        if seed in single:
            print(f"Seed {seed}\n{description}\n{outcome.verdict}: {outcome.detail}\n", flush=True)
        elif outcome.verdict != "right":
            print(f"{seed}: {outcome.verdict}: {outcome.detail[:LONGEST_DETAIL]}", flush=True)
    if ranges:
        report(results)


if __name__ == "__main__":
    main()
