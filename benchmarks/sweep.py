"""Generated problems against exact solutions. Usage: python sweep.py [MEMBERS [SCHEME]]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

import numpy as np
from common import TESTS, digits, print_table

sys.path.append(str(TESTS))
generated = import_module("generated")
SCHEMES = {
    "standard": {},
    "nodes": {"dense_output": False},
    "equivariant": {"symmetry": "auto", "equivariant": True},
}
VERDICTS = ["right", "warned", "refused", "wrong but warned", "wrong"]


def row(family, members, options):
    results = [generated.verdict(family, seed, **options) for seed in range(members)]
    counts = Counter(verdict for verdict, _ in results)
    worst = digits(np.nanmax([0, *(error for _, error in results)]))
    cells = [family.__name__, *(counts[verdict] for verdict in VERDICTS), worst]
    failed = [seed for seed, (verdict, _) in enumerate(results) if verdict not in VERDICTS[:2]]
    print(*cells, *(["failing seeds:", failed] if failed else []), file=sys.stderr)
    return cells


if __name__ == "__main__":
    members = int(sys.argv[1]) if sys.argv[1:] else 50
    for scheme in sys.argv[2:] or SCHEMES:
        with ProcessPoolExecutor() as pool:
            work = partial(row, members=members, options=SCHEMES[scheme])
            print_table(
                [scheme, *VERDICTS, "largest error"], list(pool.map(work, generated.FAMILIES))
            )
