import numpy as np
import pytest
import sympy as sp
from cases import CASES, SOLVABLE
from hypothesis import given
from hypothesis import strategies as st
from notation import a, b, floats, t, y, y1, y2

import firedrake_invariant as fi

TANGENT = fi.examples.schwarzian(2)
ROTATION = {y: (y * sp.cos(a) + sp.sin(a)) / (sp.cos(a) - y * sp.sin(a)), t: t + b}


def defect(case, share=1, **options):
    element = {g: share * value for g, value in case.element.items()}
    return fi.equivariance_defect(
        case.ode, case.span, case.y0, group=case.group, element=element, engine="native", **options
    )


@pytest.mark.parametrize("name", SOLVABLE)
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("numerical", [False, True])
def test_the_solution_commutes_with_the_group(name, degree, numerical):
    case = CASES[name]
    assert (
        defect(
            case,
            symmetry=case.frame(numerical),
            equivariant=True,
            degree=degree,
            step=case.step(20),
        )
        < 1e-10
    )


@given(st.sampled_from(SOLVABLE), floats(-0.5, 1))
def test_it_commutes_with_any_element(name, share):
    case = CASES[name]
    assert (
        defect(case, share, symmetry=case.frame(), equivariant=True, degree=2, step=case.step(16))
        < 1e-10
    )


def test_the_papers_scheme_does_not():
    case = CASES["chazy"]
    assert defect(case, symmetry=case.frame(), degree=1, step=case.step(20)) > 0.01


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_nodal_order_is_twice_the_degree_unless_it_is_exact(name):
    case = CASES[name]
    table = fi.convergence(
        case.ode,
        case.span,
        case.y0,
        symmetry=case.frame(),
        equivariant=True,
        elements=[20, 40],
        engine="native",
    )
    for row in table.rows[1::2]:
        assert row.nodal < 1e-13 or row.nodal_eoc == pytest.approx(2 * row.degree, abs=0.4)


@pytest.mark.parametrize(
    "example", [fi.examples.working(), fi.examples.schwarzian()], ids=["working", "schwarzian"]
)
def test_solutions_that_are_orbits_are_exact_between_the_nodes_too(engine, example):
    solution = fi.solve(
        example.invariant_form,
        (0, 10),
        example.y0,
        equivariant=True,
        degree=1,
        step=0.5,
        engine=engine,
    )
    assert max(solution.errors(example.exact)) < 1e-13


@pytest.mark.parametrize("steps", [{"step": 0.1, "degree": 3}, {"rtol": 1e-10}], ids=str)
@pytest.mark.parametrize("numerical", [False, True])
def test_tan_is_followed_through_32_poles(numerical, steps):
    group = fi.GroupAction(ROTATION, {a: 0, b: 0})
    for frame, y0 in [
        (fi.MovingFrame(TANGENT.ode, TANGENT.group, numerical=numerical), [0, 1, 0]),
        (fi.MovingFrame(fi.ODE(y1 - 1 - y**2, y), group, numerical=numerical), [0]),
    ]:
        solution = fi.solve(
            frame.ode, (0, 100), y0, symmetry=frame, equivariant=True, engine="native", **steps
        )
        assert abs(solution.y[0, -1] - np.tan(100)) < 1e-8
        times = np.linspace(0, 100, 5001)
        assert abs(np.sin(np.arctan(solution(times)[0]) - times)).max() < 1e-6


@pytest.mark.firedrake
def test_tan_on_firedrake():
    solution = fi.solve(
        TANGENT.ode,
        (0, 100),
        [0, 1, 0],
        symmetry=TANGENT.group,
        equivariant=True,
        step=0.1,
        engine="firedrake",
    )
    assert abs(solution.y[0, -1] - np.tan(100)) < 1e-8


def test_tan_from_the_equation_alone():
    for ode, y0 in [(TANGENT.ode, [0, 1, 0]), (fi.ODE(y1 - 1 - y**2, y), 0)]:
        solution = fi.solve(ode, (0, 100), y0, symmetry="auto", equivariant=True, engine="native")
        assert abs(solution.y[0, -1] - np.tan(100)) < 1e-6


def test_the_adaptive_mesh_commutes_with_the_group():
    case = CASES["chazy"]
    options = {
        "symmetry": case.frame(),
        "equivariant": True,
        "rtol": 1e-6,
        "degree": 3,
        "engine": "native",
    }
    first = fi.solve(case.ode, case.span, case.y0, **options)
    time = sp.lambdify(t, case.action[t].subs(case.element))
    image, data = case.action[y].subs(case.element), []
    for _ in range(3):
        data.append(image.subs(dict(zip([y2, y1, y], case.y0[::-1]))).subs(t, 0))
        image = image.diff(t) / case.action[t].subs(case.element).diff(t)
    second = fi.solve(case.ode, time(np.array(case.span)), data, **options)
    assert len(first.t) > 15
    assert second.t == pytest.approx(time(first.t), abs=1e-8)


def test_a_step_beyond_the_chart_is_an_error_when_fixed_and_is_reduced_when_adaptive(engine):
    # From these data the frame's Möbius map of time sends t = 1 to infinity.
    example = fi.examples.naive()
    options = {"symmetry": example.frame, "equivariant": True, "degree": 2, "engine": engine}
    with pytest.raises(fi.StepError, match="too long for the frame's chart"):
        fi.solve(example.ode, (0, 3), [1, -1], step=1.5, **options)
    solution = fi.solve(example.ode, (0, 3), [1, -1], first_step=3, rtol=1e-4, **options)
    assert solution.errors(sp.sqrt((1 - t) ** 2 + t**2)).nodal < 1e-3


def test_a_curve_that_turns_back_in_time_stops_there():
    case = CASES["constant_curvature"]
    for steps in ({"step": 0.3}, {}):
        with pytest.raises(fi.StepError) as caught:
            fi.solve(
                case.ode,
                (0, 3),
                [0, 0],
                symmetry=case.frame(),
                equivariant=True,
                engine="native",
                **steps,
            )
        assert 1.79 < caught.value.t < 2 + 1e-6


@pytest.mark.parametrize("name", ["spiral", "ermakov_pinney", "chazy", "kepler"])
@pytest.mark.parametrize("steps", [{"step": 0.02}, {"rtol": 1e-9}], ids=str)
def test_backward(name, steps):
    case = CASES[name]
    solution = fi.solve(
        case.ode,
        case.span[::-1],
        case.y_end,
        symmetry=case.frame(),
        equivariant=True,
        engine="native",
        **steps,
    )
    assert solution.errors(case.solve(rtol=1e-12)).l2 < 1e-6


@pytest.mark.parametrize("steps", [{"step": 0.13}, {"step": 0.03}, {}], ids=str)
@pytest.mark.filterwarnings("ignore:From t")
def test_a_pole_across_which_the_group_is_no_symmetry_is_not_passed(steps):
    ode = fi.ODE(y1 - y * abs(y), y)
    for symmetry in (fi.GroupAction({y: y / (1 - a * y)}, {a: 0}), "auto"):
        with pytest.raises(fi.StepError) as caught:
            fi.solve(ode, (0, 2), 1, symmetry=symmetry, equivariant=True, engine="native", **steps)
        assert 0.9 < caught.value.t < 1 + 1e-6


def test_a_principal_value_in_the_group_never_changes_the_branch():
    ode, options = fi.ODE(y1 - t * sp.cos(y) ** 2, y), {"equivariant": True, "engine": "native"}
    principal = fi.GroupAction({y: sp.atan(sp.tan(y) + a)}, {a: 0})
    with pytest.raises(fi.FrameError, match="another branch.*from_generators"):
        fi.solve(ode, (0, 3), 3, symmetry=principal, **options)
    solution = fi.solve(
        ode, (0, 3), 3, symmetry=fi.GroupAction.from_generators(principal.generators), **options
    )
    assert solution.y_end == pytest.approx([np.pi + np.arctan(np.tan(3) + 4.5)])
