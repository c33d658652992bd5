"""What the benchmarks share: timing a command, and the table of results."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable

# What was measured, the result, the target, and whether it is met.
Row = tuple[str, str, str, bool]


def run_command(*words: object) -> tuple[float, float]:
    """Run `chainproof`, and return its seconds and its peak memory in MB."""
    started = time.monotonic()
    line = [sys.executable, "-m", "chainproof", *map(str, words)]
    process = subprocess.Popen(line, stdout=sys.stderr)
    usage = os.wait4(process.pid, 0)[2]
    return time.monotonic() - started, usage.ru_maxrss / 1024


def print_rows(rows: Iterable[Row]) -> int:
    """Print each row as it comes. The exit status is 1 if a target is missed."""
    print("| work | result | target | met |\n|---|---|---|---|")
    missed = False
    for *cells, met in rows:
        print(
            f"| {' | '.join(map(str, cells))} | {'yes' if met else '**no**'} |",
            flush=True,
        )
        missed = missed or not met
    return int(missed)
