"""Sphinx's settings. build.py gathers the pages."""

import re
import sys
from pathlib import Path

from firedrake_invariant import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "firedrake_invariant"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "formulas"]
exclude_patterns = [".trees"]

smartquotes_action = "D"  # dashes alone: the primes of a derivative are no quotation marks
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 900
nb_output_stderr = "remove"

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar, napoleon_use_param = True, False

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_math_renderer = "svg"
html_show_copyright = html_copy_source = False


def as_markup(app, what, name, thing, options, lines):
    """Docstrings are plain text with `code`, in which "`Eq`s" and "*shape" are no markup."""
    for k, line in enumerate(lines):
        parts = line.split("`")
        for j in range(0, len(parts), 2):
            parts[j] = re.sub(r"[*|]", r"\\\g<0>", parts[j])
            parts[j] = "\\ " * (j > 0 and parts[j][:1].isalnum()) + parts[j]
        lines[k] = "`".join(parts)
    for k in reversed(range(2, len(lines))):  # only two empty lines end a list of parameters
        if lines[k - 2].startswith(" ") and not lines[k - 1] and lines[k][:1].strip():
            lines.insert(k, "")


def setup(app):
    app.connect("autodoc-process-docstring", as_markup, priority=400)  # before napoleon
