"""Programs that were written for commit 9e2cb7d keep working."""

import inspect
import json
import re
from operator import attrgetter

import pytest
from conftest import ROOT
from test_demos_and_docs import blocks_in, code_of, run_blocks

import firedrake_invariant as fi

KEPT = ROOT / "tests" / "fixtures" / "version1"
_, *SECTIONS = re.split(r"(?m)^## (.*)", (KEPT / "manual.md").read_text())
MANUAL = {page: blocks_in(text) for page, text in zip(SECTIONS[::2], SECTIONS[1::2])}


def test_its_names_and_their_arguments_remain():
    for name, arguments in json.loads((KEPT / "names.json").read_text()).items():
        thing = attrgetter(name)(fi)
        if arguments is not None:
            now = inspect.signature(thing).parameters
            assert set(arguments) <= now.keys(), name
            by_place = [x for x in now if now[x].kind is now[x].POSITIONAL_OR_KEYWORD]
            assert by_place[: len(arguments)] == arguments[: len(by_place)], name


def is_still_in_the_manual(page):
    return (ROOT / page).exists() and code_of(ROOT / page)[: len(MANUAL[page])] == MANUAL[page]


@pytest.mark.parametrize(
    "page",  # what today's manual still holds is run by its own test
    [pytest.param(x, marks=[pytest.mark.full] * is_still_in_the_manual(x)) for x in MANUAL],
)
def test_the_code_in_its_manual_runs_unchanged(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_blocks(MANUAL[page], capsys) == []
