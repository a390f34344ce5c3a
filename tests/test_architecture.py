import ast

import pytest
from conftest import ROOT

FOLDERS = [
    "_core",
    "_equation",
    "_symmetry",
    "_frames",
    "_forms",
    "_engines",
    "_solution",
    "_stepping",
    "_analysis",
]


@pytest.mark.parametrize("folder", FOLDERS)
def test_data_flows_one_way(folder):
    imported = {
        node.module.split(".")[0]
        for path in (ROOT / "firedrake_invariant" / folder).glob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ImportFrom) and node.level == 2
    }
    assert imported and imported <= {"_errors", *FOLDERS[: FOLDERS.index(folder)]}
