"""y'' = y⁻³ with the scheme of y'' = y. Invariantising that wrong scheme makes it converge."""

import firedrake_invariant as fi

example = fi.examples.naive()
for name, form in [("Naive", example.form), ("Invariantised", example.invariant_form)]:
    print(f"\n{name}:\n{form}")
    options = {"degree": 1, "elements": [20, 40, 80]}
    print(fi.convergence(form, (0, 2), example.y0, exact=example.exact, **options))
