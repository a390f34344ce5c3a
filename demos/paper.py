"""Regenerates the paper's seven tables, beside the printed values, and its two figures."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from printed import ERRORS, LARGE_STEPS, MESHES
from tqdm import tqdm

import firedrake_invariant as fi

HEADING = """\
                 L2 error                              largest nodal error
q  step      printed  as paper      true   EOC     printed   shifted      true"""


def schemes(example):
    return {"standard": example.form, "invariant": example.invariant_form}


def convergence_table(problem, scheme, arguments, bar):
    """The column "as paper" uses its quadrature for the norm; "shifted" is off by one node."""
    example, (coarsest, points) = getattr(fi.examples, problem)(), MESHES[problem]
    form, exact = schemes(example)[scheme], sp.lambdify(example.ode.t, example.exact)
    lines = [f"{problem}, {scheme} scheme", HEADING]
    for degree in (1, 2, 3):
        before = None
        for k in range(arguments.meshes):
            step = np.ptp(example.t_span) / (coarsest * 2**k)
            options = {"degree": degree, "step": step, "engine": arguments.engine}
            solution = fi.solve(form, example.t_span, example.y0, progress=False, **options)
            l2, nodal = solution.errors(example.exact)
            as_paper = solution.errors(example.exact, points=points).l2
            printed_l2, printed_nodal = (row[k] for row in ERRORS[problem, scheme, degree])
            eoc = f"{np.log2(before / l2):.2f}" if before else "-"
            shifted = f"{abs(solution.y[0, 1:] - exact(solution.t[:-1])).max():.2e}"
            lines.append(
                f"{degree - 1}  {step:.2e} {printed_l2:.2e}  {as_paper:.2e}  {l2:.2e}  {eoc:>4}    "
                f"{printed_nodal:.2e}  {'-' if problem == 'working' else shifted:>8}  {nodal:.2e}"
            )
            before = l2
            bar.update(coarsest * 2**k)
    return "\n".join(lines)


def large_step_table(engine):
    example = fi.examples.non_projectable()

    def converges(form, step, guess):
        try:
            options = {"degree": 1, "step": step, "guess": guess, "engine": engine}
            solution = fi.solve(form, example.t_span, example.y0, **options)
        except fi.StepError:
            return False
        return solution.errors(example.exact).nodal < 1e-8

    lines = [
        "non_projectable: does Newton reach the solution on [0, 100]? (standard, invariant)",
        "step      printed  constant guess  default guess",
    ]
    for step, printed in LARGE_STEPS.items():
        ours = [
            [converges(form, step, guess) for form in schemes(example).values()]
            for guess in ("constant", "continued")
        ]
        cells = [", ".join("yes" if ok else "no" for ok in pair) for pair in (printed, *ours)]
        lines.append(f"{step:<9} {cells[0]:<8} {cells[1]:<15} {cells[2]}")
    return "\n".join(lines)


def error_figure(example, y0, exact, step, title, first_name, path, engine):
    _, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for name, form in zip((first_name, "invariant"), schemes(example).values()):
        solution = fi.solve(form, (0, 10), y0, degree=1, step=step, engine=engine)
        solution.plot_errors(exact, ax, label=name, linewidth=0.8)
    ax.set_title(f"{title}, degree 1, step {step}")
    ax.figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["native", "firedrake"], default="native")
    parser.add_argument(
        "--meshes", type=int, choices=[1, 2, 3, 4], default=4, help="for each degree"
    )
    parser.add_argument("--output", type=Path, default=Path("output"), help="a folder")
    arguments = parser.parse_args()
    output, engine = arguments.output, arguments.engine
    output.mkdir(parents=True, exist_ok=True)

    total = 6 * sum(coarsest for coarsest, _ in MESHES.values()) * (2**arguments.meshes - 1)
    with (
        tqdm(total=total, unit=" elements", unit_scale=True) as bar,
        (output / "tables.txt").open("w") as file,
    ):

        def show(table):
            bar.write(table + "\n")
            print(table + "\n", file=file, flush=True)

        for problem in MESHES:
            for scheme in ("standard", "invariant"):
                show(convergence_table(problem, scheme, arguments, bar))
        show(large_step_table(engine))

    working, naive = fi.examples.working(), fi.examples.naive()
    growth = sp.exp(working.ode.t)
    error_figure(
        working, (1, 1), growth, 0.25, "$y'' = y'^2/y$", "standard", output / "growth.png", engine
    )
    error_figure(
        naive, naive.y0, naive.exact, 0.01, "$y'' = y^{-3}$", "naive", output / "naive.png", engine
    )
    print(f"Wrote tables.txt, growth.png and naive.png in {output}")


if __name__ == "__main__":
    main()
