"""Loads damaged copies of the saved files in tests/. Each must load whole or raise `InputError`.

    python benchmarks/fuzz_files.py [--count 10000] [--first 0] [--only ode|pde]

Mutation K depends on K alone, so `--first K --count 1` repeats it. Half change bytes. The others
change the header or an array, and write a valid container with right checksums around them. A
worker process loads them under a cap on memory, and is replaced if it crashes or hangs.
"""

import argparse
import io
import json
import multiprocessing
import os
import random
import resource
import sys
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

import firedrake_invariant as fi
from firedrake_invariant._pde.results import checksum as seal

TESTS = Path(__file__).parent.parent / "tests"
ODE_FILES = sorted((TESTS / "fixtures").rglob("*.npz"))
PDE_FILES = sorted((TESTS / "pde").glob("*.h5"))
MEMORY, SECONDS, PATIENCE = 4 << 30, 1, 120
GOOD = ("whole", "refused", "refused on use", "changed, with a warning")


def number(n, q=1):
    return ["Rational", str(n), str(q)]


def nested(depth, wrap, core):
    for _ in range(depth):
        core = wrap(core)
    return core


T = ["Symbol", "t", {}]
TOWER = nested(5, lambda x: ["exp", x], number(9))
VALUES = [None, True, False, 0, 1, -1, 2, 3, 24, 10**9, 10**30, 10**400, 0.0, 0.5, -1e308, np.nan]
VALUES += [np.inf, "", "x", "9" * 5000, "\ud800", [], [[]], [0], {}, {"x": 1}]
VALUES += [nested(500, lambda x: [x], 0)]
EXPRESSIONS = [
    *(T, number(0), number(1, 0), number(10**9), number(10**4000, 3), ["NaN"], ["BooleanTrue"]),
    *(["Tuple"], ["Function", "f", {"is_Add": True}, T], ["Symbol", "t", {"commutative": False}]),
    ["Pow", number(9), ["Pow", number(9), number(9)]],
    ["Pow", ["Mul", number(3), T], number(10**12)],
    ["Pow", ["Add", number(3), T], number(10**12)],
    ["exp", ["Mul", number(10**12), ["log", number(3)]]],
    *([name, TOWER] for name in ("floor", "sin", "Abs")),
    *([name, number(10**9)] for name in ("factorial", "gamma", "loggamma")),
    *([name, number(10**6), T] for name in ("legendre", "hermite", "uppergamma", "besselj")),
    ["binomial", number(10**9), number(10**8)],
    ["Derivative", ["tan", T], ["Tuple", T, number(500)]],
    ["Derivative", ["Function", "y", {}, T], ["Tuple", T, number(10**9)]],
    ["Table", "cubic", [0, 1], [0]],
    *(nested(depth, lambda x: ["sin", x], T) for depth in (30, 240, 500)),
]


def changed_bytes(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 1, 2, 8])):
        # A container describes itself at its ends.
        near = rng.randrange(min(len(data), 400) + 1)
        at = rng.choice([near, len(data) - near, *[rng.randrange(len(data) + 1)] * 3])
        length = rng.choice([1, 2, 4, 8, 64, 4096])
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + length]
            case 2:
                data[at:at] = rng.randbytes(length)
            case 3:
                data[at : at + length] = rng.choice([b"\0", b"\xff"]) * length
            case 4:
                data[at : at + length] = rng.randbytes(length)
            case _:
                data[at : at + 1] = bytes(x ^ 1 << rng.randrange(8) for x in data[at : at + 1])
    return bytes(data)


def paths(value):
    yield ()
    if isinstance(value, list | dict):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from ((key, *path) for path in paths(value[key]))


def changed_header(text, rng):
    if rng.random() < 0.01:
        return rng.choice([b"[" * 10**5, b"[]", b"", text[:-1]])
    header = json.loads(text)
    part = rng.choice([*header, *["problem"] * 5])
    places = list(paths(header[part]))
    depth = rng.randrange(1 + max(map(len, places)))  # so that long lists do not crowd out the rest
    holder, key = header, part
    for step in rng.choice([path for path in places if len(path) == depth]):
        holder, key = holder[key], step
    value, way = holder[key], rng.random()
    if way < 0.15:
        del holder[key]
    elif way < 0.25 and isinstance(value, list) and value:
        value.insert(rng.randrange(len(value) + 1), rng.choice(value))
    elif way < 0.5 and type(value) in (int, float):
        holder[key] = rng.choice([value + 1, value - 1, -value, 2 * value])
    elif way < 0.9 and isinstance(value, list) and value and isinstance(value[0], str):
        other = rng.choice(EXPRESSIONS)
        holder[key] = rng.choice([other, ["Add", value, other], ["Pow", value, other]])
    else:
        holder[key] = rng.choice(VALUES)
    return json.dumps(header).encode()


def changed_array(array, rng):
    spoilt = array.copy()
    if array.size:
        wild = [np.nan, np.inf, 1e308] if array.dtype.kind == "f" else [2**31 - 1, 2, 3]
        spoilt.flat[rng.randrange(array.size)] = rng.choice([0, 1, -1, 7, *wild])
    return rng.choice(
        [
            *(spoilt, spoilt, spoilt, array[:-1], array[..., :-1], array[:0], array[::-1], array.T),
            *(array.ravel(), array[None], np.concatenate([array, array], axis=-1), np.zeros(())),
            *(array.astype(kind) for kind in (np.float32, complex, bool)),
        ]
    )


def as_npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def changed_archive(source, target, rng):
    with np.load(source) as archive:
        arrays = dict(archive)
    members = {name: as_npy(array) for name, array in arrays.items()}
    name, way = rng.choice(sorted(arrays.keys() - {"header"})), rng.random()
    method = zipfile.ZIP_STORED
    if way < 0.7:
        text = changed_header(arrays["header"].tobytes(), rng)
        members["header"] = as_npy(np.frombuffer(text, np.uint8))
    elif way < 0.9:
        members[name] = as_npy(changed_array(arrays[name], rng))
    elif way < 0.94:
        members[rng.choice([*arrays, "t", "other"])] = members.pop(name)
    elif way < 0.99:  # a shape that the data does not have
        shape = rng.choice([(10**10, 9), (2**62, 4), (-1, 9), (1, *arrays[name].shape[1:])])
        description = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream := io.BytesIO(), description)
        members[name] = stream.getvalue() + arrays[name].tobytes()
    else:  # a bomb
        members[rng.choice([name, "header"])] = as_npy(np.zeros(1 << 21))
        method = rng.choice([zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
    with zipfile.ZipFile(target, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)


def changed_checkpoint(source, target, rng):
    """A changed header gets a new checksum. Firedrake's part is changed as a tool would do it."""
    import h5py

    has_checksum, way = seal.is_sealed(source), rng.random()
    target.write_bytes(source.read_bytes()[: -seal.LENGTH if has_checksum else None])
    with h5py.File(target, "r+") as file:
        names = []
        file["topologies"].visit(lambda name: names.append(f"topologies/{name}"))
        if way < 0.6:
            name = "firedrake_invariant/header"
            new = np.frombuffer(changed_header(file[name][()].tobytes(), rng), np.uint8)
        elif way < 0.85:
            name = rng.choice([x for x in names if isinstance(file[x], h5py.Dataset)])
            new = changed_array(file[name][()], rng)
        elif way < 0.95:
            attributes = file[rng.choice([x for x in names if file[x].attrs])].attrs
            attributes[rng.choice(sorted(attributes))] = rng.choice([0, 2, -1, 2**31 - 1, "x"])
            return
        else:
            del file[rng.choice(names)]
            return
        attributes = dict(file[name].attrs)
        del file[name]
        file.create_dataset(name, data=new).attrs.update(attributes)
    if has_checksum and way < 0.6:
        seal.seal(target)


def mutate(seed, target, sources):
    """Write mutation number `seed`. Returns its source, and whether it changed bytes."""
    rng = random.Random(seed)
    source, in_bytes = rng.choice(sources), rng.random() < 0.5
    if in_bytes:
        target.write_bytes(changed_bytes(source.read_bytes(), rng))
    else:
        (changed_archive if source.suffix == ".npz" else changed_checkpoint)(source, target, rng)
    return source, in_bytes


def contents(solution, folder):
    """All that a solution shows. It must survive being saved again."""
    if isinstance(solution, fi.PDESolution):
        times = [*solution.t, solution.t[:2].mean()] if solution.t.size > 1 else solution.t
        times = [times[0], times[len(times) // 2], times[-1]]
        shown = [solution.t, solution.generators, solution.warnings, solution.parameters]
        shown += [solution.window(time) for time in times]
        shown += [solution.function(time, frame=True).dat.data_ro for time in times]
    else:
        solution.to_csv(folder / "values.csv")
        shown = [solution.t, solution.y, solution.y_end, solution.settings, solution.engine]
        shown += [*solution.t_events, *solution.y_events, (folder / "values.csv").read_text()]
        if solution.settings["dense_output"]:
            shown.append(solution(solution.mesh[1:] / 2 + solution.mesh[:-1] / 2))
    shown += [solution, solution.stats]
    return [x.tobytes() if isinstance(x, np.ndarray) else repr(x) for x in shown]


@cache
def original(source):
    with tempfile.TemporaryDirectory() as folder:
        return contents(fi.load(source), Path(folder))


def processor_time():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def trial(seed, folder, sources, *, with_form=True):
    """The kind of mutation, what came of it, and the processor time that `load` took."""
    path = folder / "damaged"
    with warnings.catch_warnings(record=True) as said, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        source, in_bytes = mutate(seed, path, sources)
        kind = f"{'PDE' if source.suffix == '.h5' else 'ODE'} {version_of(source)}"
        kind += ", bytes" if in_bytes else ", structure"
        expected = original(source)
        said.clear()
        start = processor_time()
        try:
            solution = fi.load(path)
        except fi.InputError:
            return kind, "refused", processor_time() - start
        seconds = processor_time() - start
        try:
            found = contents(solution, folder)
            if with_form and not in_bytes:
                _ = solution.frame if isinstance(solution, fi.Solution) else repr(solution.form)
        except fi.InputError:
            return kind, "refused on use" if not in_bytes else "WRONG", seconds
        if found == expected:
            return kind, "whole", seconds
        if any("no checksum" in str(warning.message) for warning in said):
            return kind, "changed, with a warning", seconds
        if in_bytes:
            return kind, "WRONG", seconds
        solution.save(path)  # a valid file of other contents
        return kind, "whole" if contents(fi.load(path), folder) == found else "WRONG", seconds


def version_of(source):
    return next(part[:8] for part in source.parts[::-1] if part.startswith("version"))


def work(pipe, folder, sources):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    while True:
        seed = pipe.recv()
        try:
            pipe.send(trial(seed, folder, sources(seed)))
        except Exception as error:
            pipe.send(("any", f"RAISED {error!r:.200}", 0))


def ode_files(_):
    return ODE_FILES


def pde_files(_):
    return PDE_FILES


def all_files(seed):
    return ODE_FILES if seed % 5 else PDE_FILES


def outcomes(seeds, folder, sources):
    context, worker = multiprocessing.get_context("spawn"), None
    for seed in seeds:
        if worker is None:
            pipe, theirs = context.Pipe()
            worker = context.Process(target=work, args=(theirs, folder, sources), daemon=True)
            worker.start()
            theirs.close()
        pipe.send(seed)
        try:
            outcome = pipe.recv() if pipe.poll(PATIENCE) else ("any", "HUNG", 0)
        except EOFError:
            outcome = "any", "CRASHED", 0
        if outcome[1] in ("HUNG", "CRASHED"):
            worker.kill()
            worker = None
        yield seed, *outcome
    if worker is not None:
        worker.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", choices=["ode", "pde"])
    arguments = parser.parse_args()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    sources = {"ode": ode_files, "pde": pde_files, None: all_files}[arguments.only]
    seeds = range(arguments.first, arguments.first + arguments.count)
    counts, slowest, faults = Counter(), Counter(), 0
    with tempfile.TemporaryDirectory() as folder:
        for seed, kind, outcome, seconds in outcomes(seeds, Path(folder), sources):
            counts[kind, outcome] += 1
            slowest[kind] = max(slowest[kind], seconds)
            if outcome not in GOOD or seconds > SECONDS:
                faults += 1
                print(f"Mutation {seed} ({kind}): {outcome} in {seconds:.2f} s", flush=True)
    print("| Files |", " | ".join(GOOD), "| slowest |")
    for kind in sorted(slowest):
        cells = " | ".join(str(counts[kind, outcome]) for outcome in GOOD)
        print(f"| {kind} | {cells} | {slowest[kind]:.2f} s |")
    print(f"{faults} faults in {len(seeds)} files")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
