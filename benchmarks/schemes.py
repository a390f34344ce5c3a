"""What each scheme gains: errors, and cost per element, relative to the standard scheme."""

from functools import partial

from common import best_time, classical_cases, digits, print_table

import firedrake_invariant as fi

problems = {
    name: (case.ode, case.span, case.y0, case.frame())
    for name, case in classical_cases().items()
    if case.standard
}
for name in ("working", "schwarzian"):
    example = getattr(fi.examples, name)()
    problems[name] = (example.ode, (0, 10), example.y0, example.frame)

rows = []
for name, (ode, span, y0, frame) in problems.items():
    length = span[1] - span[0]
    solve = partial(fi.solve, ode, span, y0, engine="native")
    reference = solve(degree=8, step=length / 200)
    schemes = [{}, {"symmetry": frame}, {"symmetry": frame, "equivariant": True}]
    row = [name]
    for degree in (1, 3):
        standard, *others = (
            solve(degree=degree, step=length / 20, **s).errors(reference).nodal for s in schemes
        )
        row += ["exact" if error < 1e-13 else digits(standard / error) for error in others]
    standard, *others = (
        best_time(partial(solve, degree=3, step=length / 2000, **s))[0] for s in schemes
    )
    rows.append(row + [digits(seconds / standard) for seconds in others])
columns = [
    f"{what}: {scheme}"
    for what in ("gain, degree 1", "gain, degree 3", "cost")
    for scheme in ("inv.", "equiv.")
]
print_table(["problem", *columns], rows)
