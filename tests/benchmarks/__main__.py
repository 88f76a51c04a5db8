"""Run `python -m tests.benchmarks [SUITE[.NAME] ...]` from the project's root, on a quiet machine.

Each benchmark prints rows of a Markdown table. Speeds are ratios within the one run.
"""

import importlib
import sys
from pathlib import Path

from tests.benchmarks.tools import MissingError

SUITES = sorted(path.stem for path in Path(__file__).parent.glob("bench_*.py"))

print("| Benchmark | Measured | Target |\n|---|---|---|")
for wanted in sys.argv[1:] or [suite.removeprefix("bench_") for suite in SUITES]:
    suite, _, only = wanted.partition(".")
    module = importlib.import_module(f"tests.benchmarks.bench_{suite}")
    for name, benchmark in list(vars(module).items()):
        if name.startswith(f"bench_{only}"):
            try:
                for row in benchmark():
                    print("|", " | ".join(row), "|", flush=True)
            except MissingError as reason:
                print(f"| {name} | skipped: {reason} | |", flush=True)
