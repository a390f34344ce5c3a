import numpy as np
import pytest
import sympy as sp
from cases import CASES
from hypothesis import given
from hypothesis import strategies as st
from notation import R, a, b, floats, t, x, x1, y, y1, y2, y3

import firedrake_invariant as fi

WORKING, SCHWARZIAN = fi.examples.working(), fi.examples.schwarzian()
SCALING = fi.GroupAction({y: sp.exp(a) * y}, {a: 0})


def values(frame, point):
    at = dict(zip(frame.ode.fields, point[1:]))
    return [float(g.subs(at).subs(t, point[0])) for g in frame.parameters.values()]


@given(floats(-2, 2), st.sampled_from([-1.5, -0.2, 0.3, 2]), floats(-2, 2), floats(-2, 2))
def test_closed_frames_are_the_papers_as_corrected(time, u, v, w):
    assert values(WORKING.frame, [time, u, v]) == pytest.approx(
        [-v / u, time * v / u - np.log(abs(u))]
    )
    root = abs(u) ** 0.5
    expected = [1 / root, -v / root, w / (2 * root**3), root - v * w / (2 * root**3)]
    assert values(SCHWARZIAN.frame, [time, v, u, w]) == pytest.approx(expected)
    assert values(fi.examples.naive().frame, [time, abs(u), v]) == pytest.approx(
        [1 / abs(u), -time / abs(u), v, abs(u) - time * v]
    )
    assert values(fi.examples.non_projectable().frame, [time, u]) == pytest.approx(
        [-time / u, -np.log(abs(u))]
    )


def test_the_quasi_linear_frame_is_the_papers_as_corrected():
    time, u, v = 1.3, 0.8, 0.5
    half = u + time * v / 2
    expected = [np.log(u / half**2), -(time**2) * u * v / (2 * half**3)]
    assert values(fi.examples.quasi_linear().frame, [time, u, v]) == pytest.approx(expected)


def test_the_chosen_cross_sections_are_the_papers():
    for example in (WORKING, SCHWARZIAN, fi.examples.non_projectable()):
        assert fi.MovingFrame(example.ode, example.group).cross_section == example.cross_section


def test_invariantise_gives_the_classical_invariants():
    frame = SCHWARZIAN.frame
    schwarzian = y3 / y1 - R(3, 2) * (y2 / y1) ** 2
    assert sp.simplify(frame.invariantise(y3 / y1) - schwarzian) == 0
    assert frame.invariantise(y2) == 0
    beyond = frame.invariantise(y.diff(t, 4)) / sp.sign(y1) - schwarzian.diff(t)
    curve = sp.exp(t) + t**3
    assert float(beyond.subs(y, curve).doit().subs(t, 0.4)) == pytest.approx(0, abs=1e-12)
    curvature = CASES["constant_curvature"].frame().invariantise(y2)
    assert sp.simplify(curvature - y2 / (1 + y1**2) ** R(3, 2)) == 0
    u, v = WORKING.ode.fields
    assert sp.simplify(WORKING.frame.invariantise(u.diff(t) / u) - (u.diff(t) - v) / u) == 0


def test_a_frame_without_a_closed_form_is_numerical():
    frame = CASES["ermakov_pinney"].frame()
    assert frame.parameters is None
    assert CASES["kepler"].frame().parameters is not None
    assert CASES["kepler"].frame(numerical=True).parameters is None
    with pytest.raises(fi.FrameError, match="numerical"):
        frame.invariantise(y2)


def test_a_numerical_angle_is_followed_round_and_round():
    kepler = CASES["kepler"]
    closed, numerical = (
        fi.solve(
            kepler.ode, (0, 20), kepler.y0, symmetry=kepler.frame(choice), step=0.1, engine="native"
        )
        for choice in (False, True)
    )
    assert numerical.y == pytest.approx(closed.y, abs=1e-10)


def test_data_opposite_the_cross_section_are_reached():
    kepler = CASES["kepler"]
    solution = fi.solve(
        kepler.ode, (0, 4), -np.array(kepler.y0), symmetry=kepler.frame(True), engine="native"
    )
    assert -solution.y_end == pytest.approx(kepler.y_end, abs=1e-7)


def test_a_cross_section_avoids_the_equations_singularities():
    ode = fi.ODE(y1 - 1 / t, y)
    group = fi.GroupAction({t: t + a * t}, {a: 0})
    assert fi.MovingFrame(ode, group).cross_section[t] != 0
    shifted = fi.GroupAction.from_generators([{t: 1, y: 1 / t}])
    solution = fi.solve(ode, (1, 3), 0, symmetry=shifted, engine="native")
    assert solution.cross_section.get(t) != 0
    assert solution.y_end == pytest.approx([np.log(3)], abs=1e-8)


def test_the_chosen_cross_section_suits_the_whole_span():
    ode = fi.ODE(y2 + y, y)
    solution = fi.solve(
        ode, (0.7, 2.5), [np.cos(0.7), -np.sin(0.7)], symmetry=SCALING, engine="native"
    )
    assert list(solution.cross_section) == [y1]  # y passes through zero
    assert solution.y_end[0] == pytest.approx(np.cos(2.5), abs=1e-8)


@pytest.mark.parametrize("steps", [{"step": 0.1}, {"step": 0.37}, {}], ids=str)
@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize(
    ("engine", "numerical"),
    [
        ("native", False),
        ("native", True),
        ("firedrake", False),
        pytest.param("firedrake", True, marks=pytest.mark.full),
    ],
)
def test_leaving_the_frames_domain_stops_the_run(engine, numerical, equivariant, steps):
    ode = fi.ODE(y2 + y, y)
    frame = fi.MovingFrame(ode, SCALING, {y: 1}, numerical=numerical)
    with pytest.raises(fi.StepError, match="domain of the moving frame") as caught:
        fi.solve(
            ode,
            (0, 3),
            [1, 0],
            symmetry=frame,
            equivariant=equivariant,
            degree=3,
            engine=engine,
            **steps,
        )
    assert np.pi / 2 - steps.get("step", 1e-3) < caught.value.t < np.pi / 2 + 1e-6
    assert caught.value.solution.errors(sp.cos(t)).nodal < 1e-5


@pytest.mark.parametrize(
    ("cross_section", "message"),
    [
        ({t: 0, y: 1}, "not transverse"),
        ({y: 0, y1: 1}, "not transverse"),
        ({y: 1}, "fixes 1 coordinate.*dimension 2"),
        ({y: 1, y2: 0}, "Fix only"),
        ({y: 1, y1: t}, "Use a constant"),
    ],
)
def test_a_faulty_cross_section_is_refused(cross_section, message):
    with pytest.raises(fi.FrameError, match=message):
        fi.MovingFrame(WORKING.ode, WORKING.group, cross_section)


def test_a_cross_section_on_a_singularity_is_refused():
    group = fi.GroupAction({t: t + a, y: y * t**2 / (t + a) ** 2 + b / (t + a) ** 2}, {a: 0, b: 0})
    with pytest.raises(fi.FrameError, match="singular|not transverse"):
        fi.MovingFrame(fi.ODE(y1 + 2 * y / t, y), group, {t: 0, y: 1})


@pytest.mark.parametrize("numerical", [False, True])
def test_an_unreachable_cross_section_is_refused(engine, numerical):
    frame = fi.MovingFrame(
        SCHWARZIAN.ode, SCHWARZIAN.group, {y: 0, y1: 1, y2: 0}, numerical=numerical
    )
    with pytest.raises(fi.FrameError, match=r"cannot be reached.*sign\(y\)"):
        fi.solve(SCHWARZIAN.ode, (0, 1), [1, -1, 1], symmetry=frame, engine=engine)


@pytest.mark.parametrize("symmetry", [WORKING.group, WORKING.frame], ids=["group", "frame"])
def test_data_without_a_frame_are_refused(engine, symmetry):
    with pytest.raises(fi.FrameError, match="No frame exists.*rank 1"):
        fi.solve(WORKING.ode, (0, 1), [0, 1], symmetry=symmetry, engine=engine)


@pytest.mark.parametrize("cross_section", [None, {y: 0}], ids=str)
def test_a_rotation_written_with_a_constraint_goes_all_the_way_round(cross_section):
    square = x**2 + y**2
    hopf = fi.ODE([x1 - x + y + x * square, y1 - x - y + y * square], [x, y])
    group = fi.GroupAction({x: a * x - b * y, y: b * x + a * y}, {a: 1, b: 0}, a**2 + b**2 - 1)
    symmetry = fi.MovingFrame(hopf, group, cross_section) if cross_section else group
    solution = fi.solve(hopf, (0, 10), [-0.1, 0], symmetry=symmetry, engine="native")
    radius = (1 + 99 * np.exp(-20)) ** -0.5
    assert solution.y_end == pytest.approx([-radius * np.cos(10), -radius * np.sin(10)], abs=1e-7)
