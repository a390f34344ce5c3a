import pytest
from cases import CASES, SOLVABLE

import firedrake_invariant as fi

SCHEMES = ["standard", "invariant", "numerical frame"]


def runs():
    """Everything on the native engine. On Firedrake, unless --full, one run of each case."""
    for k, name in enumerate(SOLVABLE):
        for scheme in SCHEMES:
            for degree in (1, 2, 3):
                usual = (
                    scheme == ("numerical frame" if name == "spiral" else "invariant")
                    and degree == 1 + k % 3
                )
                yield name, scheme, degree, "native"
                yield pytest.param(
                    name, scheme, degree, "firedrake", marks=() if usual else pytest.mark.full
                )


@pytest.mark.parametrize(("name", "scheme", "degree", "engine"), list(runs()))
def test_the_final_state_matches_an_independent_implementation(name, scheme, degree, engine):
    case = CASES[name]
    frame = None if scheme == "standard" else case.frame(numerical=scheme == "numerical frame")
    solution = case.solve(engine, symmetry=frame, degree=degree, step=case.step(20))
    expected = case.standard if frame is None else case.invariant
    assert solution.y[:, -1] == pytest.approx(expected[degree - 1], abs=1e-9)


def test_an_action_that_is_not_free_is_refused_with_its_rank():
    case = CASES["kummer_schwarz"]
    with pytest.raises(fi.FrameError, match="dimension 6.*rank 4"):
        case.solve(symmetry=case.group)


def test_a_group_that_is_no_symmetry_is_refused_with_its_parameter():
    case = CASES["painleve"]
    with pytest.raises(fi.NotASymmetryError, match="parameter a "):
        case.solve(symmetry=case.group)
