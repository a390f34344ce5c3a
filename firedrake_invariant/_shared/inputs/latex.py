"""LaTeX for notebooks. A name that is written in LaTeX is set as such, and any other as text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from itertools import groupby, islice

import sympy as sp
from sympy.core.function import AppliedUndef

# The commands that a name may hold: those that stand alone, and those that take one argument.
_SIGN = re.compile(
    r"\\(?:alpha|beta|[gG]amma|[dD]elta|(?:var)?(?:epsilon|theta|pi|rho|sigma|phi|kappa)|zeta|eta"
    r"|iota|[lL]ambda|mu|nu|[xX]i|tau|[uU]psilon|chi|[pP]si|[oO]mega|Theta|Pi|Sigma|Phi|ell|hbar"
    r"|aleph|wp|infty|prime|star|ast|circ|dagger|perp|parallel|pm|mp|partial|nabla|odot|oplus"
    r"|max|min|rm)(?![a-zA-Z])|\\text\{(?:[^\W_]|[ .,-])*\}"
)
_STYLE = re.compile(
    r"\\(?:(?:wide)?(?:hat|tilde)|bar|overline|underline|d?dot|vec|check|breve|boldsymbol"
    r"|math(?:rm|it|bf|sf|tt|cal|bb|frak|scr))(?=\{| \w)"
)
_LETTER = r"(?:[^\W_]|[()\[\],.*])"
_ANY = rf"(?:{_LETTER}|[-+=|/ ])"
_SCRIPTS = rf"(?:_{_ANY}(?:'+|\^{_ANY})?|\^{_ANY}(?:_{_ANY})?|'+(?:_{_ANY})?)?"
_GROUP = re.compile(rf"\{{(?:{_ANY}{_SCRIPTS})*\}}")
_WITH_GROUPS = re.compile(rf"(?:(?:{_LETTER}| ){_SCRIPTS})+")
_WITHOUT_GROUPS = re.compile(rf"(?:{_LETTER}|'|(?<=,) )*(?:[_^](?:{_ANY}|['_^])*)?")
_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {c: f"{{{c}}}" for c in "<>|"}
_ESCAPES |= {"\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}"}
_MOST_ROWS = 20


def latex(expr: sp.Basic) -> str:
    """`sympy.latex`, whatever the symbols and functions are called."""
    symbols = expr.atoms(sp.Symbol) - expr.atoms(_Typeset)
    texts = {x: _as_text(x.name) for x in symbols if not _is_latex(x.name)}
    for f in expr.atoms(AppliedUndef):
        if not _is_latex(f.name):
            texts[f] = rf"{{{_as_text(f.name)}\left({', '.join(map(latex, f.args))}\right)}}"
    return str(sp.latex(expr.xreplace({x: _Typeset(text) for x, text in texts.items()})))


def with_subscripts(expr: sp.Expr, t: sp.Symbol, functions: Collection[sp.Expr]) -> str:
    """LaTeX as in the paper: these functions without (t), and their derivatives as subscripts."""
    names = {}
    functions = set(functions)
    for x in expr.atoms(sp.Derivative, AppliedUndef):
        function, order = (x.expr, x.derivative_count) if x.is_Derivative else (x, 0)
        if function in functions:
            name = latex(sp.Symbol(function.name))
            names[x] = f"{{{name}}}_{{{' '.join([latex(t)] * order)}}}" if order else name
    return latex(expr.xreplace({x: _Typeset(name) for x, name in names.items()}))


def abridged(rows: Iterable[str], count: int) -> list[str]:
    """The first few of `count` rows, and a row that says how many are left out."""
    rest = [rf"&\vdots \quad \text{{and {count - _MOST_ROWS:,} more}}"] * (count > _MOST_ROWS)
    return [*islice(rows, _MOST_ROWS), *rest]


def aligned(rows: Iterable[str]) -> str:
    """Rows of LaTeX as one display for a notebook."""
    return r"$\displaystyle \begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


class _Typeset(sp.Symbol):
    """A symbol whose name is finished LaTeX."""

    def _latex(self, _: object) -> str:
        return str(self.name)


def _is_latex(name: str) -> bool:
    """Whether the name is well-formed, and holds no command but letters, accents and fonts."""
    rest = _STYLE.sub("", _SIGN.sub("a", name))
    if "{" not in name and "\\" not in name:  # sympy then groups the scripts itself
        return bool(name and _WITHOUT_GROUPS.fullmatch(name))
    count = 1
    while count:
        rest, count = _GROUP.subn("a", rest)
    return bool(_WITH_GROUPS.fullmatch(rest))


def _as_text(name: str) -> str:
    """Escapes stand outside `\\text`, where LaTeX, MathJax and KaTeX all read them alike."""
    printable = (c if c.isprintable() else " " for c in name)
    runs = (
        "".join(map(_ESCAPES.__getitem__, run)) if is_special else rf"\text{{{''.join(run)}}}"
        for is_special, run in groupby(printable, _ESCAPES.__contains__)
    )
    return f"{{{''.join(runs)}}}"
