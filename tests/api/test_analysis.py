import csv
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from conftest import ROOT
from notation import a, mu, t, y, y1, y2

import firedrake_invariant as fi

WORKING = fi.examples.working()
BLOW_UP = fi.ODE(y1 - y**2, y)


def table(**options):
    return fi.convergence(
        WORKING.form, (0, 2), WORKING.y0, **{"elements": [8, 16], "engine": "native"} | options
    )


def test_errors_accept_any_kind_of_exact_solution():
    solution = fi.solve(fi.ODE(y1 - 2 * t, y), (0, 1), 0, degree=1, step=1, engine="native")
    finer = fi.solve(solution.form, (0, 1), 0, degree=2, step=1, engine="native")
    for exact in (t**2, [t**2], sp.Eq(y, t**2), np.square, finer):
        assert solution.errors(exact) == pytest.approx((np.sqrt(1 / 30), 0), abs=1e-14)
    assert solution.errors(t**2, points=1).l2 == pytest.approx(0.25)
    with pytest.raises(fi.InputError, match="array of times"):
        solution.errors(float)
    with pytest.raises(fi.InputError, match="each unknown"):
        solution.errors([t, t])


def test_a_finer_run_stands_in_for_the_exact_solution():
    for known, estimated in zip(table(exact=WORKING.exact), table()):
        assert (estimated.l2, estimated.nodal) == pytest.approx((known.l2, known.nodal), rel=1e-3)


def test_the_table_prints_and_exports(tmp_path):
    result = table(exact=WORKING.exact, degree=2)
    heading, _, last = str(result).splitlines()
    assert (
        len(heading) == len(last)
        and last.split()[:3] == ["2", "16", "1.25e-01"]
        and last.endswith("4.00")
    )
    assert result._repr_html_().count("<tr>") == 3
    assert result.to_latex().count(r"\\") == 3
    result.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert float(rows[1]["l2"]) == result[1].l2 and rows[0]["l2_eoc"] == ""


def test_a_failed_run_keeps_the_other_rows():
    with pytest.raises(fi.StepError) as caught:
        fi.convergence(
            BLOW_UP,
            (0, 0.9),
            1,
            exact=1 / (1 - t),
            degree=1,
            elements=[1, 64, 128],
            engine="native",
        )
    assert [row.elements for row in caught.value.table] == [64, 128]


def test_plots_go_on_the_given_axes():
    solution = fi.solve(WORKING.form, (0, 2), WORKING.y0, degree=1, step=0.5, engine="native")
    figure, axes = plt.subplots(3)
    assert solution.plot(axes[0]) is axes[0]
    assert [line.get_label() for line in axes[0].lines] == ["y", "y'"]
    [line] = solution.plot_errors(WORKING.exact, axes[1], label="standard").lines
    assert np.nanmax(line.get_ydata()) > solution.errors(WORKING.exact).nodal
    result = table(exact=WORKING.exact)
    assert result.plot(axes[2]).lines[0].get_ydata().tolist() == [result[0].l2, result[1].l2]
    assert solution.plot().figure is not figure
    with pytest.raises(fi.InputError, match="one matplotlib Axes"):
        solution.plot(axes)
    plt.close("all")


def test_an_ensemble_over_data_and_parameters(engine):
    ode, options = fi.ODE(y1 + mu * y, y), {"engine": engine}

    def ends(y0s, parameters):
        return [
            member.y_end[0]
            for member in fi.solve_ensemble(ode, (0, 1), y0s, parameters=parameters, **options)
        ]

    assert ends([1, 2, 3], {mu: 0}) == pytest.approx([1, 2, 3])
    assert ends([1], {mu: [1, 2]}) == pytest.approx(np.exp([-1, -2]))
    assert ends(np.array([[1], [2]]), [{mu: 1}, {"mu": 0}]) == pytest.approx([np.exp(-1), 2])
    assert ends([], {mu: 1}) == []
    with pytest.raises(fi.InputError, match="3 initial states but 2"):
        ends([1, 2, 3], {mu: [1, 2]})
    with pytest.raises(fi.InputError, match="No value was given for mu"):
        ends([1, 2], None)


@pytest.mark.parametrize(
    "executor",
    [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_one_failed_member_loses_none_of_the_others(executor):
    with executor() as pool:
        with pytest.warns(UserWarning, match="2 of 4 members failed"):
            results = fi.solve_ensemble(
                BLOW_UP, (0, 1), [0.5, 2, np.nan, -1], executor=pool, engine="native"
            )
        assert str(table(executor=pool)) == str(table())
    assert [type(result) for result in results] == [
        fi.Solution,
        fi.StepError,
        fi.InputError,
        fi.Solution,
    ]
    assert results[1].solution(0.25) == pytest.approx([4])
    assert (results[3].y == fi.solve(BLOW_UP, (0, 1), -1, engine="native").y).all()


def test_a_member_that_the_shared_frame_does_not_serve_gets_its_own():
    scaling = fi.GroupAction({y: sp.exp(a) * y}, {a: 0})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = fi.solve_ensemble(
            fi.ODE(y2 + y, y), (0, 1), [[1, 0], [0, 1]], symmetry=scaling, engine="native"
        )
    assert [list(result.cross_section) for result in results] == [[y], [y1]]


@pytest.mark.firedrake
def test_firedrake_is_safe_on_a_thread_pool():
    with ThreadPoolExecutor(2) as pool:
        results = fi.solve_ensemble(
            WORKING.form, (0, 1), [[k, -k] for k in range(1, 5)], step=0.1, executor=pool
        )
    assert [result.y_end[0] for result in results] == pytest.approx(np.arange(1, 5) / np.e)


def test_the_same_results_under_mpiexec(mpiexec):
    output = mpiexec(3, "-m", "mpi4py.futures", Path(ROOT, "tests", "mpi_ensemble.py"))
    assert output.splitlines() == ["native: same on 2 workers", "firedrake: same on 2 workers"]
