import pytest
from recomputed_tables import COARSEST, ERRORS

import firedrake_invariant as fi


def check(problem, scheme, degree, engine, rows):
    example = getattr(fi.examples, problem)()
    table = fi.convergence(
        example.form if scheme == "standard" else example.invariant_form,
        example.t_span,
        example.y0,
        exact=example.exact,
        degree=degree,
        elements=[COARSEST[problem] * 2**k for k in range(rows)],
        engine=engine,
    )
    assert len(table) == rows
    for row, l2, nodal in zip(table, *ERRORS[problem, scheme, degree]):
        assert row.l2 == pytest.approx(l2, rel=0.005)
        assert row.nodal == pytest.approx(nodal, rel=0.02) if nodal > 1e-11 else row.nodal < 2e-11
        if (problem, scheme) == ("working", "invariant"):
            assert row.nodal < 1e-13


@pytest.mark.parametrize(("problem", "scheme", "degree"), ERRORS)
def test_all_rows_on_the_native_engine(problem, scheme, degree):
    check(problem, scheme, degree, "native", rows=4)


@pytest.mark.parametrize(
    ("problem", "scheme", "degree"),
    [
        key
        if key[0] == "working" or key == ("schwarzian", "invariant", 1)
        else pytest.param(*key, marks=pytest.mark.full)
        for key in ERRORS
    ],
)
@pytest.mark.firedrake
def test_on_firedrake(problem, scheme, degree):
    check(problem, scheme, degree, "firedrake", rows=4 if problem == "working" else 1)
