import csv
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from cases import CASES
from notation import mu, t, y, y1, y2

import firedrake_invariant as fi
from firedrake_invariant._ode.results.files import VERSION
from firedrake_invariant._pde.results.files import VERSION as PDE_VERSION

FIXTURES = Path(__file__).parents[2] / "fixtures"
PDE_FIXTURES = FIXTURES.parent / "pde"


def solutions():
    chazy, spiral, pinney = (CASES[name] for name in ("chazy", "spiral", "ermakov_pinney"))
    naive, rate = fi.examples.naive(), 1 + y**2 / 4 + sp.sin(y) / 2
    kinked = fi.ODE(y2 + sp.Piecewise((mu * y, y > 0), (sp.pi * y, True)) + sp.Max(y1, 0), y)
    native = {"engine": "native"}
    return {
        "standard": lambda: fi.solve(
            kinked, (0, 4), [1, 0], parameters={mu: 2}, events=[y, y - 9], atol=1e-9, **native
        ),
        "firedrake": lambda: fi.solve(fi.ODE(y2 + y, y), (1, 0), [1, 0], t_eval=[0.5]),
        "own form": lambda: fi.solve(
            naive.invariant_form, (0, 1), naive.y0, step=0.1, degree=2, **native
        ),
        "closed frame": lambda: chazy.solve(symmetry=chazy.frame(), equivariant=True, step=0.1),
        "non-projectable": lambda: spiral.solve(
            symmetry=spiral.frame(), equivariant=True, degree=3
        ),
        "no inverse": lambda: pinney.solve(symmetry=pinney.frame(), equivariant=True, step=0.1),
        "numerical flow": lambda: fi.solve(
            fi.ODE(y1 - t * rate, y),
            (0, 1),
            0.3,
            step=0.125,
            equivariant=True,
            symmetry=fi.GroupAction.from_generators([{y: rate}]),
            **native,
        ),
    }


@pytest.mark.parametrize("kind", solutions())
def test_a_saved_solution_is_restored_bit_for_bit_and_can_be_continued(kind, tmp_path):
    solution = solutions()[kind]()
    solution.save(tmp_path / "first")
    fi.load(tmp_path / "first").save(tmp_path / "second")
    loaded = fi.load(tmp_path / "second")
    times = np.linspace(*solution.mesh[[0, -1]], 101)
    assert loaded(times).tobytes() == solution(times).tobytes()
    assert loaded.t.tobytes() == solution.t.tobytes() and loaded.y.tobytes() == solution.y.tobytes()
    assert (loaded.stats, loaded.settings, loaded.engine) == (
        solution.stats,
        solution.settings,
        solution.engine,
    )
    assert repr(loaded.t_events + loaded.y_events) == repr(solution.t_events + solution.y_events)
    assert loaded.group == solution.group and loaded.cross_section == solution.cross_section

    end = solution.t_end + 0.1 * (times[-1] - times[0])
    longer = loaded.resume(end, events=[])
    assert longer(times).tobytes() == solution(times).tobytes()
    straight = fi.solve(solution.form, (times[0], end), solution(times[0]), **solution.settings)
    assert longer.y_end == pytest.approx(straight.y_end, abs=1e-7)


def test_loading_needs_neither_firedrake_nor_a_compiler(run, tmp_path):
    solution = solutions()["no inverse"]()
    solution.save(tmp_path / "run.npz")
    code = (
        "import sys; sys.modules['firedrake'] = None; "
        "import firedrake_invariant as fi; print(fi.load('run.npz')(1.234).tolist())"
    )
    assert (
        run("python", "-c", code, PATH="", FIREDRAKE_INVARIANT_CACHE=str(tmp_path))
        == f"{solution(1.234).tolist()}\n"
    )


def test_version_1_files_open():
    tangent = fi.load(FIXTURES / "version1-equivariant.npz")
    assert tangent(2.05)[0] == pytest.approx(np.tan(2.05), rel=1e-5)
    assert tangent.t_events[0] == pytest.approx([np.pi], abs=1e-5)
    assert tangent.resume(5, events=[]).y_end[0] == pytest.approx(np.tan(5), rel=1e-8)
    decay = fi.load(FIXTURES / "version1-standard.npz")
    assert decay.t.tolist() == [0.5, 1] and decay.parameters == {"mu": 2}
    assert decay.resume(2, engine="native").errors(sp.exp(-mu * t)).l2 < 1e-8


def test_csv(tmp_path):
    solution = fi.load(FIXTURES / "version1-equivariant.npz")
    solution.to_csv(tmp_path / "tan.csv")
    header, *rows = csv.reader((tmp_path / "tan.csv").read_text().splitlines())
    assert header == ["t", "y", "y'", "y''"]
    assert ([solution.t, *solution.y] == np.array(rows, dtype=float).T).all()


def test_resume_keeps_the_scheme_and_the_direction():
    solution = fi.load(FIXTURES / "version1-equivariant.npz")
    with pytest.raises(fi.InputError, match="takes no degree"):
        solution.resume(5, degree=2)
    with pytest.raises(fi.InputError, match="behind"):
        solution.resume(1)
    assert solution.resume(5, rtol=1e-10, events=[]).y_end[0] == pytest.approx(np.tan(5), rel=1e-8)


def test_version_2_files_open():
    loaded = fi.load(FIXTURES / "version2-atlas.npz")
    assert loaded.stats["frame_changes"] > 1
    assert loaded.errors(1 + 2 * sp.cos(t) + sp.sin(t)).l2 < 1e-7
    assert loaded.resume(9).y_end[0] == pytest.approx(1 + 2 * np.cos(9) + np.sin(9), abs=1e-7)

    spinning = fi.load(FIXTURES / "version2-complex.npz")  # y' = 2iy + δ(t − 1), with a table
    assert spinning.y[0] == pytest.approx([np.exp(1j), np.exp(4j) + np.exp(2j)], abs=1e-5)
    assert spinning.resume(3.5, events=[]).y_end[0] == pytest.approx(
        np.exp(7j) + np.exp(5j), abs=1e-5
    )


def test_every_version_of_each_format_has_a_fixture():
    for folder, suffix, latest in [(FIXTURES, "npz", VERSION), (PDE_FIXTURES, "h5", PDE_VERSION)]:
        versions = {path.name.partition("-")[0] for path in folder.glob(f"*.{suffix}")}
        assert versions == {f"version{k + 1}" for k in range(latest)}
