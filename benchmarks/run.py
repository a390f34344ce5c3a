"""Runs the benchmarks, each in a process of its own. Usage: python run.py [NAME ...]

They print the tables of the manual, and write pictures to output/.
"""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "engines",
    "peers",
    "taylor",
    "first_call",
    "ensemble",
    "scaling",
    "large",
    "schemes",
    "sweep",
    "composed_sweep",
    "symmetries",
    "pde_accuracy",
    "pde_sweep",
    "pde_frames",
    "pde_scaling",
]

for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}\n", flush=True)
    subprocess.run(
        [sys.executable, "-W", "ignore", Path(__file__).with_name(f"{name}.py")], check=True
    )
