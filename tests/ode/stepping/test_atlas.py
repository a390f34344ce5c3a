"""Symmetric runs whose frames end, lose digits, or hide the error."""

import numpy as np
import pytest
import sympy as sp
from notation import a, b, mu, t, y, y1, y2
from scipy.special import airy, dawsn

import firedrake_invariant as fi

EQ = {"symmetry": "auto", "equivariant": True}
SCALING = fi.GroupAction({y: sp.exp(a) * y}, {a: 0})
AIRY, AIRY_DATA = fi.ODE(y2 + t * y, y), [airy(0)[0], -airy(0)[1]]
# Neither coordinate keeps its sign, and the centre is not the origin, so no one chart serves.
SHIFTED, ABOUT_1 = fi.ODE(y2 + y - 1, y), fi.GroupAction({y: 1 + sp.exp(a) * (y - 1)}, {a: 0})
PROBLEMS = {
    "forced": (y1 + y - sp.sin(t), (0, 40), 0, 0.7060256111),
    "overdamped": (y2 + 3 * y1 + 2 * y - sp.sin(t), (0, 50), [0, 0], -0.3157272939),
    "dip": (y1 - (t - 7) * y, (0, 14), 1, 1),
    "Dawson": (y1 - 1 + 2 * t * y, (0, 8), 0, dawsn(8)),
    "Airy": (y2 + t * y, (0, 20), AIRY_DATA, -0.1764061271),
    "bracket": ((t + y) ** 2 * y1 - 1, (0.5, 2), 0.7, 1.0808843765),
}


@pytest.mark.filterwarnings("ignore:From t")
@pytest.mark.parametrize(
    ("name", "engine"),
    [*((name, "native") for name in PROBLEMS), ("forced", "firedrake"), ("Airy", "firedrake")],
)
def test_auto_is_right(name, engine):
    equation, span, y0, expected = PROBLEMS[name]
    solution = fi.solve(fi.ODE(equation, y), span, y0, engine=engine, **EQ)
    assert solution.y_end[0] == pytest.approx(expected, abs=1e-7)
    assert solution.group is not None


@pytest.mark.parametrize("steps", [{}, {"step": 0.25, "degree": 5}], ids=str)
def test_auto_does_without_a_frame_where_the_generators_overflow(steps):
    ode = fi.ODE(y2 + 3 * y1 + 2 * y - sp.tanh(t / 500), y)
    with pytest.warns(UserWarning, match="symmetry='auto'"):
        solution = fi.solve(ode, (0, 1000), [1, 0], engine="native", **EQ, **steps)
    assert solution.stats["group_changes"] > 0 and solution.stats["elements_without_symmetry"] > 0
    reference = fi.solve(ode, (0, 1000), [1, 0], rtol=1e-12, engine="native")
    times = np.linspace(0, 1000, 5001)
    assert abs(solution(times) - reference(times)).max() < 1e-6


def test_auto_starts_without_a_frame_where_the_data_have_none(tmp_path):
    with pytest.warns(UserWarning, match="standard scheme"):
        solution = fi.solve(AIRY, (0, 3), [0, 0], engine="native", **EQ)
        solution.save(tmp_path / "run")
        longer = fi.load(tmp_path / "run").resume(4)
    assert longer.stats["elements_without_symmetry"] == longer.stats["elements"]
    assert not longer(np.linspace(0, 4, 9)).any()


@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize("steps", [{}, {"step": 0.05, "degree": 5}], ids=str)
def test_a_given_group_changes_its_cross_section(equivariant, steps, tmp_path):
    options = {"symmetry": ABOUT_1, "equivariant": equivariant, "engine": "native"}
    solution = fi.solve(SHIFTED, (0, 20), [3, 1], **options, **steps)
    assert solution.stats["frame_changes"] > 5 and solution.stats["group_changes"] == 0
    solution.save(tmp_path / "run")
    longer = fi.load(tmp_path / "run").resume(40)
    assert longer.errors(1 + 2 * sp.cos(t) + sp.sin(t)).l2 < 1e-6


@pytest.mark.parametrize("engine", ["native", pytest.param("firedrake", marks=pytest.mark.full)])
def test_changing_cross_sections_commutes_with_the_group(engine):
    options = {"symmetry": ABOUT_1, "equivariant": True, "step": 0.2, "degree": 2, "engine": engine}
    defect = fi.equivariance_defect(SHIFTED, (0, 8), [3, 1], group=ABOUT_1, element=[2], **options)
    assert defect < 1e-12


@pytest.mark.parametrize("numerical", [False, True])
def test_a_cross_section_that_is_no_plane(numerical, tmp_path):
    frame = fi.MovingFrame(AIRY, SCALING, {y**2 + y1**2: 1}, numerical=numerical)
    assert (frame.parameters is None) == numerical
    assert fi.WeakForm(AIRY).invariantise(frame).is_invariant(SCALING)
    solution = fi.solve(AIRY, (0, 20), AIRY_DATA, symmetry=frame, equivariant=True, engine="native")
    assert solution.y_end[0] == pytest.approx(airy(-20)[0], abs=1e-8)
    solution.save(tmp_path / "run")
    assert fi.load(tmp_path / "run").cross_section == {y**2 + y1**2: 1}


def test_a_given_frame_that_loses_digits_says_so():
    ode = fi.ODE(y2 - y, y)
    group = fi.GroupAction({y: y + a * sp.cosh(t) + b * sp.sinh(t)}, {a: 0, b: 0})
    options = {"symmetry": fi.MovingFrame(ode, group), "equivariant": True, "engine": "native"}
    with pytest.warns(UserWarning, match="loses digits"), pytest.raises(fi.StepError):
        fi.solve(ode, (0, 40), [1, 0], max_step=1, rtol=1e-12, **options)


def test_atol_is_in_the_users_coordinates():
    ode = fi.ODE(y2 + mu * y1 + t * y, y)
    options = {"symmetry": SCALING, "equivariant": True, "parameters": {mu: 0}, "engine": "native"}
    reference = fi.solve(AIRY, (0, 10), [1e6, 0], rtol=1e-13, engine="native")
    solution = fi.solve(ode, (0, 10), [1e6, 0], rtol=1e-12, atol=1e-3, degree=3, **options)
    times = np.linspace(0, 10, 1001)
    assert abs(solution(times) - reference(times)).max() < 1e-2


# y = exp(t² − 30t) is always an ordinary number, but on this group's cross-section it is e^−30t.
DEEP_DIP = fi.ODE(y1 - (2 * t - 30) * y, y)
GAUSSIAN_SHIFT = fi.GroupAction({t: t + a, y: y * sp.exp(a**2 + 2 * a * t)}, {a: 0})


@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize("steps", [{}, {"step": 0.02, "degree": 5}], ids=str)
def test_auto_leaves_a_frame_in_which_the_solution_underflows(equivariant, steps):
    options = {"symmetry": "auto", "equivariant": equivariant, "engine": "native", **steps}
    with pytest.warns(UserWarning, match="symmetry='auto'"):
        solution = fi.solve(DEEP_DIP, (0, 30), 1, **options)
    assert solution.y_end[0] == pytest.approx(1, abs=1e-8)


def test_a_given_frame_whose_form_underflows_says_so(engine):
    options = {"symmetry": GAUSSIAN_SHIFT, "step": 0.02, "degree": 5, "engine": engine}
    with pytest.raises(fi.StepError, match="underflows") as caught:
        fi.solve(DEEP_DIP, (21, 24), np.exp(-189), **options)
    time, so_far = caught.value.t, caught.value.solution
    assert time > 22 and np.log(so_far.y_end[0]) == pytest.approx(time * (time - 30), abs=1e-8)
