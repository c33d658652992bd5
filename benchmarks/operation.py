"""Operation's speed and memory against its targets, on one core.

    python -m benchmarks.operation [--cpu-time]

The network is SNDlib's germany50, which needs the `topohub` extra. Chains have the
built-in services' five functions, and elements fail at the built-in rates. Each
measurement runs in a fresh process. Its time includes the warm-ups and the tables,
while only the arrivals of the measured hours are counted.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import chainproof
from benchmarks.simulator import Row, alone, peak_mb
from scenarios.model.settings import Scheme

SIZES = {"NAT": (1, 900), "FW": (4, 900), "TM": (1, 900), "IDPS": (8, 600)}
SIZES |= dict.fromkeys(("WOC", "VOC"), SIZES["FW"])
# Cores of a node and Mbit/s of a link, for 200 chains at once of about 100 Mbit/s.
NETWORKS = {"roomy": (1000, 100_000), "tight": (48, 1500)}
ARRIVALS_A_SECOND: dict[Scheme, int] = {"unprotected": 1000, "end-to-end": 300}
HOURS = 200


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    arrivals: int
    blocked: float


def scenario_data(network: str) -> dict[str, Any]:
    cores, mbps = NETWORKS[network]
    return {
        "network": {
            "source": "topohub:sndlib/germany50",
            "defaults": {"cores": cores, "capacity_mbps": mbps, "processing_ms": 0.5},
        },
        "functions": {
            name: {"cores": size, "throughput_mbps": throughput}
            for name, (size, throughput) in SIZES.items()
        },
        "arrivals": {"per_hour": 100, "holding_hours": 2, "users": 100},
        "restoration": {"decide_s": 1, "boot_s": 30},
    }


def measure(network: str, scheme: Scheme, hours: float, cpu_time: bool) -> Cost:
    scenario = chainproof.build_scenario(scenario_data(network))
    operate, clock = chainproof.operate, time.perf_counter
    clock = time.process_time if cpu_time else clock
    started = clock()
    (result,) = operate(scenario, scheme, hours=hours, mode="1:1", compare=False)
    seconds, row = clock() - started, result.summary.iloc[0]
    return Cost(seconds, peak_mb(), row["arrivals"], 1 - row["acceptance"])


def rows(cpu_time: bool) -> Iterator[Row]:
    for network in NETWORKS:
        for scheme, target in ARRIVALS_A_SECOND.items():
            cost = alone(measure, network, scheme, HOURS, cpu_time)
            rate = cost.arrivals / cost.seconds
            work = f"{scheme}, {network} ({cost.blocked:.1%} blocked)"
            yield Row(
                work, f"{rate:,.0f} arrivals a second", f"{target:,}", rate >= target
            )
            if (network, scheme) == ("roomy", "unprotected"):
                short = cost
    long = alone(measure, "roomy", "unprotected", 10 * HOURS, cpu_time)
    # A short run is at the mercy of the machine, so the mean of three stands for it.
    more = [alone(measure, "roomy", "unprotected", HOURS, cpu_time) for _ in range(2)]
    ratio = long.seconds / fmean(each.seconds for each in (short, *more))
    growth = long.peak_mb / short.peak_mb
    yield Row("ten times the hours: time", f"{ratio:.1f} times", "12", ratio <= 12)
    memory = f"{short.peak_mb:.0f} MB, then {long.peak_mb:.0f} MB"
    yield Row("ten times the hours: memory", memory, "within 5%", growth <= 1.05)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="on a busy machine")
    missed = False
    print("| work | measured | target | met |\n|---|---|---|---|")
    for *cells, met in rows(parser.parse_args().cpu_time):
        print(
            f"| {' | '.join(map(str, cells))} | {'yes' if met else 'no'} |", flush=True
        )
        missed |= not met
    return missed


if __name__ == "__main__":
    sys.exit(main())
