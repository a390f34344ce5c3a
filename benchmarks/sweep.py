"""Generated problems against exact solutions. Usage: python sweep.py [MEMBERS [SCHEME]]"""

import runpy
import sys
from collections import Counter

import numpy as np
from common import TESTS, digits, print_table

sys.path.append(str(TESTS))
generated = runpy.run_path(str(TESTS / "generated.py"))
SCHEMES = {"standard": {}, "equivariant": {"symmetry": "auto", "equivariant": True}}
VERDICTS = ["right", "warned", "refused", "wrong but warned", "wrong"]

members = int(sys.argv[1]) if sys.argv[1:] else 50
for scheme in sys.argv[2:] or SCHEMES:
    rows = []
    for family in generated["FAMILIES"]:
        results = [generated["verdict"](family, seed, **SCHEMES[scheme]) for seed in range(members)]
        counts = Counter(verdict for verdict, _ in results)
        worst = digits(np.nanmax([0, *(error for _, error in results)]))
        rows.append([family.__name__, *(counts[verdict] for verdict in VERDICTS), worst])
        failed = [seed for seed, (verdict, _) in enumerate(results) if verdict not in VERDICTS[:2]]
        print(*rows[-1], *(["failing seeds:", failed] if failed else []), file=sys.stderr)
    print_table([scheme, *VERDICTS, "largest error"], rows)
