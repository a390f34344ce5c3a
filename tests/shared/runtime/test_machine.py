"""The cache, and machines that lack something. Each run is a fresh process."""

from concurrent.futures import ThreadPoolExecutor

import pytest

SETUP = """
import sys, sympy as sp, firedrake_invariant as fi
t, rate = sp.symbols("t secret_rate")
y = sp.Function("secret_unknown")(t)

def solve(value=1, **options):
    try:
        ode = fi.ODE(y.diff(t) + rate * y, y)
        solution = fi.solve(ode, (0, 1), 1, parameters={rate: value}, **options)
        print(solution.engine, round(solution.y[0, -1], 6))
    except fi.SetupError as error:
        print(error)
"""
NATIVE = SETUP + "solve(engine='native')"
ANSWER = "native 0.367879\n"


def test_a_shared_cache_survives_races_and_damage(run, tmp_path):
    cache = tmp_path / "cache"

    def solve(_=None, **environment):
        code = SETUP + "solve(engine='native', degree=6)"
        return run("python", "-c", code, FIREDRAKE_INVARIANT_CACHE=str(cache), **environment)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(3))) == [ANSWER] * 3
    first, second, third = entries = sorted(cache.iterdir())
    assert solve(PATH="") == ANSWER  # with a warm cache nothing is compiled
    assert not any(b"secret" in entry.read_bytes() for entry in entries)

    first.write_bytes(first.read_bytes()[:5000])
    second.write_bytes(b"")
    third.unlink()
    third.mkdir()
    assert solve() == ANSWER


def test_a_cache_that_cannot_be_written_is_done_without(run, tmp_path):
    (tmp_path / "file").touch()  # no folder can be made below a file, even by root
    assert (
        run("python", "-c", NATIVE, FIREDRAKE_INVARIANT_CACHE=str(tmp_path / "file" / "cache"))
        == ANSWER
    )


def test_new_parameter_values_compile_nothing_and_no_name_reaches_the_source(run, tmp_path):
    compiler = tmp_path / "cc"
    compiler.write_text(
        '#!/bin/sh\nfor x; do case $x in *.c) cat "$x" >> sources;; esac; done\nexec cc "$@"\n'
    )
    compiler.chmod(0o755)
    code = NATIVE + "; import os; os.rename('sources', 'first'); solve(2, engine='native')"
    output = run("python", "-c", code, CC=str(compiler), FIREDRAKE_INVARIANT_CACHE=str(tmp_path))
    assert output == ANSWER + "native 0.135335\n"
    sources = (tmp_path / "first").read_text()
    assert "rates" in sources and "secret" not in sources
    assert not (tmp_path / "sources").exists()


@pytest.mark.parametrize(
    ("environment", "message"),
    [({"PATH": ""}, "No C compiler"), ({"CC": "false"}, "compiler false failed")],
)
def test_without_a_compiler(run, tmp_path, environment, message):
    output = run("python", "-c", NATIVE, FIREDRAKE_INVARIANT_CACHE=str(tmp_path), **environment)
    assert message in output and "CC" in output


def test_without_firedrake(run):
    hidden = "import sys; sys.modules['firedrake'] = None\n"  # makes the import fail
    first, second = run(
        "python", "-c", hidden + SETUP + "solve(); solve(engine='firedrake')"
    ).splitlines()
    assert first + "\n" == ANSWER
    assert "Firedrake cannot be imported" in second and "engine='native'" in second
