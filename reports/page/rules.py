"""The operator's rules that a scenario sets, in sentences."""

from collections.abc import Iterator

from reports.words import number, percent, rate
from scenarios.files.error_list import counted, joined, listed
from scenarios.model.scenario import Avoid, Scenario


def operator_rules(scenario: Scenario) -> Iterator[str]:
    if (share := scenario.planning.max_utilisation) < 1:
        yield (
            f"Plans reserve at most {percent(share, 1)} of a link's capacity or a "
            "function's throughput. An overload still means over 100%."
        )
    yield from _of_functions(scenario)
    yield from _of_chains(scenario)
    if uneven := [link.id for link in scenario.links if link.is_asymmetric]:
        yield (
            f"Capacity differs by direction on {counted(len(uneven), 'link')}: "
            f"{listed(uneven)}."
        )


def _of_functions(scenario: Scenario) -> Iterator[str]:
    used = {name for chain in scenario.every_chain for name in chain.functions}
    for name, function in scenario.functions.items():
        takes = [f"{number(n)} {what}" for what, n in function.resources.items() if n]
        if name in used and takes:
            yield f"Besides cores, an instance of {name} takes {joined(takes)}."
        if name in used and function.hosts:
            yield f"{name} may run only on {listed(function.hosts, 10)}."
        if name in used and function.processing_ms is not None:
            ms = number(function.processing_ms)
            yield f"{name} takes {ms} ms over a request, on any host."


def _of_chains(scenario: Scenario) -> Iterator[str]:
    chains = scenario.every_chain
    if any(chain.return_mbps for chain in chains):
        own = sum(chain.return_mbps for chain in scenario.chains)
        total = f", {rate(own)} in all," if own else ""
        yield (
            f"Replies{total} go back through their chain's hosts and links. They count "
            "in loads, and in the traffic that is lost or at risk."
        )
    if len(levels := {chain.priority for chain in chains}) > 1:
        yield (
            f"Priorities run from {max(levels)} down to {min(levels)}. Higher chains "
            "are served and protected first, and come first in an overload."
        )
    if avoiding := [chain.id for chain in chains if chain.avoid != Avoid()]:
        yield f"Some nodes or links are closed to both sides of {listed(avoiding)}."
