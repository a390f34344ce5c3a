"""A page for each demo: its docstring, what it prints and draws, and its source."""

import ast
import os
import subprocess
import sys


def write_gallery(demos, folder, *, run):
    """A demo is a script that uses the package. It draws into output/."""
    scripts = [
        x for x in sorted(demos.glob("*.py")) if "import firedrake_invariant" in x.read_text()
    ]
    entries = [write_page(script, folder, run) for script in scripts]
    entries.sort(key=lambda entry: "![" not in entry)
    contents = ["```{toctree}", ":hidden:", *(script.stem for script in scripts), "```"]
    opening = ["# Gallery", "The scripts in `demos/` made these as the site was built."]
    (folder / "index.md").write_text("\n\n".join([*opening, *entries, "\n".join(contents)]))


def write_page(script, folder, run):
    """Returns the demo's entry in the index."""
    name, source = script.stem, script.read_text()
    description = ast.get_docstring(ast.parse(source))
    summary, title = description.partition("\n\n")[0], name.replace("_", " ").capitalize()
    (folder / name).mkdir(parents=True)
    printed = [f"```text\n{output_of(script, folder / name)}\n```"] if run else []
    pictures = [
        f"![{path.stem}]({path.relative_to(folder)})"
        for path in sorted((folder / name).glob("output/*.png"))
    ]
    parts = [f"# {title}", summary, *pictures, f"```sh\npython demos/{script.name}\n```", *printed]
    (folder / f"{name}.md").write_text("\n\n".join([*parts, f"```python\n{source}```\n"]))
    return "\n\n".join([f"## [{title}]({name}.md)", summary, *pictures])


def output_of(script, folder):
    print(f"Running {script.name}", flush=True)
    result = subprocess.run(
        [sys.executable, script],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
    )
    if result.returncode:
        sys.exit(f"{result.stderr}\n{script.name} failed.")
    return result.stdout.strip("\n")
