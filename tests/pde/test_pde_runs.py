"""What a run says, keeps and refuses."""

import gc
import signal
import tracemalloc
import warnings
from pathlib import Path

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import (
    BURGERS,
    HEAT,
    HEAT_2D,
    HUMPS,
    KDV,
    SOLITON,
    WAVE,
    front,
    line,
    on_window,
    ring,
    spot,
    square,
    t,
    u,
    x,
)

import firedrake_invariant as fi
from firedrake_invariant._pde.mesh.imports import irksome
from firedrake_invariant._pde.stepping.run import PDERun

pytestmark = pytest.mark.filterwarnings("error:The (mesh|window|far state|time step)")
HERE = Path(__file__).parent
POINTS = np.linspace(-5, 5, 11)
nu = sp.Symbol("nu")


def humps(end=100, **options):
    return on_window(BURGERS, (0, end), HUMPS, line(100, 10), **options)


@pytest.fixture(scope="module")
def solution():
    return humps()


def test_points_functions_and_windows_agree(solution):
    expected = sp.lambdify(x, HUMPS.subs(t, 7), "scipy")
    assert solution(7, POINTS) == pytest.approx(expected(POINTS)[None], abs=1e-6)
    low, high = solution.window(7)
    assert solution(7, [low, high]).shape == (1, 2)
    assert firedrake.assemble(solution.function(7) * firedrake.dx) == pytest.approx(
        np.log(3) / 5, abs=1e-7
    )
    with pytest.raises(fi.InputError, match=f"window at the time 7 is \\[{low:.3f}"[:-2]):
        solution(7, [high + 0.01])
    with pytest.raises(fi.InputError, match="Use resume"):
        solution(101, POINTS)


def test_data_can_be_a_function(solution):
    start = solution.function(0)
    again = on_window(BURGERS, (0, 100), start, start.function_space().mesh())
    assert again(100, POINTS) == pytest.approx(solution(100, POINTS), abs=1e-8)


def test_save_load_and_resume(solution, tmp_path):
    humps(10).save(tmp_path / "humps.h5")
    loaded = fi.load(tmp_path / "humps.h5")
    longer = loaded.resume(100)
    assert loaded.t_end == 10 and loaded.generators == solution.generators
    for time in (3.3, 100):
        assert longer(time, POINTS) == pytest.approx(solution(time, POINTS), abs=1e-7)
    with pytest.raises(fi.InputError, match="behind"):
        longer.resume(50)
    (tmp_path / "cut.h5").write_bytes((tmp_path / "humps.h5").read_bytes()[:5000])
    with pytest.raises(fi.InputError, match="damaged"):
        fi.load(tmp_path / "cut.h5")


@pytest.mark.filterwarnings("ignore:.*no checksum")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_file_of_each_version_loads(version):
    loaded = fi.load(HERE / f"version{version}-front.h5")
    assert (
        loaded.errors(front(1), 0.4).nodal < 1e-3 and loaded.resume(2).errors(front(1)).nodal < 1e-3
    )


def test_only_what_is_asked_for_is_kept(solution):
    lean = humps(t_eval=[0, 2.5, 50], dense_output=False)
    assert lean.t.tolist() == [0, 2.5, 50]
    assert lean(2.5, POINTS) == pytest.approx(solution(2.5, POINTS), abs=1e-14)
    with pytest.raises(fi.InputError, match="dense_output=True"):
        lean(3, POINTS)


def test_a_stepper_neither_compiles_nor_grows(monkeypatch):
    options = {
        "domain": line(100, 10),
        "boundary": "far",
        "symmetry": "auto",
        "dense_output": False,
    }
    stepper = fi.PDEStepper(BURGERS, 0, HUMPS, step=0.1, **options)
    assert stepper.advance() == 0.1 and len(stepper.F.arguments()) == 1
    monkeypatch.setattr("pyop2.compilation.load", lambda *_, **__: pytest.fail("compiled"))
    used = []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(20):
            stepper.advance()
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    monkeypatch.undo()
    assert used[1] - used[0] < 20 * 301 * 8  # less than one state for each slab
    assert stepper.advance(0.9) == pytest.approx(5) and stepper.solution.errors(HUMPS).nodal < 1e-6


def test_an_adaptive_stepper():
    stepper = fi.PDEStepper(
        BURGERS, 0, HUMPS, domain=line(100, 10), boundary="far", symmetry="auto"
    )
    while stepper.t < 100:
        stepper.advance()
    assert stepper.solution.stats["elements"] < 40 and stepper.solution.errors(HUMPS).nodal < 1e-7


def test_ctrl_c_keeps_the_run(solution, monkeypatch, capsys):
    adaptive = PDERun.adaptive

    def pressing(run, *arguments):
        if run.result.run_state.stats["elements"] == 4:
            signal.raise_signal(signal.SIGINT)
        return adaptive(run, *arguments)

    monkeypatch.setattr(PDERun, "adaptive", pressing)
    with pytest.raises(fi.Interrupted) as caught:
        humps(progress=True)
    assert caught.value.solution.stats["elements"] == 5 and "%" in capsys.readouterr().err
    assert caught.value.solution.resume(100)(100, POINTS) == pytest.approx(
        solution(100, POINTS), abs=1e-9
    )


def test_pictures(solution, tmp_path):
    for frame, (low, high) in ((False, solution.window()), (True, (-10, 10))):
        [*_, last] = solution.plot(frame=frame).lines
        assert last.get_xdata()[[0, -1]] == pytest.approx([low, high], rel=0.01)
    solution.animate(tmp_path / "humps.gif", times=[0, 1, 100])
    assert (tmp_path / "humps.gif").read_bytes().startswith(b"GIF")
    assert "mu_{2}" in solution.form._repr_latex_()


def test_paraview_gets_the_moving_mesh(solution, tmp_path):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    solution.to_vtk(tmp_path / "humps.pvd", times=[0, 100])
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(next(tmp_path.rglob("*_1.vtu"))))
    reader.Update()
    assert reader.GetOutput().GetBounds()[:2] == pytest.approx(solution.window(100))


@pytest.mark.full
def test_pictures_in_2d(tmp_path):
    spread = on_window(HEAT_2D, (0, 10), spot(0, 0, width=3), square(24, 8))
    assert spread.plot().collections[0].get_array().max() == pytest.approx(3 / 43, rel=0.01)
    spread.animate(tmp_path / "spot.gif", times=[0, 10], frame=True)
    assert (tmp_path / "spot.gif").stat().st_size > 1000


@pytest.mark.parametrize(
    ("solve", "exact", "warning"),
    [
        (lambda: on_window(BURGERS, (0, 1), front(0), line(12, 5)), front(0), "too coarse"),
        (
            lambda: fi.solve_pde(KDV, (0, 1e4), SOLITON, domain=ring(160, 40), symmetry="auto"),
            SOLITON,
            "too coarse",
        ),
        (
            lambda: on_window(BURGERS, (0, 1e4), HUMPS, line(100, 10), symmetry=[{x: 1}]),
            HUMPS,
            "window does not hold",
        ),
        (lambda: humps(100, step=100, symmetry=[{x: 1}]), HUMPS, "too long"),
    ],
    ids=["mesh", "drift", "window", "step"],
)
def test_a_wrong_answer_is_not_silent(solve, exact, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = solve()
    assert solution.errors(exact).nodal > 1e-3 * solution.errors(0).nodal
    assert any(warning in text for text in solution.warnings)
    assert [Path(w.filename).parent for w in caught if warning in str(w.message)] == [HERE]


def test_data_that_jumps_keeps_its_mass():
    with pytest.warns(UserWarning, match="by t = 0 "):
        solution = on_window(
            HEAT, (0, 100), sp.Piecewise((1, abs(x) < 1), (0, True)), line(100, 10)
        )
    exact = (sp.erf((x + 1) / sp.sqrt(4 * t)) - sp.erf((x - 1) / sp.sqrt(4 * t))) / 2
    assert solution.errors(exact).nodal < 1e-6


@pytest.mark.full
def test_a_front_that_its_tail_pulls():
    fisher = fi.PDE(u.diff(t) - u.diff(x, 2) - u * (1 - u), u)
    with pytest.warns(UserWarning, match="far state is unstable"):
        on_window(fisher, (0, 100), 1 / (1 + sp.exp(2 * x)), line(100, 30))


@pytest.mark.full
def test_data_that_does_not_fit_a_clamped_wall():
    with pytest.warns(UserWarning, match="clamped"):
        plate = fi.PDE(u.diff(t) + u.diff(x, 4), u)
        fi.PDEStepper(plate, 0, sp.sin(sp.pi * x), domain=line(40, 1), boundary={"on_boundary": 0})


def test_a_constant_state_leaves_the_window_alone():
    solution = on_window(HEAT, (0, 5), 3, line(100, 10))
    assert solution.window().tolist() == [-10, 10] and solution.errors(3).nodal < 1e-12


def test_a_mesh_that_is_changed_afterwards():
    mesh = line(100, 10)
    solution = on_window(BURGERS, (0, 1), HUMPS, mesh)
    mesh.coordinates.dat.data[:] *= 2
    with pytest.raises(fi.InputError, match="coordinates have changed"):
        solution(1, [0])


def test_time_can_run_backward():
    solution = fi.solve_pde(KDV, (0, -3), SOLITON, domain=ring(240, 40), symmetry="auto")
    assert solution.errors(SOLITON, -1.5).nodal < 1e-5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pde": fi.PDE(u.diff(t) + u.diff(x, 2), u)}, "backward diffusion"),
        ({"pde": fi.PDE(u.diff(t) - u.diff(x, 4), u)}, "backward diffusion"),
        ({"pde": fi.PDE(u.diff(t, 2) + u.diff(x, 2), u), "u0": [1, 0]}, "ill posed"),
        ({"pde": fi.PDE(u.diff(t) + u.diff(x, 3) + u.diff(x, 2) / 100, u)}, "backward diffusion"),
        ({"t_span": (1, 0)}, "Run time forward"),
        ({"pde": fi.PDE(u.diff(t) - nu * u.diff(x, 2), u)}, "No value was given for nu"),
        ({"pde": WAVE}, "for u, u_t, .* needs its first time derivative"),
        ({"pde": HEAT_2D}, "has 2 space dimension"),
        ({"pde": KDV}, "third order"),
        (
            {"pde": fi.PDE(u.diff(t) + u.diff(x), u), "boundary": {2: 0}},
            "flows in through the boundary marked 1",
        ),
        ({"pde": fi.PDE(u.diff(t) - sp.log(u - 2), u)}, "not finite at the initial data"),
        ({"pde": "heat"}, "Expected a PDE"),
        ({"domain": (0, 1)}, "Firedrake mesh"),
        ({"boundary": {7: 0}}, r"no boundary marker 7. Use one of \[1, 2, 'left'"),
        ({"boundary": "open"}, "boundary must be"),
        ({"boundary": {1: u}}, "holds an unknown"),
        ({"boundary": "far", "u0": x}, "must be flat"),
        ({"boundary": "far", "u0": sp.cos(sp.pi * x)}, "must be flat"),
        ({"u0": sp.sqrt(x)}, "u0 is not finite"),
        ({"u0": nu * x}, "holds nu"),
        ({"step": 0.1, "rtol": 1e-3}, "cannot be combined"),
        ({"t_eval": [2]}, "within t_span"),
        ({"space_degre": 2}, "Did you mean 'space_degree'"),
        ({"symmetry": "all"}, "symmetry must be"),
        ({"scheme": "BDF"}, "Butcher tableau"),
    ],
)
def test_bad_input_is_named(changes, cause):
    arguments = {"pde": HEAT, "t_span": (0, 1), "u0": sp.exp(-(x**2)), "domain": line(50, 5)}
    with pytest.raises(fi.InputError, match=cause):
        fi.solve_pde(**arguments | changes)


def test_a_multistep_scheme_is_refused():
    with pytest.raises(fi.InputError, match="multistep"):
        humps(scheme=irksome().BDF(2))


def test_the_same_results_on_two_processes(run, solution, tmp_path):
    environment = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    script = HERE / "mpi_humps.py"
    assert "2 processes" in run("mpiexec", "-n", 2, "python", script, **environment)
    loaded = fi.load(tmp_path / "humps.h5")
    assert loaded.stats["elements"] == solution.stats["elements"]
    assert np.load(tmp_path / "points.npy") == pytest.approx(solution(42, POINTS), abs=1e-9)
    assert loaded(42, POINTS) == pytest.approx(solution(42, POINTS), abs=1e-9)
