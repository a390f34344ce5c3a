"""y'' + y = t: for a linear equation the standard form already respects superposition."""

import firedrake_invariant as fi

example = fi.examples.linear()
print(example.form)
print("Invariant as it stands:", example.form.is_invariant(example.group))
print("Invariantising changes nothing:")
print(example.invariant_form)

solution = fi.solve(example.form, example.t_span, example.y0, step=0.25)
print(solution.errors(example.exact))
