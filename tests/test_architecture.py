"""The imports of the package, inside functions and for type checking too, and its C includes."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

PACKAGE = ROOT / "firedrake_invariant"
MANUAL = (ROOT / "docs" / "architecture.md").read_text()
FILES = sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".h", ".c"))
GROUND = [f"_shared/{name}" for name in re.findall(r"(?m)^\| `_shared/(\w+)` \|", MANUAL)]
LAYERS = re.findall(r"(?m)^\| `(\w+)` \|.*\|.*\|.*\|$", MANUAL)


def imported(path):
    """The package's own files that this one imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            files = [module / alias.name for alias in node.names] if module.is_dir() else [module]
            yield from (x / "__init__.py" if x.is_dir() else x.with_suffix(".py") for x in files)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "firedrake_invariant" not in ast.unparse(node), "import it by a relative path"


def used(path):
    """Those too that it includes, or that it has generated C include."""
    headers = [PACKAGE / name for name in re.findall(r'"(_[\w/]+\.[ch])"', path.read_text())]
    return {*headers, *(imported(path) if path.suffix == ".py" else ())}


def folder_of(path):
    return "/".join(path.relative_to(PACKAGE).parent.parts[:2])


def wing(name):
    return [f"{name}/{layer}" for layer in LAYERS if any((PACKAGE / name / layer).glob("*.py"))]


def allowed(folder):
    order = GROUND if folder in GROUND else GROUND + wing(folder.split("/")[0])
    return order[: order.index(folder) + 1]


def test_the_manual_lists_every_folder():
    folders = {folder_of(path) for path in FILES if "/" in folder_of(path)}
    assert folders == {*GROUND, *wing("_ode"), *wing("_pde")}


@pytest.mark.parametrize("folder", GROUND + wing("_ode") + wing("_pde"))
def test_a_folder_uses_only_the_ground_and_the_earlier_layers_of_its_wing(folder):
    files = {file for path in FILES if folder_of(path) == folder for file in used(path)}
    assert all(file.exists() for file in files)
    assert set(map(folder_of, files - {PACKAGE / "_errors.py"})) <= set(allowed(folder))


def test_the_stepping_of_a_pde_knows_an_engine_only_by_its_interface():
    files = {file for path in FILES if folder_of(path) == "_pde/stepping" for file in used(path)}
    of_engines = {file.name for file in files if folder_of(file) in ("_pde/mesh", "_pde/engines")}
    assert of_engines == {"interface.py", "options.py"}


def test_no_import_cycle():
    graph = {path: used(path) for path in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # a cycle raises


def test_a_name_stands_for_one_class():
    modules = (ast.parse(path.read_text()) for path in FILES if path.suffix == ".py")
    names = Counter(x.name for m in modules for x in m.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
