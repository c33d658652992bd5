"""What to enlarge so that grown peaks fit: links, instances and the cores for them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from planning.plan import Instance
from simulator.engine.loads import CAPACITY_TOLERANCE
from simulator.headroom.peaks import Peaks

FULL = 1 + CAPACITY_TOLERANCE
NO_INSTANCES = (math.nan,) * 3


def upgrade_rows(peaks: Peaks, growth: float) -> Iterator[tuple]:
    """The rows of `result.UPGRADES`: links, then functions, then cores."""
    scenario, plan = peaks.wiring.scenario, peaks.wiring.plan
    grown = [float(f"{peak * growth:.12g}") for peak in peaks.peak]
    for index, link in enumerate(scenario.links):
        fuller = max(2 * index, 2 * index + 1, key=grown.__getitem__)
        if grown[fuller] > link.capacity_mbps * FULL:
            sizes = link.capacity_mbps, grown[fuller]
            name = peaks.wiring.resources[fuller].name
            yield name, *sizes, "link", link.id, *NO_INSTANCES
    instances = {(i.function, i.node): i for i in plan.instances}
    yield from _functions(peaks, grown, instances)
    cores: dict[str, float] = defaultdict(float)
    for instance in instances.values():
        cores[instance.node] += plan.cores(instance)
        most = scenario.function(instance.function).most_instances
        if instance.count > most:
            at = f"{instance.function}@{instance.node}"
            yield (
                f"{at}:instances",
                most,
                instance.count,
                "instances",
                at,
                *NO_INSTANCES,
            )
    for node in scenario.nodes:
        if cores[node.id] > node.cores * FULL:
            sizes = node.cores, round(cores[node.id], 9)
            yield f"{node.id}:cores", *sizes, "cores", node.id, *NO_INSTANCES


def _functions(
    peaks: Peaks, grown: list[float], instances: dict[tuple[str, str], Instance]
) -> Iterator[tuple]:
    """A row for each function that needs more instances, which join `instances`."""
    wiring, plan = peaks.wiring, peaks.wiring.plan
    for (name, node, standby), index in sorted(wiring.throughputs.items()):
        resource = wiring.resources[index]
        # Outside a mixed plan, each new instance brings its standby with it.
        if grown[index] <= resource.capacity * FULL or (
            standby and plan.scheme != "mixed"
        ):
            continue
        count = wiring.scenario.function(name).instances_for(1, grown[index])
        old = instances.get((name, node), Instance(function=name, node=node, count=0))
        new = replace(old, standbys=count) if standby else replace(old, count=count)
        instances[name, node] = new
        yield (
            *(resource.name, resource.capacity, grown[index], "throughput"),
            *(f"{name}@{node}", old.standbys if standby else old.count, count),
            plan.cores(new) - plan.cores(old),
        )
