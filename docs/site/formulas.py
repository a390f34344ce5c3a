"""A Sphinx extension that draws each formula as SVG, so that a page needs no script and no font."""

import html
import re

import ziamath
from docutils import nodes
from sphinx.util import logging

SIZE = 17  # pixels, to suit the theme's text
ziamath.config.svg2 = False  # else the pictures of one page share the names of their glyphs


def drawn(node, *, inline):
    latex = node.astext().replace("{aligned}", "{align*}").removeprefix(r"\displaystyle")
    try:
        formula = ziamath.Latex(latex, size=SIZE, color="currentColor", inline=inline)
        unknown = re.findall(r"\\[a-zA-Z]+", formula.mathmlstr())
        if unknown:
            raise ValueError(f"unknown commands {unknown}")
        picture = formula.svg()
    except Exception as error:
        logging.getLogger(__name__).warning(f"cannot draw {latex}: {error!r}", location=node)
        return ""
    style = f"vertical-align: {formula.getyofst() - 1:.1f}px" if inline else ""
    label = f'role="img" aria-label="{html.escape(node.astext())}" style="{style}"'
    return picture.replace("<svg ", f"<svg {label} ", 1)


def visit_inline(translator, node):
    translator.body.append(drawn(node, inline=True))
    raise nodes.SkipNode


def visit_display(translator, node):
    translator.body.append(f'<div class="math">{drawn(node, inline=False)}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("svg", (visit_inline, None), (visit_display, None))
