"""A quasi-linear equation, from a weak form of one's own and a group that moves time."""

import firedrake_invariant as fi

example = fi.examples.quasi_linear()
for name, form in [("The paper's system", example.form), ("Invariantised", example.invariant_form)]:
    print(f"\n{name}:\n{form}")
    options = {"degree": 2, "elements": [6400, 12800], "engine": "native"}
    print(fi.convergence(form, example.t_span, example.y0, exact=example.exact, **options))
