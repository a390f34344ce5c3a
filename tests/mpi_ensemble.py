"""Run by test_analysis.py under mpiexec."""

import numpy as np
from mpi4py.futures import MPIPoolExecutor

import firedrake_invariant as fi

if __name__ == "__main__":
    example = fi.examples.working()
    arguments = example.ode, (0, 1), [[1, rate] for rate in np.linspace(-1, 1, 6)]
    with MPIPoolExecutor() as pool:
        for engine in ("native", "firedrake"):
            options = {"symmetry": example.group, "step": 0.1, "engine": engine}
            spread = fi.solve_ensemble(*arguments, executor=pool, **options)
            for there, here in zip(spread, fi.solve_ensemble(*arguments, **options), strict=True):
                assert there.engine == engine
                assert (there.y == here.y).all() and (there(0.25) == here(0.25)).all()
            print(f"{engine}: same on {pool.num_workers} workers")
