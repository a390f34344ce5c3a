"""A group that moves time by y. From degree 2 the test functions have to be lifted too."""

import firedrake_invariant as fi

example = fi.examples.non_projectable()
print(example.invariant_form)

curve, span = [1 + example.ode.t**2], (0.2, 0.6)
for name, form in [("standard", example.form), ("invariant", example.invariant_form)]:
    on_curve = form.evaluate(curve, span, degree=2)
    on_image = form.evaluate(curve, span, degree=2, group=example.group, element=[0.3, -0.2])
    print(f"The {name} form on a curve: {on_curve[0]}; on its image: {on_image[0]}")

solution = fi.solve(example.invariant_form, example.t_span, example.y0, degree=2, step=6.25)
print("The solution is a straight line, and is found exactly:", solution.errors(example.exact))
