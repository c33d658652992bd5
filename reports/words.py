"""The report's plain words for schemes, failures, events and numbers."""

import math
from collections import Counter
from collections.abc import Mapping

from planning.plan import Plan
from scenarios.files.error_list import joined
from scenarios.model.scenario import Scenario

SCHEME_MEANINGS: Mapping[str, str] = {
    "unprotected": "One copy of each chain, and no backup.",
    "virtual-link": "Spare routes, and a standby at the same site.",
    "virtual-node": "A second copy of the functions on other nodes.",
    "end-to-end": "A second copy on other nodes and other links.",
    "mixed": "Each chain gets the protection that it needs.",
}
KIND_NAMES: Mapping[str, str] = {
    "link": "Link cut",
    "node": "Site down",
    "host": "Servers down",
    "vnf": "Function crash",
    "group": "Risk group",
}
KIND_MEANINGS: Mapping[str, str] = {
    "link": "one link, both ways",
    "node": "a whole node, with its links",
    "host": "all functions at a node",
    "vnf": "one function on one node",
    "group": "all that shares one risk",
}
FAILURE_PHRASES: Mapping[str, str] = {
    "link": "link {}",
    "node": "site {}",
    "host": "servers at {}",
    "vnf": "function {}",
    "group": "risk group {}",
}
OUTAGE_CAUSES: Mapping[str, str] = {
    "switchover": "switching over",
    "unprotected": "no intact side",
    "endpoint": "own end point down",
}
_RATES = ((1_000_000, "Tbit/s"), (1000, "Gbit/s"))
SECONDS_A_YEAR = 365.25 * 86_400
_DURATIONS = ((3_600_000, "h"), (60_000, "min"), (1000, "s"))


def number(value: float, digits: int = 2) -> str:
    """At most `digits` decimals, or more where that would round a value to zero."""
    if not math.isfinite(value):
        return "-"
    if 0 < abs(value) < 10**-digits:
        digits = 1 - math.floor(math.log10(abs(value)))
    text = f"{value + 0.0:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def _decimals(value: float) -> int:
    return 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2


def significant(value: float) -> str:
    """Three significant digits, and whole numbers from 100 up."""
    return number(value, _decimals(value))


def rounded(value: float) -> float:
    """`significant`, as a number."""
    return round(value, _decimals(value)) or value


def rate(mbps: float) -> str:
    for size, unit in _RATES:
        if mbps >= size:
            return f"{number(mbps / size, 1)} {unit}"
    return f"{number(mbps, 1)} Mbit/s"


def duration(ms: float) -> str:
    for size, unit in _DURATIONS:
        if ms >= size:
            # A slow detection must not swallow the milliseconds of its switch.
            digits = 3 if ms < 2000 else 1 if ms < 100 * size else 0
            return f"{number(ms / size, digits)} {unit}"
    return f"{significant(ms)} ms"


def duration_range(best_ms: float, worst_ms: float) -> str:
    """`7.6 to 10.9 ms`, or one duration if the two read alike."""
    best, worst = duration(best_ms), duration(worst_ms)
    unit = worst[worst.index(" ") :]
    return worst if best == worst else f"{best.removesuffix(unit)} to {worst}"


def percent(share: float, digits: int = 0) -> str:
    """A rounded percentage, but never 100% for a share that is not quite one."""
    digits = next((d for d in range(digits, 6) if round(100 * share, d) != 100), 0)
    return f"{number(100 * share, digits)}%"


def out_of(needed: float, available: float) -> str:
    return f"{number(needed)} of {number(available)}"


def signed_percent(share: float) -> str:
    return "+" * (share >= 0) + percent(share)


def amount(value: float) -> str:
    """A cost without its currency: whole from 100 up."""
    return number(value, 0 if abs(value) >= 100 else 2)


def currency(scenario: Scenario) -> str:
    return (scenario.costs and scenario.costs.currency) or ""


def money(value: float, scenario: Scenario) -> str:
    return f"{amount(value)} {currency(scenario)}".rstrip()


def failure_name(kind: str, element: str) -> str:
    """`link A-B`, `servers at A`, `link A-B and site C`."""
    if kind == "none":
        return "nothing failed"
    if kind in FAILURE_PHRASES:
        return FAILURE_PHRASES[kind].format(element)
    kinds, elements = kind.split("+"), element.split(" + ")
    if len(kinds) == len(elements) == 2:
        return " and ".join(map(failure_name, kinds, elements))
    return f"{kind} {element}"  # A name in this pair holds a plus sign of its own.


def run_name(scheme: str, mode: str) -> str:
    return scheme if mode in ("none", "own", "") else f"{scheme} {mode}"


def objective_name(plan: Plan, value: float) -> str:
    """An objective or a bound, in its unit."""
    return {
        "nodes": f"{number(value)} {'node' if value == 1 else 'nodes'}",
        "load": f"{percent(value)} peak link load",
        "bandwidth": f"{number(value, 1)} Mbit/s",
        "cost": money(value, plan.scenario),
    }[plan.scenario.planning.objective]


def bandwidth_is_least(plan: Plan) -> bool:
    """Whether it is proved that no plan as good reserves less."""
    held = plan.reserved
    if held is None or held.bound_mbps is None:
        return False
    return held.bound_mbps >= held.total_mbps * (1 - 1e-6)


def bandwidth_phrase(plan: Plan) -> str:
    """How far the reserved bandwidth is proved; empty where nothing is."""
    if bandwidth_is_least(plan):
        return "the least for a plan as good"
    if plan.reserved is None or not plan.reserved.bound_mbps:
        return ""
    spare = percent(1 - plan.reserved.bound_mbps / plan.reserved.total_mbps, 1)
    return f"a plan as good could save {spare} at most"


def status_phrase(plan: Plan) -> str:
    """How far the planner's answer is proved."""
    if plan.status == "feasible" and plan.gap and plan.bound is not None:
        least = objective_name(plan, plan.bound)
        return f"best found; at least {least} needed (gap {percent(plan.gap, 1)})"
    return {
        "optimal": "proved optimal",
        "feasible": "best found, not proved optimal",
        "infeasible": "proved impossible",
        "unknown": "no plan found in the time allowed",
        None: "given plan, with no claim on cost",
    }[plan.status]


def mix_phrase(plan: Plan) -> str:
    """`3 end-to-end 1+1 and 2 unprotected`: how many chains have each protection."""
    counts: Counter[str] = Counter()
    for chain in plan.chains:
        scheme = plan.scheme_of(chain)
        mode = plan.mode_of(chain) if scheme != "unprotected" else None
        bare = scheme != "unprotected" and chain.backup is None
        counts["without a backup" if bare else run_name(scheme, mode or "")] += 1
    return joined([f"{count:,} {name}" for name, count in counts.most_common()])
