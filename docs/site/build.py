"""Builds the manual as a site in build/site, and fails on any warning.

The README is its front page. Each of its tables lists one group of pages in order, under the
group's name, and a page that is in none is a warning. The API is written from `__all__`, and the
gallery by running the demos.
"""

import argparse
import inspect
import re
import shutil
import sys
from pathlib import Path

from gallery import write_gallery
from sphinx.cmd.build import build_main

import firedrake_invariant as fi

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def toctree(caption, pages):
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def write_front_page(pages):
    readme = (ROOT / "README.md").read_text()
    groups = {
        caption: re.findall(r"(?m)^\| \[.*?\]\((docs/[\w-]+)\.md\)", rows)
        for caption, rows in re.findall(r"(?m)^\| (.+?) \| \|\n((?:\|.*\n)+)", readme)
    }
    groups["Reference"].append("api")
    notebooks = dict.fromkeys(re.findall(r"\((demos/\w+)\.ipynb\)", readme))
    groups["Examples"] = ["gallery/index", *notebooks]
    contents = "".join(toctree(caption, names) for caption, names in groups.items())
    (pages / "index.md").write_text(readme + contents)


def write_api(pages):
    lines = ["API", "===", "", "The :doc:`reference <docs/reference>` has these in brief.", ""]
    lines += [".. currentmodule:: firedrake_invariant", ""]
    kinds = {"Functions": [], "Classes": [], "Errors": [], "Examples": []}
    for name in fi.__all__:
        thing = getattr(fi, name)
        if inspect.ismodule(thing):
            kinds["Examples"].append(f".. automodule:: {thing.__name__}\n   :members:")
        elif not inspect.isclass(thing):
            kinds["Functions"].append(f".. autofunction:: {name}")
        elif issubclass(thing, BaseException):
            kinds["Errors"].append(f".. autoexception:: {name}\n   :show-inheritance:")
        else:
            options = "   :members:\n   :special-members: __call__"
            is_result = "inner" in inspect.signature(thing).parameters  # users do not make these
            kinds["Classes"].append(f".. autoclass:: {name}{'()' * is_result}\n{options}")
    for title, entries in kinds.items():
        lines += [title, "-" * len(title), "", *(entry + "\n" for entry in entries)]
    (pages / "api.rst").write_text("\n".join(lines))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "build", help="a folder")
    parser.add_argument("--no-run", action="store_true", help="run no demo and no notebook")
    arguments = parser.parse_args()
    pages, site = arguments.output.resolve() / "pages", arguments.output.resolve() / "site"
    for folder in (pages, site):
        shutil.rmtree(folder, ignore_errors=True)
    for folder in ("docs", "demos"):
        ignored = shutil.ignore_patterns("site", ".*", "__pycache__")
        shutil.copytree(ROOT / folder, pages / folder, ignore=ignored)
    write_front_page(pages)
    write_api(pages)
    write_gallery(ROOT / "demos", pages / "gallery", run=not arguments.no_run)
    options = [
        "--fail-on-warning",
        "--quiet",
        "--conf-dir",
        HERE,
        "--doctree-dir",
        pages / ".trees",
    ]
    options += ["--define", f"nb_execution_mode={'off' if arguments.no_run else 'force'}"]
    if build_main([*map(str, [*options, pages, site])]):
        sys.exit("The site has the warnings above. Mend the page or the docstring that each names.")
    print(f"Open {(site / 'index.html').as_uri()}")


if __name__ == "__main__":
    main()
