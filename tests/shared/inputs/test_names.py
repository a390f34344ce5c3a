"""Whatever users call things stays a name: in CSV files, in LaTeX and on plots."""

import csv
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import firedrake_invariant as fi


def named(folder, time, unknown):
    """A saved solution of y' = −μ y, under other names."""
    with np.load(Path(__file__).parents[2] / "fixtures" / "version1-standard.npz") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    names = {'"t"': json.dumps(time), '"y"': json.dumps(unknown)}
    problem = re.sub('"[ty]"', lambda match: names[match[0]], json.dumps(header["problem"]))
    text = json.dumps(header | {"problem": json.loads(problem)}).encode()
    np.savez(folder / "run.npz", **arrays | {"header": np.frombuffer(text, np.uint8)})
    return fi.load(folder / "run.npz")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, "'" + name) for name in ("=1+1", "+a", "-a", "@SUM(A1)", " =1")),
        ("a;=1+1", "a;'=1+1"),
        *((name, name) for name in ('a,"b"', "a\nb", "a-b", "ψ")),
    ],
)
def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path, name, cell):
    named(tmp_path, "t", name).to_csv(tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(newline="", encoding="utf-8") as file:
        assert next(csv.reader(file)) == ["t", cell]


def test_a_name_is_drawn_as_it_is_written(tmp_path):
    ax = named(tmp_path, r"$\oops$", "_y").plot()
    ax.figure.canvas.draw()
    [entry] = ax.get_legend().get_texts()
    assert entry.get_text().endswith("_y") and ax.get_xlabel() == r"\$\oops\$"
    plt.close(ax.figure)


def shown(name):
    t = sp.Symbol("t")
    y = sp.Function("y")(t)
    latex = fi.ODE(y.diff(t) - sp.Symbol(name), y)._repr_latex_()
    return re.search(r"aligned}(.*) &= 0", latex)[1].replace("{y}_{t}", "").strip(" +-")


@pytest.mark.parametrize(
    "name", ["alpha", "k_1", "x^*", "v_+", "A[0, 1]", r"\omega_0", r"\hat{x}_{i,j}^{(1)}", "ψ"]
)
def test_a_name_in_latex_is_typeset(name):
    assert shown(name) == sp.latex(sp.Symbol(name))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("50%", r"{\text{50}\%}"),
        ("R&D #1", r"{\text{R}\&\text{D }\#\text{1}}"),
        ("=1+1", r"{\text{=1+1}}"),
        ("$a}", r"{\$\text{a}\}}"),
        ("a_{b}_{c}", r"{\text{a}\_\{\text{b}\}\_\{\text{c}\}}"),
        (r"\input{x}", r"{{\backslash}\text{input}\{\text{x}\}}"),
    ],
)
def test_any_other_name_is_text(name, text):
    assert shown(name) == text


def test_every_display_escapes_every_kind_of_name():
    t, x, k, a = (sp.Symbol(f"{letter}%") for letter in "txka")
    y, u = sp.Function("y%")(t), sp.Function("u%")(t, x)
    ode, pde = fi.ODE(y.diff(t) - k * y, y), fi.PDE(u.diff(t) - k * u.diff(x, 2), u)
    group = fi.GroupAction({y: sp.exp(a) * y}, {a: 0})
    frame = fi.MovingFrame(ode, group, {y: sp.sign(y)})
    forced = fi.ODE(y.diff(t) - sp.Function("f%")(t) ** 2, y)
    symmetries = fi.find_symmetries(fi.ODE(y.diff(t, 2) - y**2, y))
    for thing in (
        ode,
        forced,
        group,
        frame,
        fi.WeakForm(ode).lift(group),
        symmetries,
        pde,
        pde.form,
    ):
        latex = thing._repr_latex_()
        assert latex.count("%") == latex.count(r"\%") > 0


def test_a_long_system_is_abridged():
    t = sp.Symbol("t")
    ys = [sp.Function(f"y{k}")(t) for k in range(25)]
    ode = fi.ODE([y.diff(t) - y for y in ys], ys)
    for latex in (ode._repr_latex_(), fi.WeakForm(ode)._repr_latex_()):
        assert latex.count("&= 0") == 20 and "and 5 more" in latex
