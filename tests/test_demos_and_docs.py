"""Everything that a reader is shown must run."""

import re

import nbformat
import pytest
from conftest import ENVIRONMENT, ROOT
from nbclient import NotebookClient

import firedrake_invariant as fi

DEMOS = {
    "working": ["(U_0)_t - U_1)/U_0", "firedrake engine", "2.23e-03", "4.83e-11"],
    "linear": ["Invariant as it stands: True"],
    "schwarzian": ["standard: L2 error 1.27e-01", "invariant: L2 error 3.60e-03"],
    "quasi_linear": ["1.22e-03", "1.26e-03"],
    "non_projectable": ["[-0.04098688  0.02320299]; on its image: [-0.04098688  0.02320299]"],
    "naive": ["5.04e+00", "4.31e-05  2.00"],
    "tan_through_poles": ["stops at t = 1.570796", "reaches t = 100"],
    "spreading_humps": ["{x: 1}, {t: 2*t, x: x, u(t, x): -u(t, x)}", "mass 1.32934\nt = 1e+06"],
    "paper": [
        "2  1.56e-01 1.58e-07  1.58e-07  1.98e-07",
        "6.25      no, no   no, yes",
        "naive.png",
    ],
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text())


def test_every_demo_is_listed():
    assert {path.stem for path in (ROOT / "demos").glob("*.py")} == {*DEMOS, "printed"}


@pytest.mark.parametrize("name", DEMOS)
def test_demo(run, name):
    output = run("python", ROOT / "demos" / f"{name}.py")
    assert [text for text in DEMOS[name] if text not in output] == []


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("tutorial", "Newton steps"),
        ("from_the_equation", "Found 1 of 8"),
        ("pde", "t = 0.054591746"),
    ],
)
def test_notebook(name, shown, tmp_path):
    notebook = nbformat.read(ROOT / "demos" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=240).execute(cwd=tmp_path, env=ENVIRONMENT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any(shown in output.get("text", "") for output in outputs)
    assert any("text/latex" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_the_code_in_the_manual(page, tmp_path, monkeypatch, capsys):
    """A page's blocks run in turn. What follows "# prints" must be printed."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of(page):
        exec(block, names)
        printed = capsys.readouterr().out
        assert [text for text in re.findall(r"# prints (.*)", block) if text not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [
        name
        for name in [*fi.__all__, *fi.solve.__kwdefaults__, *fi.solve_pde.__kwdefaults__]
        if f"`{name}" not in reference
    ] == []


def test_the_wheel_runs_the_first_example_outside_the_checkout(run, tmp_path):
    run("python", "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    run("python", "-m", "zipfile", "--extract", wheel, tmp_path / "site")
    code = code_of(ROOT / "README.md")[0] + "print(fi.__file__)"
    assert str(tmp_path / "site") in run("python", "-c", code, PYTHONPATH=str(tmp_path / "site"))


def test_the_image_and_the_workflow_use_the_firedrake_that_is_built(run):
    image = "firedrake-vanilla-default:" + run(ROOT / "scripts" / "build-firedrake.sh", "--version")
    for path in ("Dockerfile", ".github/workflows/test.yml"):
        assert image in (ROOT / path).read_text()
