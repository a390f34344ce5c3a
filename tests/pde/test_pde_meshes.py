"""Each kind of mesh, its boundary and the points that it covers."""

import itertools
from pathlib import Path

import firedrake
import numpy as np
import pytest
import sympy as sp
from pde_problems import HEAT_2D, laplacian, t, u2, u3, x, y

import firedrake_invariant as fi

full = pytest.mark.full
coarse = pytest.mark.filterwarnings("ignore:The mesh is too coarse")
pytestmark = pytest.mark.filterwarnings("error:.*DQ")
HEAT_3D = fi.PDE(u3.diff(t) - laplacian(u3), u3)
LINES = {"left": (0, 0), "right": (0, 8), "bottom": (1, 0), "top": (1, 8), "middle": (0, 4)}


def gmsh_square(path, **tags):
    """The unit square in Gmsh's format, with a tag on each of the `LINES` that is named."""
    number = {ij: k for k, ij in enumerate(itertools.product(range(9), repeat=2), 1)}
    elements = []
    for name, tag in tags.items():
        axis, index = LINES[name]
        along = [k for ij, k in number.items() if ij[axis] == index]
        elements += [f"1 2 {tag} {tag} {a} {b}" for a, b in itertools.pairwise(along)]
    for i, j in itertools.product(range(8), repeat=2):
        a, b, c, d = (number[i + k, j + m] for k, m in ((0, 0), (1, 0), (1, 1), (0, 1)))
        elements += [f"2 2 9 9 {a} {b} {c}", f"2 2 9 9 {a} {c} {d}"]
    lines = [
        *("$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(number)),
        *(f"{k} {i / 8} {j / 8} 0" for (i, j), k in number.items()),
        *("$EndNodes", "$Elements", len(elements)),
        *(f"{k} {element}" for k, element in enumerate(elements, 1)),
        "$EndElements\n",
    ]
    (path / "square.msh").write_text("\n".join(map(str, lines)))
    return firedrake.Mesh(str(path / "square.msh"))


@coarse
@pytest.mark.parametrize(
    "tags",
    [
        pytest.param({"right": 2, "bottom": 3, "top": 4, "middle": 5}, marks=full, id="inner line"),
        pytest.param({}, marks=full, id="one wall"),
        pytest.param({"right": 2, "middle": 2}, id="both"),
    ],
)
def test_the_rest_of_the_boundary_is_all_of_it_and_nothing_inside(tmp_path, tags):
    options = {"domain": gmsh_square(tmp_path, left=1, **tags), "degree": 1, "step": 1}
    solution = fi.solve_pde(HEAT_2D, (0, 4), 0, boundary={1: 0, "on_boundary": 1}, **options)
    solution.save(tmp_path / "run")
    solution = fi.load(tmp_path / "run").resume(6)
    assert solution(6, [[0.5, 0.5]])[0, 0] == pytest.approx(0.75, abs=1e-4)


@full
@coarse
def test_an_inner_line_can_be_given_a_value(tmp_path):
    options = {"domain": gmsh_square(tmp_path, left=1, middle=5), "degree": 1, "step": 10}
    solution = fi.solve_pde(HEAT_2D, (0, 60), 0, boundary={1: 0, 5: 1}, **options)
    assert solution(60, [[0.25, 0.3], [0.9, 0.3]])[0] == pytest.approx([0.5, 1], abs=1e-6)


MESHES = {
    "triangles": lambda _: firedrake.UnitSquareMesh(8, 8),
    "quadrilaterals": lambda _: firedrake.UnitSquareMesh(8, 8, quadrilateral=True),
    "extruded": lambda _: firedrake.ExtrudedMesh(firedrake.UnitIntervalMesh(8), 8),
    "gmsh": lambda path: gmsh_square(path, left=1, right=2, middle=5),
    "hexahedra": lambda _: firedrake.UnitCubeMesh(8, 2, 2, hexahedral=True),
    "prisms": lambda _: firedrake.ExtrudedMesh(firedrake.UnitSquareMesh(8, 2), 2),
}


@coarse
@pytest.mark.parametrize(
    "kind", [k if k == "quadrilaterals" else pytest.param(k, marks=full) for k in MESHES]
)
def test_each_kind_of_mesh_gives_the_same_answer(tmp_path, kind):
    """Two materials, with a source in the first that is far thinner than a cell."""
    mesh = MESHES[kind](tmp_path)
    w = u2 if mesh.geometric_dimension == 2 else u3
    c, k = (sp.Piecewise((1, x < 0.5), (right, True)) for right in (2, 10))
    source = sp.Piecewise((25, abs(x - 0.2) < 0.02), (0, True))
    flow = sum(sp.Derivative(k * w.diff(axis), axis) for axis in w.args[1:])
    heat = fi.PDE(c * w.diff(t) - flow - source, w)
    options = {"domain": mesh, "boundary": {1: 0, 2: 1}, "degree": 1, "step": 2}
    solution = fi.solve_pde(heat, (0, 12), x, **options)
    middle = [0.5] * mesh.geometric_dimension
    assert solution(12, [middle])[0, 0] == pytest.approx(10.2 / 11, abs=1e-4)


@full
@pytest.mark.parametrize(
    "mesh",
    [
        lambda: firedrake.ExtrudedMesh(firedrake.PeriodicUnitIntervalMesh(12), 2),
        lambda: firedrake.PeriodicBoxMesh(24, 3, 3, 1, 1, 1, hexahedral=True),
    ],
    ids=["extruded", "hexahedra"],
)
def test_a_frame_keeps_the_period(mesh):
    mesh, exact = mesh(), sp.exp(-4 * sp.pi**2 * t) * sp.sin(2 * sp.pi * x)
    heat = HEAT_2D if mesh.geometric_dimension == 2 else HEAT_3D
    solution = fi.solve_pde(heat, (0, 0.02), exact, domain=mesh, symmetry="auto", degree=2)
    assert solution.errors(exact).nodal < 1e-4
    point = [1.25] + [0.5] * (mesh.geometric_dimension - 1)
    assert solution(0.02, [point])[0, 0] == pytest.approx(np.exp(-0.08 * np.pi**2), abs=1e-4)


@pytest.mark.parametrize(
    ("mesh", "axes"),
    [
        (lambda: firedrake.ExtrudedMesh(firedrake.PeriodicUnitIntervalMesh(3), 2), (0,)),
        (lambda: firedrake.ExtrudedMesh(firedrake.UnitIntervalMesh(3), 3, periodic=True), (1,)),
        (lambda: firedrake.ExtrudedMesh(firedrake.UnitIntervalMesh(3), 2), ()),
    ],
)
def test_the_periodic_axes_of_an_extruded_mesh(mesh, axes):
    from firedrake_invariant._pde.mesh.domain import Domain

    assert Domain(mesh(), 1).periodic == axes


@coarse
def test_points_beyond_a_curved_boundary_are_refused_and_those_on_it_are_not():
    disc, u0 = firedrake.UnitDiskMesh(2), 1 - x**2 - y**2
    options = {"domain": disc, "boundary": {"on_boundary": 0}, "degree": 1, "step": 1}
    solution, tolerance = fi.solve_pde(HEAT_2D, (0, 0), u0, **options), disc.tolerance
    angles = np.linspace(0, 2 * np.pi, 101)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    assert abs(solution(0, circle)).max() < 0.02
    for radius in (1.1, 1.04):
        with pytest.raises(fi.InputError, match="outside the mesh"):
            solution(0, radius * circle[[11]])
    assert disc.tolerance == tolerance


@full
def test_thin_features_and_tags_on_two_processes(run, tmp_path):
    gmsh_square(tmp_path, left=1, right=2, middle=2)
    environment = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    script = Path(__file__).with_name("mpi_materials.py")
    assert "2 processes" in run("mpiexec", "-n", 2, "python", script, **environment)
