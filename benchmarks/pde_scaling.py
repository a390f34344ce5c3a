"""PDEs: growth with the unknowns, the first call, and two processes. Each run is a fresh process.

Usage: python pde_scaling.py [unknowns] [first] [processes]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from common import TESTS, digits, print_table

sys.path.append(str(TESTS / "pde"))


def measure(dimension, cells, warm):
    """Prints the processor time, the wall time, the rise of peak memory in MB, and the error."""
    import pde_problems as problems

    def solve(cells):
        if dimension == 1:
            mesh, pde, exact = problems.line(cells, 10), problems.BURGERS, problems.HUMPS
        else:
            mesh, pde = problems.square(cells, 8), problems.HEAT_2D
            exact = problems.spot(1, 0, width=3) + problems.spot(-1, 1, width=3) / 2
        return mesh, problems.on_window(pde, (0, 1e6), exact, mesh, dense_output=False), exact

    def clocks():
        usage = [
            resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        ]
        return (
            sum(u.ru_utime + u.ru_stime for u in usage),
            time.perf_counter(),
            usage[0].ru_maxrss / 1024,
        )

    if warm:
        solve(100 if dimension == 1 else 12)
    before = clocks()
    mesh, solution, exact = solve(cells)
    used = [b - a for a, b in zip(before, clocks())]
    error = problems.relative_error(solution, exact)
    if mesh.comm.rank == 0:
        print(*used, error)


def in_new_process(*arguments, launcher=(), **environment):
    command = [*launcher, sys.executable, "-W", "ignore", __file__, "measure", *map(str, arguments)]
    output = subprocess.run(
        command, env=os.environ | environment, check=True, stdout=subprocess.PIPE
    )
    return list(map(float, output.stdout.split()[-4:]))


def unknowns():
    small, large = (in_new_process(1, cells, 1) for cells in (3_000, 30_000))
    print_table(
        ["Humps, 9,001 unknowns", "Time at 90,001", "Memory at 90,001"],
        [
            [
                f"{digits(small[0])} s, {digits(small[2])} MB",
                *(f"× {digits(large[k] / small[k])}" for k in (0, 2)),
            ]
        ],
    )


def first():
    with tempfile.TemporaryDirectory() as folder:
        names = ("XDG_CACHE_HOME", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR")
        empty = {name: os.path.join(folder, name) for name in names}
        cold, cached = (in_new_process(1, 100, 0, **empty)[0] for _ in range(2))
    print_table(
        ["Humps: first call, empty cache", "Kernels on disk"],
        [[f"{digits(cold)} s", f"{digits(cached)} s"]],
    )


def processes():
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    one, two = (
        in_new_process(2, 48, 1, launcher=("mpiexec", "--oversubscribe", "-n", n), **as_root)
        for n in "12"
    )
    print_table(
        ["Heat in 2D, 21,025 unknowns", "Speed-up on two processes", "Errors on one and two"],
        [[f"{digits(one[1])} s", digits(one[1] / two[1]), f"{one[3]:.4e}, {two[3]:.4e}"]],
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*map(int, sys.argv[2:]))
    else:
        for name in sys.argv[1:] or ("unknowns", "first", "processes"):
            {"unknowns": unknowns, "first": first, "processes": processes}[name]()
