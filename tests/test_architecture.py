"""The imports of the package, those inside functions and for type checking too."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

PACKAGE = ROOT / "firedrake_invariant"
FOLDERS = re.findall(r"(?m)^\| `(_\w+)` \|", (ROOT / "docs" / "architecture.md").read_text())


def imported(path):
    """The package's own files that this one imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            files = [module / alias.name for alias in node.names] if module.is_dir() else [module]
            yield from (x / "__init__.py" if x.is_dir() else x.with_suffix(".py") for x in files)


def test_the_manual_lists_every_folder():
    folders = {path.name for path in PACKAGE.glob("_[a-z]*") if any(path.glob("*.[pc]*"))}
    assert set(FOLDERS) == folders


@pytest.mark.parametrize("folder", FOLDERS)
def test_data_flows_one_way(folder):
    files = [file for path in (PACKAGE / folder).rglob("*.py") for file in imported(path)]
    used = {file.relative_to(PACKAGE).parts[0] for file in files}
    assert used <= {"_errors.py", *FOLDERS[: FOLDERS.index(folder) + 1]}


def test_no_import_cycle():
    graph = {path: set(imported(path)) for path in PACKAGE.rglob("*.py")}
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # a cycle raises
