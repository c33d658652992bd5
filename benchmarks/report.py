"""The size of the report's page, and how long Chromium takes to open it.

python -m benchmarks.report           plans the 5,000-chain case first
python -m benchmarks.report DIR       uses the results saved in DIR
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from planning.solve import solve
from reports.write import write_report
from scenarios.load import load_scenario
from scenarios.model.settings import SCHEMES
from simulator.storage.store import load_results
from simulator.sweep.result import Results
from simulator.sweep.run import simulate
from tests.reports.chromium import MISSING, find_chromium, launched

CASE = Path(__file__).parent / "cases" / "backbone-192nodes-5000chains-1.json"
MOST_MB, MOST_OPENING_S, OPENINGS = 20, 3, 5
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def fresh_results(time_limit_s: float) -> list[Results]:
    scenario, results = load_scenario(CASE), []
    for scheme in SCHEMES:
        print(f"Planning and simulating {scheme}", file=sys.stderr)
        results.append(simulate(solve(scenario, scheme, time_limit_s=time_limit_s)))
    return results


def open_once(browser: Any, path: Path) -> tuple[float, float]:
    """Seconds until the page is painted with its map, and then until a failure is."""
    page = browser.new_page()
    started = time.perf_counter()
    page.goto(path.as_uri())
    page.locator("#map circle").first.wait_for(state="attached")
    page.evaluate(PAINTED)
    opened = time.perf_counter()
    page.locator("#map circle.active").first.dispatch_event("click")
    page.locator("#tally").wait_for(state="attached")
    page.evaluate(PAINTED)
    clicked = time.perf_counter()
    page.close()
    return opened - started, clicked - opened


def main() -> int:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("folder", metavar="DIR", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float, default=60, help="for each plan")
    args = parser.parse_args()
    executable = find_chromium() or parser.error(MISSING)
    results = (
        load_results(args.folder) if args.folder else fresh_results(args.time_limit)
    )
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        path = write_report(results, Path(folder))
        writing_s, size_mb = time.perf_counter() - started, path.stat().st_size / 1e6
        with launched(executable) as browser:
            times = [open_once(browser, path) for _ in range(OPENINGS)]
    opening_s, click_s = map(statistics.median, zip(*times, strict=True))
    print(
        f"{len(results[0].plan.scenario.chains):,} chains, "
        f"{sum(each.plan.found for each in results)} schemes with a plan, "
        f"{sum(len(each.outcomes) for each in results):,} outcomes\n\n"
        "| measure | result | target |\n|---|---|---|\n"
        f"| page size | {size_mb:.1f} MB | under {MOST_MB} MB |\n"
        f"| opening, median of {OPENINGS} | {opening_s:.2f} s "
        f"| under {MOST_OPENING_S} s |\n"
        f"| showing a failure | {click_s:.2f} s | |\n"
        f"| writing the report | {writing_s:.1f} s | |"
    )
    return int(size_mb >= MOST_MB or opening_s >= MOST_OPENING_S)


if __name__ == "__main__":
    sys.exit(main())
