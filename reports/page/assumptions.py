"""What the results rest on, in sentences."""

from collections.abc import Iterator

from reports.measures.advice import cheapest_means
from reports.measures.contents import Contents
from reports.page.rules import operator_rules
from reports.words import KIND_NAMES, currency, duration, duration_range, number
from scenarios.files.error_list import counted, joined
from scenarios.model.scenario import Scenario
from scenarios.model.settings import FAILURE_KINDS, FailureKind

BACKUP_CAPACITY = {
    "dedicated": "Every backup has its own reserved capacity.",
    "shared": "Backups share capacity: enough for the worst promised failure.",
    "none": "Nothing is reserved for backups, so a switch can overload the network.",
}
PROCESSING = {
    "fixed": "A function's processing time does not depend on its load.",
    "shared": "A function's processing time grows with the requests per instance.",
}
OBJECTIVES = {
    "nodes": "Plans use as few active nodes as the planner could manage.",
    "load": "Plans keep the load on the busiest link as low as they can.",
    "bandwidth": "Plans reserve as little bandwidth as the planner could manage.",
    "cost": "Plans cost as little as the planner could manage.",
}


def assumptions(contents: Contents) -> dict[str, list[str]]:
    """Sentences under their headings. Settings that differ by plan are each given."""
    scenarios = [plan.scenario for plan in contents.plans]
    topics = {
        "Timers": [text for each in scenarios for text in _timers(each)],
        "Queues": [text for each in scenarios for text in _queues(each)],
        "Failures": [text for each in scenarios for text in _failures(each, contents)],
        "Planning": [
            *(t for each in scenarios for t in _rules(each)),
            *_cost(contents),
        ],
        "The operator's rules": [t for each in scenarios for t in operator_rules(each)],
        "Prices and sizes": [text for each in scenarios for text in _prices(each)],
        "Defaults and estimates in the input": [n for s in scenarios for n in s.notes],
    }
    return {name: list(dict.fromkeys(texts)) for name, texts in topics.items() if texts}


def _timers(scenario: Scenario) -> Iterator[str]:
    timers = scenario.recovery
    hold_off = f", held off for {duration(timers.hold_off_ms)}" * bool(
        timers.hold_off_ms
    )
    yield (
        f"A fault is detected in {_detection(scenario)}{hold_off} and a "
        f"switch takes {duration(timers.switch_ms)}. These are assumptions, not "
        "measurements of your equipment."
    )
    if probes := timers.probes:
        yield (
            f"Probes cross each side both ways every {duration(probes.interval_ms)}, "
            f"and an end waits {counted(probes.multiplier, 'interval')} for the next. "
            "Their detection time runs from when the fault's effect reaches that end."
        )
        yield (
            "An outage is the gap in arrivals at the target. Its range is over the "
            "place of a cut and the probes' phase. Verdicts and downtime take the "
            "worst."
        )
    counts = "The" if probes else "Outage counts from the failure. The"
    yield (
        f"{counts} usual 50 ms target counts from detection, "
        "so that time is given beside it."
    )
    if timers.revertive:
        wait = duration(1000 * timers.wait_to_restore_s)
        yield f"Traffic returns to a repaired primary after {wait}, without loss."
    else:
        yield "Traffic stays on the backup after the primary is repaired."
    if own := sum(chain.mode is not None for chain in scenario.chains):
        yield f"The mode is fixed by the scenario for {counted(own, 'chain')}."


def _detection(scenario: Scenario) -> str:
    """`10 ms`, or `10 ms (link cut and site down) or 1 s (servers down)`."""
    timers, kinds = scenario.recovery, dict[tuple[float, float], list[str]]()
    for kind in _kinds(scenario):
        ms = timers.detection_of(kind)
        sooner_ms = (
            timers.probes.interval_ms if timers.probes and timers.probed(kind) else 0
        )
        kinds.setdefault((ms - sooner_ms, ms), []).append(KIND_NAMES[kind].lower())
    if len(kinds) == 1:
        return duration_range(*next(iter(kinds)))
    return " or ".join(
        f"{duration_range(*ms)} ({joined(kinds[ms])})" for ms in sorted(kinds)
    )


def _queues(scenario: Scenario) -> Iterator[str]:
    if not (queues := scenario.queues):
        return
    yield (
        "Latency includes the mean wait at each link direction and each instance whose "
        f"rate has a limit. Each is taken as an M/M/1/K queue, with packets of "
        f"{number(queues.packet_bytes)} bytes on average and a buffer of "
        f"{duration(queues.buffer_ms)}. Bursty traffic waits longer."
    )
    yield "Plans do not aim at this wait, and outages do not count it."


def _kinds(scenario: Scenario) -> list[FailureKind]:
    return [kind for kind in FAILURE_KINDS if kind != "group" or scenario.risk_groups]


def _failures(scenario: Scenario, contents: Contents) -> Iterator[str]:
    reliability = scenario.reliability
    kinds = {
        KIND_NAMES[kind].lower(): getattr(reliability, kind)
        for kind in _kinds(scenario)
    }
    yield (
        "A failure is survived if it loses no chain. A chain whose own source or "
        "target site is down is counted apart, since no scheme can protect it."
    )
    repairs = [f"{name} {number(k.repair_hours)} h" for name, k in kinds.items()]
    yield (
        f"A lost chain waits for the repair. Assumed repair times: {joined(repairs)}. "
        "They are never mixed with switchover times."
    )
    if expected := any(run.downtime for run in contents.runs):
        yield (
            "Expected downtime is calculated, with failures taken as independent and "
            "switchovers counted. It leaves out a chain's own end points' sites."
        )
    if expected or contents.availability or contents.operations:
        rates = [f"{name} {number(k.failures_per_year)}" for name, k in kinds.items()]
        yield (
            f"Assumed failures a year, for each element: {joined(rates)}; a link adds "
            f"{number(reliability.link.failures_per_1000km_year)} for each 1,000 km."
        )
    if reliability.elements:
        own = counted(len(reliability.elements), "element")
        yield f"The scenario gives figures of their own to {own}."


def _rules(scenario: Scenario) -> Iterator[str]:
    planning = scenario.planning
    yield OBJECTIVES[planning.objective]
    yield BACKUP_CAPACITY[planning.backup_capacity]
    yield PROCESSING[planning.processing]
    if planning.host_on_endpoints:
        yield "A chain's own source and target may run its functions."
    if (most := planning.max_active_nodes) is not None:
        yield f"No plan may have more than {counted(most, 'active node')}."
    if planning.rules == "published":
        yield "Plans follow the paper's printed equations, which can break a promise."
    if planning.partial:
        yield "Plans may be partial: they protect what they can and declare the rest."


def _cost(contents: Contents) -> Iterator[str]:
    yield f"Cheapest means {cheapest_means(contents.scenario)}."
    for plan in contents.plans:
        if not any(map(plan.standbys, plan.instances)):
            continue
        standby = "Under virtual-link each instance has a standby at the same site."
        what = "resources" if plan.scenario.resources[1:] else "cores"
        if plan.scenario.planning.standbys == "counted":
            yield f"{standby} Its {what} are counted, and paid for at any price set."
        else:
            yield (
                f"{standby} It counts against neither {what} nor requests, so that "
                "scheme costs more than shown."
            )


def _prices(scenario: Scenario) -> Iterator[str]:
    if costs := scenario.costs:
        prices = {
            "for each active node": costs.site,
            "for each core": costs.core,
            "for each Mbit/s reserved on a link direction": costs.mbps_link,
            "more for each Mbit/s and km": costs.mbps_km,
        }
        listed = [f"{number(p, 4)} {what}" for what, p in prices.items() if p]
        unit = f", in {currency(scenario)}" * bool(currency(scenario))
        yield f"Assumed prices{unit}: {joined(listed) or 'none but those below'}."
        own = [n for n in scenario.nodes if (n.site_cost, n.core_cost) != (None, None)]
        links = sum(link.mbps_cost is not None for link in scenario.links)
        if own or links:
            which = f"{counted(len(own), 'node')} and {counted(links, 'link')}"
            yield f"The scenario gives prices of their own to {which}."
    used = {name for chain in scenario.chains for name in chain.functions}
    sizes = [
        f"{name} {number(each.cores)} for {number(each.throughput_mbps)} Mbit/s"
        for name, each in scenario.functions.items()
        if each.throughput_mbps and name in used
    ]
    if sizes:
        yield f"Cores of one instance, and what it takes in: {joined(sizes)}."
