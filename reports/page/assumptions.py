"""What the results rest on, in sentences."""

from collections.abc import Iterator

from reports.measures.contents import Contents
from reports.words import KIND_NAMES, duration, number
from scenarios.files.error_list import counted, joined
from scenarios.model.scenario import Scenario
from scenarios.model.settings import FAILURE_KINDS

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
}


def assumptions(contents: Contents) -> dict[str, list[str]]:
    """Sentences under their headings. Settings that differ by plan are each given."""
    scenarios = [plan.scenario for plan in contents.plans]
    topics = {
        "Timers": [text for each in scenarios for text in _timers(each)],
        "Failures": [text for each in scenarios for text in _failures(each, contents)],
        "Planning": [
            *(t for each in scenarios for t in _rules(each)),
            *_cost(contents),
        ],
        "Defaults and estimates in the input": [n for s in scenarios for n in s.notes],
    }
    return {name: list(dict.fromkeys(texts)) for name, texts in topics.items() if texts}


def _timers(scenario: Scenario) -> Iterator[str]:
    timers = scenario.recovery
    hold_off = f", held off for {duration(timers.hold_off_ms)}" * bool(
        timers.hold_off_ms
    )
    yield (
        f"A fault is detected in {duration(timers.detection_ms)}{hold_off} and a "
        f"switch takes {duration(timers.switch_ms)}. These are assumptions, not "
        "measurements of your equipment."
    )
    yield (
        "Outage counts from the failure. The usual 50 ms target counts from detection, "
        "so that time is given beside it."
    )
    if timers.revertive:
        wait = duration(1000 * timers.wait_to_restore_s)
        yield f"Traffic returns to a repaired primary after {wait}, without loss."
    else:
        yield "Traffic stays on the backup after the primary is repaired."
    if own := sum(chain.mode is not None for chain in scenario.chains):
        yield f"The mode is fixed by the scenario for {counted(own, 'chain')}."


def _failures(scenario: Scenario, contents: Contents) -> Iterator[str]:
    reliability = scenario.reliability
    kinds = {
        KIND_NAMES[kind].lower(): getattr(reliability, kind)
        for kind in FAILURE_KINDS
        if kind != "group" or scenario.risk_groups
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
    if contents.availability:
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
    if planning.rules == "published":
        yield "Plans follow the paper's printed equations, which can break a promise."
    if planning.partial:
        yield "Plans may be partial: they protect what they can and declare the rest."


def _cost(contents: Contents) -> Iterator[str]:
    yield (
        "Cheapest means the fewest active nodes, then the least reserved bandwidth. "
        "A plan's total bandwidth is not proved to be the least possible."
    )
    if any(plan.scheme == "virtual-link" for plan in contents.plans):
        yield (
            "Under virtual-link each instance has a standby at the same site. It "
            "counts against neither cores nor requests, so that scheme costs more "
            "than shown."
        )
