"""The derived forms against the paper's, with its misprints corrected."""

import numpy as np
import pytest
import sympy as sp
from cases import CASES, SOLVABLE
from hypothesis import given
from hypothesis import strategies as st
from notation import a, b, floats, t, y, y1

import firedrake_invariant as fi

U, V, W, Ut, Vt, Wt = sp.symbols("U V W U_t V_t W_t")
F, C = sp.Function("F")(t), sp.Symbol("C")

PAPER = {
    "working": (fi.examples.working(), [(U * Vt - V * Ut) / U**2, (Ut - V) / U]),
    "schwarzian": (
        fi.examples.schwarzian(F),
        [
            Wt / V - 2 * Vt * W / V**2 + Ut * W**2 / (2 * V**3) - F,
            (Ut - V) / V,
            (Vt - W) / V + W * (V**2 - V * Ut) / V**3,
        ],
    ),
    "quasi_linear": (
        fi.examples.quasi_linear(),
        [
            U
            / (U + t * V / 2) ** 4
            * (
                U * (t**2 * Vt + 4 * t * Ut + 2 * U - sp.sqrt(t**2 * Ut + 2 * t * U))
                - t**2 * V * (V - Ut)
            ),
            (Ut - V) / U,
        ],
    ),
    "non_projectable": (fi.examples.non_projectable(C), [(Ut - C * (U - t * Ut)) / U]),
    "naive": (fi.examples.naive(), [Vt * U - U**-2 + V * (V - Ut), (Ut - V) / U]),
}


def plain(form):
    fields = form.ode.fields
    names = dict(zip([u.diff(t) for u in fields], (Ut, Vt, Wt))) | dict(zip(fields, (U, V, W)))
    return [residual.xreplace(names) for residual in form.residuals]


@pytest.mark.parametrize("name", PAPER)
def test_the_derived_form_is_the_papers(name):
    example, printed = PAPER[name]
    assert [
        sp.simplify(ours - theirs) for ours, theirs in zip(plain(example.invariant_form), printed)
    ] == [0] * len(printed)
    assert example.invariant_form.is_invariant(example.group, degree=3)
    assert not example.form.is_invariant(example.group)


def test_the_schwarzian_needs_only_its_equation_and_group():
    example = fi.examples.schwarzian()
    solution = fi.solve(example.ode, (0, 1), example.y0, symmetry=example.group, engine="native")
    assert solution.form.residuals == example.invariant_form.residuals


@pytest.mark.parametrize("example", [fi.examples.linear(), fi.examples.linear((t, 1 / t), t**3)])
def test_the_linear_standard_form_is_already_invariant(example):
    assert example.form.is_invariant(example.group, degree=2)
    assert [
        sp.simplify(p - q) for p, q in zip(example.form.residuals, example.invariant_form.residuals)
    ] == [0, 0]
    solution = fi.solve(example.form, example.t_span, example.y0, rtol=1e-10, engine="native")
    assert solution.errors(example.exact).nodal < 1e-8


def test_the_lift_is_the_papers():
    example = fi.examples.working()
    expected = [Vt - V**2 / U + a * Ut - a * V, Ut - V]
    lifted = plain(example.form.lift(example.group))
    assert [sp.simplify(ours / theirs) for ours, theirs in zip(lifted, expected)] == [
        sp.exp(a * t + b)
    ] * 2


def test_the_printed_working_form_is_invariant_though_it_is_not_the_derived_one():
    example = fi.examples.working()
    u, v = example.ode.fields
    assert fi.WeakForm(example.ode, [(v.diff(t) - v**2 / u) / u, (u.diff(t) - v) / u]).is_invariant(
        example.group
    )


def test_from_degree_two_the_test_functions_must_be_lifted_too():
    example = fi.examples.naive()
    unlifted = fi.WeakForm(example.ode, example.invariant_form.residuals)
    assert unlifted.is_invariant(example.group)
    assert not unlifted.is_invariant(example.group, degree=2)


@pytest.mark.parametrize("name", SOLVABLE)
@pytest.mark.parametrize("numerical", [False, True])
@given(share=floats(-1, 1), degree=st.integers(1, 4))
def test_an_invariant_form_has_one_value_on_a_curve_and_on_its_image(
    name, numerical, share, degree
):
    case = CASES[name]
    form, start = fi.WeakForm(case.ode).invariantise(case.frame(numerical)), case.span[0]
    curve = [
        sp.Rational(str(value)) + sp.sin(t - sp.Rational(start)) / (5 + k)
        for k, value in enumerate(case.y0)
    ]
    element = {g: share * value for g, value in case.element.items()}
    span = (start, start + 0.3)
    on_image = form.evaluate(curve, span, degree=degree, group=case.group, element=element)
    assert on_image == pytest.approx(form.evaluate(curve, span, degree=degree), abs=1e-11)


def test_a_standard_form_changes_its_value():
    example = fi.examples.working()
    curve = [1 + t, t**2]
    plain_value = example.form.evaluate(curve, (0, 1))
    assert plain_value[:, 0] == pytest.approx([1 - (np.log(2) - 7 / 12), 2 / 3])
    on_image = example.form.evaluate(curve, (0, 1), group=example.group, element={a: 0.5, b: 0})
    assert abs(on_image - plain_value).min() > 0.05


def test_the_lifted_test_functions_sum_to_one():
    form = fi.examples.non_projectable().invariant_form
    whole = form.evaluate([1 + t**2], (0.2, 0.6))
    assert form.evaluate([1 + t**2], (0.2, 0.6), degree=2).sum() == pytest.approx(whole.item())


def test_misuse_of_forms_is_refused():
    example = fi.examples.working()
    u, v = example.ode.fields
    for call, message in [
        (lambda: fi.WeakForm(example.ode, [u]), "not square"),
        (lambda: fi.WeakForm(example.ode, [u.diff(t, 2), v]), "no higher derivatives"),
        (lambda: fi.WeakForm(example.ode, [y1 - v, v.diff(t)]), "No residual holds.*U_0"),
        (lambda: example.form.invariantise(example.group), "Expected a MovingFrame"),
        (lambda: example.invariant_form.invariantise(example.frame), "already invariantised"),
        (lambda: fi.WeakForm(fi.ODE(y1, y)).invariantise(example.frame), "another equation"),
        (lambda: fi.solve(example.form.lift(example.group), (0, 1), [1, 1]), "group parameters"),
    ]:
        with pytest.raises(fi.InputError, match=message):
            call()
