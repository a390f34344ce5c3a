"""Everything that a reader is shown must run."""

import os
import re
import shutil
from inspect import signature

import pytest
from conftest import ENVIRONMENT, ROOT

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
    "discrete_frame": ["2018                   3.94e-04   2.00", "2.02e-03   1.99"],
    "paper": [
        "2  1.56e-01 1.58e-07  1.58e-07  1.98e-07",
        "6.25      no, no   no, yes",
        "naive.png",
    ],
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_in(text):
    return re.findall(r"(?ms)^```python\n(.*?)^```", text)


def code_of(page):
    return blocks_in(page.read_text())


def marks_for(*texts):
    """The mark `firedrake`, if this code, or what it is to print, calls for Firedrake."""
    sign = r"""import firedrake\b|firedrake engine|=["']firedrake|Stepper\(|solve_pde\("""
    return [pytest.mark.firedrake] * any(re.search(sign, text) for text in texts)


def demos():
    for name, shown in DEMOS.items():
        marks = marks_for((ROOT / "demos" / f"{name}.py").read_text(), *shown)
        if name == "discrete_frame":  # test_discrete_frame.py has it in brief
            marks.append(pytest.mark.full)
        yield pytest.param(name, marks=marks)


def run_blocks(blocks, capsys):
    """Runs them in turn. Returns what follows "# prints" and was not printed."""
    names, missing = {}, []
    for block in blocks:
        exec(block, names)
        printed = capsys.readouterr().out
        missing += [text for text in re.findall(r"# prints (.*)", block) if text not in printed]
    return missing


def test_every_demo_is_listed():
    assert {path.stem for path in (ROOT / "demos").glob("*.py")} == {*DEMOS, "printed"}


@pytest.mark.parametrize("name", list(demos()))
def test_demo(run, name):
    output = run("python", ROOT / "demos" / f"{name}.py")
    assert [text for text in DEMOS[name] if text not in output] == []


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("tutorial", "Newton steps"),
        ("from_the_equation", "Found 1 of 8"),
        pytest.param("pde", "t = 0.054591746", marks=pytest.mark.full),
    ],
)
@pytest.mark.firedrake
def test_notebook(name, shown, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "demos" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=240).execute(cwd=tmp_path, env=ENVIRONMENT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any(shown in output.get("text", "") for output in outputs)
    assert any("text/latex" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(
    "page", [pytest.param(x, marks=marks_for(*code_of(x)), id=x.name) for x in PAGES if code_of(x)]
)
def test_the_code_in_the_manual(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_blocks(code_of(page), capsys) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text()
    arguments = [x for f in (fi.solve, fi.solve_pde) for x in signature(f).parameters.values()]
    keywords = [x.name for x in arguments if x.kind is x.KEYWORD_ONLY]
    assert [name for name in [*fi.__all__, *keywords] if f"`{name}" not in reference] == []


@pytest.mark.firedrake
def test_the_site_builds_without_a_warning(run, tmp_path):
    run("python", ROOT / "docs" / "site" / "build.py", "--no-run", "--output", tmp_path)
    pages = {
        x.relative_to(tmp_path / "site").as_posix(): x.read_text() for x in tmp_path.rglob("*.html")
    }
    assert [
        name for name in fi.__all__ if f"firedrake_invariant.{name}" not in pages["api.html"]
    ] == []
    assert {f"gallery/{name}.html" for name in DEMOS} <= pages.keys()
    assert 'aria-label="\\int_{t_n}' in pages["docs/method.html"]
    assert not any(re.search(r'<(script|link|img)[^>]*="(https?:)?//', x) for x in pages.values())


def committed_copy(run, folder):
    """A repository of the sources. The checkout may have another owner, or no history at all."""
    shutil.copytree(ROOT / "firedrake_invariant", folder / "firedrake_invariant")
    for name in (".gitignore", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = "git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (["init"], ["add", "."], ["commit", "--message", "The sources"]):
        run(*git, *command, GIT_CONFIG_GLOBAL=os.devnull, GIT_CONFIG_SYSTEM=os.devnull)
    return folder


@pytest.mark.full
@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.firedrake
def test_an_installed_copy_solves_an_ode_and_a_pde(run, tmp_path, source):
    if source == "git":
        target = f"git+{committed_copy(run, tmp_path / 'repository').as_uri()}"
    else:
        run("python", "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        [target] = tmp_path.glob("*.whl")
    options = "--no-index", "--no-deps", "--no-build-isolation", "--target", tmp_path / "site"
    run("python", "-m", "pip", "install", *options, target)
    code = "".join(code_of(ROOT / "README.md")) + "print(fi.__file__)"
    output = run("python", "-c", code, PYTHONPATH=str(tmp_path / "site"))
    expected = [*re.findall(r"# prints (.*)", code), str(tmp_path / "site")]
    assert [text for text in expected if text not in output] == []


def test_the_wheel_runs_the_first_example_outside_the_checkout(run, tmp_path):
    run("python", "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    run("python", "-m", "zipfile", "--extract", wheel, tmp_path / "site")
    sources = (x for x in ROOT.glob("firedrake_invariant/**/*") if x.suffix in (".py", ".c", ".h"))
    assert [x for x in sources if not (tmp_path / "site" / x.relative_to(ROOT)).exists()] == []
    code = code_of(ROOT / "README.md")[0] + "print(fi.__file__)"
    assert str(tmp_path / "site") in run("python", "-c", code, PYTHONPATH=str(tmp_path / "site"))


def test_the_image_and_the_workflow_use_the_firedrake_that_is_built(run):
    image = "firedrake-vanilla-default:" + run(ROOT / "scripts" / "build-firedrake.sh", "--version")
    for path in ("Dockerfile", ".github/workflows/test.yml"):
        assert image in (ROOT / path).read_text()
