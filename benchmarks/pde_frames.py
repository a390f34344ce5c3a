"""A frame against a fixed mesh at equal error, in processor time, with all kernels compiled.

Usage: python pde_frames.py [irksome] [slab] [py-pde]
"""

import sys
import time
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import irksome
import numpy as np
from common import TESTS, digits, print_table

sys.path.append(str(TESTS / "pde"))
import pde_peers as peers
import pde_problems as problems

import firedrake_invariant as fi


@dataclass
class Case:
    """The frame has `cells`. A fixed mesh covers `ends` with `fixed` cells, and takes `times`."""

    name: str
    pde: fi.PDE
    exact: Any
    span: tuple
    half_width: float
    cells: int
    ends: tuple
    fixed: int
    times: np.ndarray
    speed: float = 0
    grading: float = 0

    @property
    def is_ring(self):
        return self.pde is problems.KDV

    @property
    def function(self):
        return peers.numerical(
            self.exact, 2 * self.half_width if self.is_ring else None, self.speed
        )

    def options(self):
        if self.is_ring:
            return {"domain": problems.ring(self.cells, 2 * self.half_width), "symmetry": "auto"}
        return {
            "domain": problems.line(self.cells, self.half_width),
            "boundary": "far",
            "symmetry": "auto",
        }

    def plain(self):
        if self.is_ring:
            mesh = problems.ring(self.fixed, 2 * self.half_width)
            return peers.Plain(peers.kdv, mesh, self.function, irksome.GaussLegendre(3))
        mesh = fd.IntervalMesh(self.fixed, *self.ends)
        if self.grading:
            x, end = mesh.coordinates.dat.data, self.ends[1]
            x[:] = end * np.sinh(self.grading * x / end) / np.sinh(self.grading)
        scheme = irksome.GaussLegendre(3) if self.speed else irksome.RadauIIA(3)
        return peers.Plain(peers.burgers, mesh, self.function, scheme)


HUMPS = problems.BURGERS, problems.HUMPS, (0, 1e6), 10, 100, (-2800, 2800)
GROWING = np.geomspace(3, 1e6 + 3, 126) - 3
# No fixed run is more accurate than the frame's.
CASES = [
    Case(
        "Front on a stream of 10, to t = 10",
        problems.BURGERS,
        problems.front(10),
        (0, 10),
        4,
        40,
        (-4, 109),
        800,
        np.linspace(0, 10, 1601),
        10.5,
    ),
    Case(
        "Soliton, to t = 100",
        problems.KDV,
        problems.SOLITON,
        (0, 100),
        20,
        200,
        (-20, 20),
        260,
        np.linspace(0, 100, 1201),
        4,
    ),
    Case("Humps, to t = 1e6", *HUMPS, 12000, GROWING),
    Case("Humps, against a graded mesh", *HUMPS, 400, GROWING, grading=7),
    Case(
        "Two solitons",
        problems.KDV,
        problems.TWO_SOLITONS,
        (-0.2, 0.2),
        20,
        400,
        (-20, 20),
        400,
        np.linspace(-0.2, 0.2, 101),
    ),
]


def processor_time(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def in_frame(case):
    """The time of a whole call, set-up included, its error and its slabs."""
    options = case.options()
    runs = [
        processor_time(lambda: fi.solve_pde(case.pde, case.span, case.exact, **options))
        for _ in range(3)
    ]
    solution = runs[0][1]
    error = solution.errors(case.exact).nodal / np.ptp(solution.function().dat.data_ro)
    return min(seconds for seconds, _ in runs), error, solution.stats["elements"]


def against_irksome():
    rows = []
    for case in CASES:
        seconds, error, slabs = in_frame(case)
        plain = case.plain()
        theirs, their_error = processor_time(lambda p=plain, c=case: p.through(c.times))
        sizes = f"{case.cells} × {slabs}", f"{case.fixed:,} × {len(case.times) - 1:,}"
        rows.append(
            [
                case.name,
                sizes[0],
                f"{error:.1e}",
                f"{digits(seconds)} s",
                sizes[1],
                f"{their_error:.1e}",
                digits(theirs / seconds),
            ]
        )
    print_table(
        [
            "Problem",
            "Cells × steps",
            "Error",
            "Time",
            "Irksome: cells × steps",
            "Error",
            "Irksome / frame",
        ],
        rows,
    )


def cost_of_a_slab():
    rows = []
    for cells in (100, 3000):
        options = {
            "domain": problems.line(cells, 10),
            "boundary": "far",
            "symmetry": "auto",
            "rtol": 1e-8,
        }
        stepper = fi.PDEStepper(problems.BURGERS, 0, problems.HUMPS, **options)
        exact = peers.numerical(problems.HUMPS)
        plain = peers.Plain(peers.burgers, problems.line(cells, 10), exact, irksome.RadauIIA(3))
        stepper.advance()
        ours = theirs = 0.0
        for _ in range(4):  # the same steps, in turn
            times = [stepper.t]
            ours += processor_time(
                lambda s=stepper, t=times: [t.append(s.advance()) for _ in range(8)]
            )[0]
            theirs += processor_time(lambda p=plain, t=times: p.through(t))[0]
        rows.append([f"{3 * cells + 1:,}", f"{digits(ours / 32 * 1e3)} ms", digits(ours / theirs)])
    print_table(["Unknowns", "An adaptive time step in a frame", "Over a plain Irksome step"], rows)


def against_py_pde():
    rows = []
    burgers, kdv = "laplace(u) / 10 - u * d_dx(u)", "-6 * u * d_dx(u) - d_dx(laplace(u))"
    for case, rate, cells in zip(CASES, (burgers, kdv, burgers), (4000, 600, 30_000)):
        seconds, error, _ = in_frame(case)
        solve = peers.py_pde(rate, case.ends, cells, case.function, case.span, case.is_ring)
        theirs, their_error = processor_time(solve)
        rows.append(
            [
                case.name,
                f"{error:.1e}",
                f"{cells:,}",
                f"{their_error:.1e}",
                digits(theirs / seconds),
            ]
        )
    print_table(["Problem", "Error", "py-pde: cells", "Error", "py-pde / frame"], rows)


SECTIONS = {"irksome": against_irksome, "slab": cost_of_a_slab, "py-pde": against_py_pde}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
