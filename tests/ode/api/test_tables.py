"""Data frames, series and structured arrays as input, and entries that are masked."""

import io

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from notation import a, b, mu, t, y, y1, y2

import firedrake_invariant as fi

SPRING = fi.ODE(y2 + a**2 * y - b, y)
VALUES = {"a": 2.0, "b": 3.0}
Y, V, A, B = np.array([[1.0, 2, 3], [-4, 5, 0.5], [1, 2, 3], [0, 1, -2]])
SPAN = (0, 1)


def exact(y0=Y, v0=V, a=2.0, b=3.0):
    """The state at t = 1, with the member first."""
    offset = y0 - b / a**2
    position = b / a**2 + offset * np.cos(a) + v0 / a * np.sin(a)
    return pytest.approx(
        np.transpose([position, v0 * np.cos(a) - a * offset * np.sin(a)]), abs=1e-6
    )


def solve(y0=(1, -4), parameters=VALUES, **options):
    return fi.solve(SPRING, SPAN, y0, parameters=parameters, engine="native", **options)


def records(**columns):
    return pd.DataFrame(columns).to_records(index=False)


@pytest.fixture(params=["solve", "Solver"])
def one(request):
    return solve if request.param == "solve" else lambda *given: fi.Solver(SPRING)(SPAN, *given)


@pytest.fixture(params=["many", "solve_ensemble"])
def ends(request):
    def ends(y0s, parameters=VALUES, ode=SPRING):
        if request.param == "many":
            return fi.Solver(ode).many(SPAN, y0s, parameters).y_end
        members = fi.solve_ensemble(ode, SPAN, y0s, parameters=parameters, engine="native")
        return np.array([member.y_end for member in members])

    return ends


STATES = {
    "primes": pd.Series({"y'": -4, "y": 1}),
    "with arguments": pd.Series({"y'(t)": -4, "y(t)": 1}),
    "sympy": pd.Series([-4, 1], index=[y1, y]),
    "printed": pd.Series({str(y1): -4, str(y): 1}),
    "spaces": pd.Series({" y'": -4, "y": 1}),
    "dict by name": {"y'": -4, y.func: 1},
    "row": pd.DataFrame({"y'": [-4], "y": [1]}, index=[7]),
    "column": pd.DataFrame({"start": [-4, 1]}, index=["y'", "y"]),
    "record": records(**{"y'": V, "y": Y})[0],
    "nullable": pd.Series({"y'": -4, "y": 1}, dtype="Int64"),
    "shuffled index": pd.Series([1, -4], index=[1, 0]),
    "other names": pd.Series({"position": 1, "speed": -4}),
    "nothing masked": np.ma.array([1, -4], mask=False),
}


@pytest.mark.parametrize("kind", STATES)
def test_one_state(one, kind):
    assert one(STATES[kind], VALUES).y_end == exact(1, -4)


@pytest.mark.parametrize(
    "parameters",
    [
        pd.Series({"b": 3, "a": 2}),
        pd.Series([3, 2], index=[b, a]),
        pd.DataFrame({"b": [3], "a": [2.0]}, index=[5]),
        records(b=[3], a=[2])[0],
    ],
    ids=["series", "symbols", "row", "record"],
)
def test_one_set_of_parameters(one, ends, parameters):
    assert one([1, -4], parameters).y_end == exact(1, -4)
    assert ends(np.transpose([Y, V]), parameters) == exact()


TABLES = {
    "frame": pd.DataFrame({"y'": V, "y": Y}, index=[2, 0, 1]),
    "sympy": pd.DataFrame({y1: V, y: Y}),
    "numbered columns": pd.DataFrame(np.transpose([Y, V])),
    "other names": pd.DataFrame({"z": Y, "speed": V}),
    "nullable": pd.DataFrame({"y'": V, "y": Y}).convert_dtypes(),
    "structured": records(**{"y'": V, "y": Y}),
    "dict of columns": {y1: list(V), "y": pd.Series(Y, index=[2, 1, 0])},
    "list of series": [pd.Series({"y'": v0, "y": y0}) for y0, v0 in zip(Y, V)],
    "series of lists": pd.Series(list(zip(Y, V)), index=[2, 0, 1]),
}


@pytest.mark.parametrize("kind", TABLES)
def test_rows_are_members(ends, kind):
    assert ends(TABLES[kind]) == exact()


@pytest.mark.parametrize(
    "parameters",
    [
        pd.DataFrame({"b": B, a: A}, index=[2, 0, 1]),
        records(b=B, a=A),
        {"b": pd.Series(B, index=[2, 0, 1]), a: A},
        [pd.Series({"b": b, "a": a}) for a, b in zip(A, B)],
    ],
    ids=["frame", "structured", "dict of series", "list of series"],
)
def test_rows_of_parameters_are_members(ends, parameters):
    assert ends(TABLES["frame"], parameters) == exact(a=A, b=B)
    assert ends(STATES["primes"], parameters) == exact(1, -4, A, B)


def test_a_column_that_is_one_number_is_shared(ends):
    assert ends({"y'": 0, "y": Y}) == exact(Y, 0)


def test_tables_are_laid_over_a_solvers_defaults():
    solver = fi.Solver(SPRING, parameters=pd.Series(VALUES))
    assert solver(SPAN, [1, -4], pd.Series({"b": 0})).y_end == exact(1, -4, b=0)
    for sweep in (pd.DataFrame({"b": B}), pd.Series(B, name="b")):
        assert solver.many(SPAN, [[1, -4]], sweep).y_end == exact(1, -4, b=B)
    solver = fi.Solver(SPRING, parameters=pd.DataFrame({"b": B, "a": A}))
    assert solver.many(SPAN, [[1, -4]]).y_end == exact(1, -4, A, B)


def test_rows_in_different_orders_draw_a_warning(ends):
    with pytest.warns(UserWarning, match="same row labels in different orders"):
        assert ends(TABLES["frame"], pd.DataFrame({"a": A, "b": B})) == exact(a=A, b=B)


def test_a_csv_file_gives_states_again(ends, tmp_path):
    solution = solve(t_eval=[0, 0.3, 1])
    solution.to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv").iloc[:, ::-1]
    assert ends(table) == exact(*solution.y)
    assert solve(table.iloc[-1]).y_end == exact(*solution.y_end)


def test_complex_values_and_their_csv_headings(ends):
    decay = fi.ODE(y1 + mu * y, y)
    table = pd.read_csv(io.StringIO("Im y,t,Re y\n2,0,1\n-1,1,3"))
    states = np.array([[1 + 2j], [3 - 1j]])
    assert ends(table, {mu: 1}, decay) == pytest.approx(states / np.e)
    assert ends(pd.DataFrame({"y": states[:, 0]}), pd.DataFrame({mu: [1j, 2]}), decay) == (
        pytest.approx(states * np.exp([[-1j], [-2]]))
    )
    assert fi.Solver(decay)(SPAN, table.iloc[0], pd.Series({mu: 1})).y_end == pytest.approx(
        states[0] / np.e
    )


def test_a_heading_that_is_guarded_against_spreadsheets(tmp_path):
    odd = sp.Function("=y")(t)
    solver = fi.Solver(fi.ODE(odd.diff(t, 2) + 4 * odd - 3, odd))
    solver(SPAN, [1, -4]).to_csv(tmp_path / "run.csv")
    assert solver(SPAN, pd.read_csv(tmp_path / "run.csv").iloc[0, ::-1]).y_end == exact(1, -4)


def test_atol_initial_slope_resume_and_convergence():
    atol = pd.Series({"y'": 1e-7, "y": 1e-9})
    solution = solve(atol=atol)
    assert solution.settings["atol"] == [1e-9, 1e-7]
    later = solution.resume(2, atol=2 * atol, events=y - mu, parameters=pd.Series({mu: 0}))
    assert later.settings["atol"] == [2e-9, 2e-7] and later.parameters == VALUES | {"mu": 0}

    branches = fi.ODE(y2**2 - 4, y)
    slope = pd.Series({"y'": -2, "y": 1})
    solution = fi.solve(branches, SPAN, [0, 1], initial_slope=slope, engine="native")
    assert solution.y_end == pytest.approx([0, -1], abs=1e-9)

    table = fi.convergence(
        SPRING,
        SPAN,
        STATES["primes"],
        exact=(3 + sp.cos(2 * t)) / 4 - 2 * sp.sin(2 * t),
        parameters=pd.Series(VALUES),
        elements=pd.Series([8, 16]),
        degree=2,
        engine="native",
    )
    assert table[1].l2_eoc == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        (["v", "y"], r"Missing: \[Derivative\(y\(t\), t\)\]. Unknown: \['v'\]"),
        (["y", "y'", "a"], r"Unknown: \['a'\]"),
        (["y", "y(t)"], r"Repeated: \[y\(t\)\]"),
        (["y", "y", "y'"], "Repeated"),
        (["t", "y"], "Missing"),
    ],
)
def test_labels_that_match_in_part_are_refused(one, ends, labels, fault):
    table = pd.DataFrame(np.ones((3, len(labels))), columns=labels)
    with pytest.raises(fi.InputError, match=f"labels of y0s .*{fault}"):
        ends(table)
    with pytest.raises(fi.InputError, match=f"labels of y0 .*{fault}"):
        one(table.iloc[0], VALUES)
    with pytest.raises(fi.InputError, match=f"labels of atol .*{fault}"):
        solve(atol=table.iloc[0])


def test_other_tables_that_cannot_be_read(one, ends):
    with pytest.raises(fi.InputError, match="each row must be a member. Transpose"):
        ends(TABLES["frame"].iloc[:2].T)
    with pytest.raises(fi.InputError, match="equally long"):
        ends({"y": Y, "y'": V[:2]})
    with pytest.raises(fi.InputError, match=r"for b\..*has no \['c'\]"):
        ends([[1, 0]], pd.DataFrame({"a": A, "c": B}))
    with pytest.raises(fi.InputError, match="gives a twice"):
        one([1, 0], pd.Series([1, 2, 3], index=["a", "b", "a"]))
    with pytest.raises(fi.InputError, match="parameters has 3 rows.*solve_ensemble"):
        one([1, 0], pd.DataFrame({"a": A, "b": B}))


MASKED = {
    "masked array": np.ma.array([0, 1.0], mask=[False, True]),
    "masked constant": [0, np.ma.masked],
    "NA": [0, pd.NA],
    "nullable series": pd.Series([0, None], dtype="Float64"),
    "series of objects": pd.Series([0, pd.NA]),
}


@pytest.mark.parametrize("kind", MASKED)
def test_masked_entries_are_refused(one, ends, kind):
    pair = MASKED[kind]
    calls = [
        *(
            lambda name=name: solve(**{name: pair})
            for name in ("t_eval", "mesh", "atol", "initial_slope")
        ),
        lambda: one(pair, VALUES),
        lambda: one([1, 0], dict(zip("ab", pair))),
        lambda: ends([[1, 0], pair]),
        lambda: ends({"y": pair, "y'": 0}),
        lambda: ends([[1, 0]], {"a": 1, "b": pair}),
        lambda: fi.Solver(SPRING)(pair, [1, 0], VALUES),
        lambda: solve()(pair),
        lambda: fi.tabulated(t, [0, 1], pair),
        lambda: fi.tabulated(t, pair, [0, 1]),
    ]
    for call in calls:
        with pytest.raises(fi.InputError, match="masked or missing"):
            call()


def test_masked_tables_are_refused(ends):
    for table in (
        np.ma.masked_equal([[1, 0], [2, -999]], -999),
        pd.DataFrame({"y": [1, 2], "y'": pd.array([0, None])}),
        np.genfromtxt(io.StringIO("p,q\n1,0\n2,"), delimiter=",", names=True, usemask=True),
    ):
        with pytest.raises(fi.InputError, match="y0s has masked or missing"):
            ends(table)


def test_a_member_with_nan_fails_alone():
    table = pd.DataFrame({"y'": [-4, np.nan], "y": [1, 1]})
    with pytest.warns(UserWarning, match="1 of 2 members failed"):
        assert fi.Solver(SPRING).many(SPAN, table, VALUES).y_end[0] == exact(1, -4)


def test_the_package_does_not_import_pandas(run):
    code = "import sys, firedrake_invariant; print('pandas' in sys.modules)"
    assert run("python", "-c", code) == "False\n"


def test_other_labels_count_by_position_while_no_name_is_out_of_place():
    solution = fi.solve(fi.ODE(y2, y), (0, 1), pd.Series({"y": 1, "v": 2}), engine="native")
    assert solution.y_end == pytest.approx([3, 2])
