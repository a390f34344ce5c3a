"""Programs that were written for a release keep working, and its files keep loading.

Each release wrote its own fixtures: record_release.py makes those of a new one.
"""

import inspect
import json
import re
from functools import reduce

import numpy as np
import pytest
from conftest import ROOT
from test_demos_and_docs import blocks_in, code_of, marks_for, run_blocks

import firedrake_invariant as fi

FIXTURES = ROOT / "tests" / "fixtures"
RELEASES = {"9e2cb7d": FIXTURES / "version1", "a2b7c7d": FIXTURES / "version2-a2b7c7d"}


def member(owner, name):
    """A field of a dataclass need not be an attribute of the class."""
    return None if name in getattr(owner, "__dataclass_fields__", ()) else getattr(owner, name)


@pytest.mark.parametrize("release", RELEASES)
def test_its_names_and_their_arguments_remain(release):
    for name, arguments in json.loads((RELEASES[release] / "names.json").read_text()).items():
        thing = reduce(member, name.split("."), fi)
        if arguments is None:
            continue
        now = inspect.signature(thing).parameters
        assert set(arguments) - {"*"} <= now.keys(), name
        by_place = [x for x in now if now[x].kind is now[x].POSITIONAL_OR_KEYWORD]
        # The first release did not note where its keywords begin.
        count = arguments.index("*") if "*" in arguments else min(len(arguments), len(by_place))
        assert by_place[:count] == arguments[:count], name
        added = [now[x] for x in now.keys() - set(arguments)]
        required = [x for x in added if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]
        assert [x.name for x in required if x.default is x.empty] == [], name


def pages():
    """What today's manual still holds is run by its own test, and here only with --full."""
    for release, folder in RELEASES.items():
        _, *sections = re.split(r"(?m)^## (.*)", (folder / "manual.md").read_text())
        for page, text in zip(sections[::2], sections[1::2]):
            blocks = blocks_in(text)
            is_current = (ROOT / page).exists() and code_of(ROOT / page)[: len(blocks)] == blocks
            marks = marks_for(*blocks) + [pytest.mark.full] * is_current
            yield pytest.param(blocks, marks=marks, id=f"{release}-{page}")


@pytest.mark.parametrize("blocks", list(pages()))
def test_the_code_in_its_manual_runs_unchanged(blocks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_blocks(blocks, capsys) == []


def saved(suffix):
    """Each such file, with what the release that saved it saw in the solution."""
    for release, folder in RELEASES.items():
        for name, expected in json.loads((folder / "expected.json").read_text()).items():
            [path] = folder.glob(f"{name}.*")
            if path.suffix == suffix:
                yield pytest.param(path, expected, id=f"{release}-{name}")


def side_by_side(states):
    """Complex states as JSON holds them."""
    return np.concatenate([states.real, states.imag]) if np.iscomplexobj(states) else states


@pytest.mark.parametrize(("path", "expected"), list(saved(".npz")))
def test_its_odes_load_whole(path, expected):
    loaded = fi.load(path)
    assert (loaded.stats, loaded.settings) == (expected["stats"], expected["settings"])
    assert len(loaded.t) == expected["count"]
    assert [loaded.t[-1], *side_by_side(loaded.y[:, -1])] == expected["last"]
    assert [times.tolist() for times in loaded.t_events] == expected["t_events"]
    if "times" in expected:
        values = side_by_side(loaded(expected["times"]))
        assert values == pytest.approx(np.array(expected["values"]), rel=1e-11)
    assert len(loaded.form.ode.state) == len(side_by_side(loaded.y))
    assert loaded.frame is not None or not loaded.settings["equivariant"]


@pytest.mark.firedrake
@pytest.mark.parametrize(("path", "expected"), list(saved(".h5")))
def test_its_pdes_load_whole(path, expected):
    loaded = fi.load(path)
    assert expected["stats"].items() <= loaded.stats.items()
    assert (loaded.t.tolist(), loaded.parameters) == (expected["t"], expected["parameters"])
    assert len(loaded.generators) == expected["generators"]
    assert loaded.window() == pytest.approx(expected["window"], rel=1e-11)
    values = [loaded(time, expected["points"]) for time in expected["times"]]
    assert np.array(values) == pytest.approx(np.array(expected["values"]), rel=1e-10)


def resumable():
    """Each compiles its equation, so `make test` takes only some."""
    for case in [*saved(".npz"), *saved(".h5")]:
        path, expected = case.values
        marks = [pytest.mark.full] * (path.stem not in ("events", "complex", "stiff"))
        marks += [pytest.mark.firedrake] * (path.suffix == ".h5")
        if "resumed" in expected:
            yield pytest.param(path, expected, marks=marks, id=case.id)


@pytest.mark.parametrize(("path", "expected"), list(resumable()))
def test_its_files_are_resumed_as_it_resumed_them(path, expected):
    """To within the tolerance of the runs, since a later release may choose other steps."""
    end, *state = expected["resumed"]
    if path.suffix == ".h5":
        values = fi.load(path).resume(end)(end, expected["points"])
        assert values == pytest.approx(np.array(*state), abs=1e-3)
    else:
        later = fi.load(path).resume(end, events=[], engine="native")
        assert side_by_side(later.y_end) == pytest.approx(state, abs=2e-5)
