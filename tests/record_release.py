"""Usage: PYTHONPATH=CHECKOUT python tests/record_release.py tests/fixtures/versionN-COMMIT

Writes down what test_releases.py holds later code to: the public names of the release in CHECKOUT,
the code in its manual, and solutions that it saved. N is the version of its file format. Needs
Firedrake.
"""

import inspect
import json
import re
import sys
from pathlib import Path

import firedrake
import numpy as np
import sympy as sp
from grids import second_difference, unknowns
from notation import mu, t, x, x1, y, y1, y2

import firedrake_invariant as fi

SHARES = np.array([1, 3, 6]) / 7  # of the span, at which dense output is recorded
POINTS = [0.1, 0.45, 0.8]


def arguments_of(thing):
    """The names in a signature, with "*" before those that are keywords only."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return None
    given = inspect.signature(thing).parameters.values()
    by_place = [x.name for x in given if x.kind is x.POSITIONAL_OR_KEYWORD]
    by_name = [x.name for x in given if x.kind is x.KEYWORD_ONLY]
    return [*by_place, "*", *by_name]


def members_of(thing):
    if inspect.ismodule(thing):
        return thing.__all__
    if not inspect.isclass(thing):
        return []
    own = (kind for kind in thing.__mro__ if kind.__module__.startswith(fi.__name__))
    names = {name for kind in own for name in [*vars(kind), *inspect.get_annotations(kind)]}
    special = {"__call__", "__getitem__", "__iter__", "__len__"}
    return sorted(name for name in names if name in special or not name.startswith("_"))


def public_names():
    names = {}
    for name in fi.__all__:
        thing = getattr(fi, name)
        names[name] = arguments_of(thing)
        for member in members_of(thing):
            names[f"{name}.{member}"] = arguments_of(getattr(thing, member, None))
    return names


def manual(checkout, release):
    parts = [f"# The code in the manual of commit {release}\n"]
    for page in [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]:
        if blocks := re.findall(r"(?ms)^```python\n.*?^```\n", page.read_text()):
            parts += [f"## {page.relative_to(checkout)}\n", *blocks]
    return "\n".join(parts)


def ode_solutions():
    def solve(equations, unknowns, span, y0, **options):
        options = {"engine": "native"} | ({} if "step" in options else {"rtol": 1e-5}) | options
        return fi.solve(fi.ODE(equations, unknowns), span, y0, **options)

    u = unknowns(33)
    heat = [a.diff(t) - b for a, b in zip(u, second_difference(u, 0, 0))]
    forcing = fi.tabulated(t, [0, 1, 2, 9], [0, 2, 1, 3], "cubic") + sp.besselj(0, t)
    matrix, state = sp.MatrixSymbol("A", 2, 2), sp.Matrix([x, y])
    rotation = {"A": [[0, 1], [-1, 0]]}
    events = [y - mu, fi.Event(y1, direction=1, terminal=True)]
    moved = {"symmetry": "auto", "equivariant": True}
    return {
        "fast-path": solve(y2 + sp.sin(y), y, (0, 4), [1, 0]),
        "samples": solve(y2 + y, y, (2, 0), [1, 0], t_eval=[1.5, 0], dense_output=False),
        "stiff": solve(y1 + 1e5 * (y - sp.cos(t)), y, (0, 1), 0),
        "events": solve(y2 + y, y, (0, 9), [1, 0], events=events, parameters={mu: 0.5}),
        "kick-and-jump": solve(y1 + y - sp.DiracDelta(t - 1) - sp.Heaviside(t - 2), y, (0, 3), 1),
        "table": solve(y1 + y - forcing, y, (0, 3), 1),
        "complex": solve([x1 - mu * x, y1 - x], [x, y], (0, 1), [1, 1j], parameters={mu: 2j}),
        "matrix": solve(
            sp.Eq(state.diff(t), matrix * state), [x, y], (0, 2), [1, 0], parameters=rotation
        ),
        "sparse": solve(heat, list(u), (0, 1), np.sin(np.arange(1, 34) * np.pi / 34), step=0.5),
        "through-a-pole": solve(y1 - 1 - y**2, y, (0, 3), 0, **moved),
        "on-firedrake": solve(y2 + y, y, (0, 1), [1, 0], step=0.25, engine="firedrake").resume(2),
    }


def pde_solutions():
    s = sp.Symbol("x")
    u = sp.Function("u")(t, s)
    line = {"domain": firedrake.UnitIntervalMesh(12), "boundary": {"on_boundary": 0}}
    wave = fi.PDE(u.diff(t, 2) - mu * u.diff(s, 2), u)
    heat = fi.PDE(u.diff(t) - u.diff(s, 2), u)
    window = {"domain": firedrake.IntervalMesh(30, -6, 6), "boundary": "far", "symmetry": "auto"}
    samples = {"t_eval": [0.1, 0.2], "dense_output": False, "parameters": {mu: 2}}
    return {
        "wave": fi.solve_pde(wave, (0, 0.2), [sp.sin(sp.pi * s), 0], step=0.1, **line, **samples),
        "spot": fi.solve_pde(heat, (0, 1), sp.exp(-(s**2)), rtol=1e-3, **window),
    }


def seen_in_ode(solution):
    seen = {
        "stats": solution.stats,
        "settings": solution.settings,
        "count": len(solution.t),
        "last": [solution.t[-1], *side_by_side(solution.y[:, -1]).tolist()],
        "t_events": [times.tolist() for times in solution.t_events],
    }
    if solution.settings["dense_output"]:
        times = solution.t[0] + SHARES * (solution.t_end - solution.t[0])
        seen |= {"times": times.tolist(), "values": side_by_side(solution(times)).tolist()}
    end = solution.t_end + np.sign(solution.t_end - solution.t[0]) / 4
    later = solution.resume(end, events=[], engine="native")
    return seen | {"resumed": [end, *side_by_side(later.y_end).tolist()]}


def side_by_side(states):
    return np.concatenate([states.real, states.imag]) if np.iscomplexobj(states) else states


def seen_in_pde(solution):
    times = solution.t[-2:].tolist()
    end = solution.t_end + 0.1
    return {
        "stats": solution.stats,
        "parameters": solution.parameters,
        "generators": len(solution.generators),
        "t": solution.t.tolist(),
        "window": solution.window().tolist(),
        "points": POINTS,
        "times": times,
        "values": [solution(time, POINTS).tolist() for time in times],
        "resumed": [end, solution.resume(end)(end, POINTS).tolist()],
    }


def write_json(path, entries):
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    folder.mkdir(exist_ok=True)
    write_json(folder / "names.json", public_names())
    checkout = Path(fi.__file__).parent.parent
    (folder / "manual.md").write_text(manual(checkout, folder.name.partition("-")[2]))
    expected = {}
    for suffix, solutions, seen_in in [
        ("npz", ode_solutions(), seen_in_ode),
        ("h5", pde_solutions(), seen_in_pde),
    ]:
        for name, solution in solutions.items():
            solution.save(folder / f"{name}.{suffix}")
            expected[name] = seen_in(solution)
    write_json(folder / "expected.json", expected)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
