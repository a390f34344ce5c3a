"""Input that other solvers are known to get wrong."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from notation import R, a, mu, t, x, x1, y, y1, y2, y3

import firedrake_invariant as fi

DECAY = fi.ODE(y1 + mu * y, y)
STEPS = pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "adaptive"])


def decay(span, y0=1, rate=1, **options):
    return fi.solve(DECAY, span, y0, parameters={mu: rate}, **options)


def steps(fixed, length=1):
    return {"step": length / 10, "degree": 6} if fixed else {}


def test_ten_steps_of_a_tenth(engine):
    solution = decay((0, 1), step=0.1, engine=engine)
    assert len(solution.t) == 11 and solution.t[-1] == 1
    assert np.diff(solution.t) == pytest.approx(0.1)
    assert decay((0, 0.3), step=0.1, t_eval=[3 * 0.1], engine=engine).y[0] == pytest.approx(
        [np.exp(-0.3)]
    )
    assert decay((0, 0.3), t_eval=[3 * 0.1], engine=engine).t.tolist() == [3 * 0.1]
    assert decay((0, 0.25), step=0.1, engine=engine).t.tolist() == [0, 0.1, 0.2, 0.25]


@given(
    st.sampled_from([0, -7.3, 1e3, 1e9]),
    st.sampled_from([0.1, 0.01, 0.3, 1 / 3, 0.07]),
    st.integers(1, 300),
)
def test_no_span_leaves_a_sliver(start, step, count):
    solution = decay((start, start + count * step), step=step, engine="native")
    assert len(solution.t) == count + 1 and solution.t[-1] == start + count * step


@STEPS
@pytest.mark.parametrize(
    ("start", "length", "size"),
    [(0, 1e-11, 1), (0, 1e-11, 1e-30), (0, 1, 1e30), (1e9, 1, 1), (0, 1e20, 1e-30)],
)
def test_units_do_not_matter(engine, fixed, start, length, size):
    solution = decay(
        (start, start + length), size, 1 / length, engine=engine, **steps(fixed, length)
    )
    assert solution.y_end[0] / size == pytest.approx(np.exp(-1), rel=1e-9)
    assert solution(start + length / 4)[0] / size == pytest.approx(np.exp(-0.25), rel=1e-7)


@STEPS
@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize("numerical", [False, True])
@pytest.mark.parametrize(
    ("start", "length", "size"), [(0, 1e-11, 1e-30), (0, 1, -1e30), (1e9, 1, 1)]
)
def test_units_do_not_matter_with_a_symmetry(fixed, equivariant, numerical, start, length, size):
    group = fi.GroupAction.from_generators([{t: 1}, {y: y}])
    symmetry = fi.MovingFrame(DECAY, group, numerical=True) if numerical else group
    options = {"symmetry": symmetry, "equivariant": equivariant, "engine": "native"}
    solution = decay((start, start + length), size, 1 / length, **options, **steps(fixed, length))
    assert solution.y_end[0] / size == pytest.approx(np.exp(-1), rel=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"step": 0.1}, {"mesh": [2]}, {"t_eval": [2]}, {"events": y}], ids=str
)
def test_an_empty_span_returns_the_initial_state(engine, options):
    solution = decay((2, 2), 3, engine=engine, **options)
    assert (
        solution.t.tolist() == [2] and solution.y.tolist() == [[3]] and solution(2).tolist() == [3]
    )


@STEPS
def test_nothing_is_evaluated_outside_the_span(engine, fixed):
    outside = sp.Piecewise((0, (t >= 1) & (t <= 2)), (sp.log(-1 - y**2), True))  # NaN
    solution = fi.solve(fi.ODE(y1 - y / t + outside, y), (1, 2), 1, engine=engine, **steps(fixed))
    assert solution.y_end == pytest.approx([2], rel=1e-12) and solution.stats["rejected"] == 0


@pytest.mark.parametrize(
    "y0",
    [
        [2],
        (2,),
        np.array([2]),
        np.float32([2]),
        2,
        2.0,
        np.int64(2),
        sp.Integer(2),
        [sp.sqrt(2) ** 2],
        [R(4, 2)],
        sp.Matrix([2]),
        2 + 0j,
    ],
    ids=repr,
)
def test_initial_data_of_any_type(engine, y0):
    assert decay((0, sp.log(2)), y0, engine=engine).y_end == pytest.approx([1])


def test_the_callers_arrays_are_left_alone():
    y0, mesh = np.array([1.0]), np.array([0, 0.1, 3 * 0.1])
    solution = decay((0, 0.3), y0, mesh=mesh, engine="native")
    y0[0] = mesh[1] = 7
    assert solution.y[0, 0] == 1 and solution.t.tolist() == [0, 0.1, 0.3] and mesh[2] == 3 * 0.1


def test_floats_that_stand_for_fractions_keep_their_symmetry():
    schwarzian = fi.examples.schwarzian()
    assert fi.ODE(y3 / y1 - 3 / 2 * (y2 / y1) ** 2, y) == schwarzian.ode
    ode = fi.ODE(y2 - y ** (-5 / 3), y)
    group = fi.GroupAction({t: sp.exp(a) * t, y: sp.exp(3 / 4 * a) * y}, {a: 0.0})
    assert fi.MovingFrame(ode, group).parameters is not None
    assert len(fi.find_symmetries(ode)) == 2


def test_symbols_are_matched_by_name(engine):
    real_t = sp.Symbol("t", real=True)
    u = sp.Function("y", real=True)(real_t)
    ode, example = fi.ODE(u.diff(real_t, 2) - u.diff(real_t) ** 2 / u, u), fi.examples.working()
    frame = fi.MovingFrame(ode, example.group, example.cross_section)
    options = {"step": 0.1, "events": y - t, "engine": engine}
    solution = fi.solve(ode, (0, 1), example.y0, symmetry=frame, **options)
    assert solution.y == pytest.approx(
        fi.solve(example.invariant_form, (0, 1), example.y0, **options).y
    )
    assert solution.errors(sp.exp(-t)).nodal < 1e-14


@STEPS
@pytest.mark.parametrize(
    ("equation", "start", "end"),
    [
        (y1 + y * abs(y), -1, -1 / 2),
        (y1 + sp.sign(y) * y**2, -1, -1 / 2),
        (y1 - sp.real_root(y, 3), -1, -((5 / 3) ** 1.5)),
    ],
    ids=["abs", "sign", "real_root"],
)
def test_functions_with_a_kink(engine, fixed, equation, start, end):
    assert fi.solve(
        fi.ODE(equation, y), (0, 1), start, engine=engine, **steps(fixed)
    ).y_end == pytest.approx([end], rel=1e-8)


@pytest.mark.parametrize(
    "equation", [y1 + y * abs(y), y1 + sp.sign(y) * y**2, y1 + sp.real_root(y, 3) / 9], ids=str
)
def test_functions_with_a_kink_keep_their_symmetry(equation):
    ode = fi.ODE(equation, y)
    plain, invariant = (
        fi.solve(ode, (0, 1), -1, symmetry=s, engine="native") for s in (None, "auto")
    )
    assert invariant.group.dimension == 2 and invariant.y_end == pytest.approx(
        plain.y_end, rel=1e-8
    )


@STEPS
@pytest.mark.parametrize("push", [1, 0])
def test_a_jacobian_that_is_zero_over_zero(engine, fixed, push):
    ode = fi.ODE([x1 - mu + x * sp.sqrt(x**2 + y**2), y1 + y], [x, y])
    solution = fi.solve(ode, (0, 1), [0, 0], parameters={mu: push}, engine=engine, **steps(fixed))
    assert solution.y_end == pytest.approx([push * np.tanh(1), 0], abs=1e-9)


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "I", "E", "int", "α", "a b", "_z1", "x); exit(1"]
)
def test_any_name_will_do(engine, name, tmp_path):
    symbol, unknown = sp.Symbol(name), sp.Function(name + "'")(t)
    solution = fi.solve(
        fi.ODE(unknown.diff(t) + symbol * unknown, unknown),
        (0, 1),
        1,
        parameters={name: 1},
        engine=engine,
    )
    assert solution.y_end == pytest.approx([np.exp(-1)])
    solution.save(tmp_path / "saved")
    assert fi.load(tmp_path / "saved").form == solution.form


@pytest.mark.parametrize("name", ["lambda", "I", "a b", "_g0", "_z1", "_p0", "_y0", "_a"])
def test_any_name_will_do_for_time_and_for_a_group_parameter(name):
    symbol = sp.Symbol(name, real=True)
    unknown = sp.Function("y")(symbol)
    ode = fi.ODE(unknown.diff(symbol, 2) - unknown**-3, unknown)
    assert fi.solve(ode, (0, 1), [1, 0], symmetry="auto", engine="native").y_end[
        0
    ] == pytest.approx(2**0.5)
    group = fi.GroupAction({y: sp.exp(symbol) * y}, {symbol: 0})
    assert decay((0, 1), symmetry=group, engine="native").y_end == pytest.approx([np.exp(-1)])


def test_changing_the_returned_arrays_leaves_the_dense_output_alone():
    solution = decay((0, 1), engine="native")
    for array in (solution.t, solution.y, solution.mesh, solution.y_end):
        array *= 2
    assert solution(0.5) == pytest.approx([np.exp(-0.5)])


@pytest.mark.parametrize("equivariant", [False, True])
@pytest.mark.parametrize(("start", "tolerance"), [(1e3, 1e-11), (1e9, 1e-5)])
def test_a_group_whose_formula_holds_large_times(start, tolerance, equivariant):
    example = fi.examples.working()
    options = {
        "symmetry": example.group,
        "equivariant": equivariant,
        "step": 0.125,
        "engine": "native",
    }
    solution = fi.solve(example.ode, (start, start + 1), example.y0, **options)
    assert solution.y_end[0] == pytest.approx(np.exp(-1), rel=tolerance)


@pytest.mark.parametrize(
    ("equation", "start", "end"),
    [(y1 - sp.sqrt(y - 1000), 1001, 1002.25), (y1 - sp.sqrt(1e-6 - y**2), 0, 1e-3 * np.sin(1))],
    ids=["far", "narrow"],
)
def test_a_symmetry_of_an_equation_with_an_odd_domain(equation, start, end):
    for symmetry in (fi.GroupAction({t: t + a}, {a: 0}), "auto"):
        solution = fi.solve(fi.ODE(equation, y), (0, 1), start, symmetry=symmetry, engine="native")
        assert solution.y_end == pytest.approx([end], rel=1e-8)


def test_an_implicit_equation_whose_only_slope_is_zero():
    assert fi.solve(
        fi.ODE(sp.exp(y1) + y1 - y, y), (0, 1), 1, engine="native"
    ).y_end == pytest.approx([1])
