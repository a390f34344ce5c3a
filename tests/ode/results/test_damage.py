"""Damaged files of ODE runs."""

import json
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from notation import mu, t, y, y1

import firedrake_invariant as fi
from benchmarks import fuzz_files
from benchmarks.fuzz_files import TOWER, T, as_npy, nested, number

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def rewritten(tmp_path):
    """Loads a valid archive after `change(header, arrays)`."""

    def load(change, name="version1-equivariant"):
        with np.load(FIXTURES / f"{name}.npz") as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        change(header, arrays)
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        np.savez(tmp_path / "changed.npz", **{"header": text} | arrays)
        return fi.load(tmp_path / "changed.npz")

    return load


def test_a_slice_of_the_fuzzer(tmp_path):
    files = [path for path in fuzz_files.ODE_FILES if path.stem != "flow"]  # it needs compiling
    outcomes = Counter(fuzz_files.trial(k, tmp_path, files, with_form=False)[1] for k in range(300))
    assert outcomes.keys() <= {"whole", "refused", "refused on use"}
    assert outcomes["whole"] > 5 and outcomes["refused"] > 200


def test_a_newer_version_is_refused(rewritten):
    with pytest.raises(fi.InputError, match="version 3.*Upgrade"):
        rewritten(lambda header, _: header.update(version=3))


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (["sin", "1/0"], "text is no expression"),
        (["sympify", number(1)], "'sympify' is missing or unknown"),
        (["Pow", number(9), ["Pow", number(9), number(9)]], "huge power"),
        (["Pow", ["Mul", number(3), T], number(10**12)], "huge power"),
        (["exp", ["Mul", number(10**12), ["log", number(3)]]], "huge power"),
        (["floor", TOWER], "huge number"),
        (["factorial", number(10**9)], "huge factorial"),
        (["legendre", number(10**6), T], "huge legendre"),
        (["Rational", "9" * 5000, "1"], "number is not valid"),
        (["Derivative", ["tan", T], ["Tuple", T, number(500)]], "too high an order"),
        (["sin", ["Tuple"]], "sin has the wrong arguments"),
        (nested(401, lambda x: ["sin", x], T), "nested too deeply"),
    ],
    ids=lambda x: x if isinstance(x, str) else x[0],
)
def test_expressions_that_no_run_saves(rewritten, tree, cause):
    with pytest.raises(fi.InputError, match=f"damaged.*{cause}"):
        rewritten(lambda header, _: header["problem"]["equations"].append(tree))


def test_large_numbers_that_a_run_does_save(tmp_path):
    constants = 1e-300 * y + 1 / (1 + sp.exp(1000)) + sp.besselj(80, t) + sp.gamma(t + 30) * 1e-99
    ode = fi.ODE(y1 - (1 + t / 10**9) ** 10**9 - 2 ** (mu - 10**5) + constants, y)
    options = {"parameters": {mu: 0}, "step": 0.5, "engine": "native"}
    fi.solve(ode, (0, 1), 1, **options).save(tmp_path / "run.npz")
    assert fi.load(tmp_path / "run.npz").form.ode == ode


def operation(header, name):
    return next(x for x in header["charts"][0]["act"]["operations"] if x[0] == name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda h, a: a.update(rows=a["rows"][:-1]), "wrong length"),
        (lambda h, a: a.update(rows=a["rows"][:, :9]), "table is not valid"),
        (lambda h, a: a.update(rows=np.roll(a["rows"], 1, axis=0)), "out of order"),
        (lambda h, a: a.update(rows=a["rows"].astype(np.float32)), "does not hold floats"),
        (lambda h, a: np.put(a["rows"], 1, np.nan), "NaN"),
        (lambda h, a: a.update(t=np.zeros(3), y=np.zeros((2, 4))), "do not pair up"),
        (lambda h, a: a.update(y=np.zeros((2, 4))), "arrays that it should"),
        (lambda h, a: h.update(events=10**12), "arrays that it should"),
        (lambda h, a: h.update(charts=[]), "names a chart"),
        (lambda h, a: h.update(version=1), "not of the version"),
        (lambda h, a: h["settings"].update(degree=10**30), "settings.degree is not valid"),
        (lambda h, a: h.update(stats=None), "stats is not valid"),
        (lambda h, a: h["problem"]["labels"].reverse(), "labels are not those"),
        (lambda h, a: h["problem"].pop("mapping"), "part of its problem"),
        (lambda h, a: operation(h, "mul")[1].pop(), "operation"),
        (lambda h, a: h["charts"][0]["act"]["outputs"].pop(), "wrong outputs"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_parts_that_do_not_fit_together(rewritten, change, cause):
    with pytest.raises(fi.InputError, match=f"damaged.*{cause}"):
        rewritten(change, "version2-atlas")


def test_truncated_damaged_and_foreign_files_are_refused(tmp_path):
    content, path = (FIXTURES / "version1-standard.npz").read_bytes(), tmp_path / "file.npz"

    def with_byte(at, value):
        return content[:at] + bytes([value]) + content[at + 1 :]

    middle, entry = len(content) * 3 // 4, content.rindex(b"rows.npy") - 46
    for damaged in [
        *(content[:size] for size in (0, 3, 100, middle, len(content) - 5)),
        with_byte(middle, content[middle] ^ 1),
        with_byte(entry + 32, 255),  # a comment that hides the arrays t and y
        with_byte(content.rindex(b"'shape': (") + 10, ord("0")),
        b"t,y\n",
    ]:
        path.write_bytes(damaged)
        with pytest.raises(fi.InputError, match="truncated, damaged, or not a saved Solution"):
            fi.load(path)
    np.savez(path, header=np.array([{}], dtype=object))
    with pytest.raises(fi.InputError, match="pickle"):
        fi.load(path)


def test_a_packed_copy_loads_and_a_bomb_does_not(tmp_path):
    path, original = tmp_path / "file.npz", FIXTURES / "version2-atlas.npz"
    with np.load(original) as archive:
        np.savez_compressed(path, **archive)
    assert (fi.load(path).y == fi.load(original).y).all()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.npy", as_npy(np.zeros(1 << 20)))
    with pytest.raises(fi.InputError, match="unpacks to more than 50 times"):
        fi.load(path)
