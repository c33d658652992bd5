"""What to enlarge for grown peaks: links, instances and what those take."""

import math
from collections.abc import Iterator
from dataclasses import replace

from planning.plan import Instance
from simulator.engine.loads import CAPACITY_TOLERANCE
from simulator.engine.sites import shortages
from simulator.engine.wiring import Wiring
from simulator.headroom.peaks import Peaks

FULL = 1 + CAPACITY_TOLERANCE
NO_INSTANCES = (math.nan,) * 3


def upgrade_rows(peaks: Peaks, growth: float) -> Iterator[tuple]:
    """The rows of `result.UPGRADES`: links, then functions, then what nodes have."""
    plan = peaks.wiring.plan
    grown = [float(f"{peak * growth:.12g}") for peak in peaks.peak]
    yield from _links(peaks.wiring, grown)
    instances = {(i.function, i.node): i for i in plan.instances}
    yield from _functions(peaks, grown, instances)
    for (name, node), instance in instances.items():
        function, at = plan.scenario.function(name), f"{name}@{node}"
        limits = {
            "instances": function.most_instances,
            "hosts": math.inf if function.may_run_on(node) else 0,
        }
        for rule, most in limits.items():
            if instance.count > most:
                yield f"{at}:{rule}", most, instance.count, rule, at, *NO_INSTANCES
    for short in shortages(replace(plan, instances=tuple(instances.values()))):
        sizes = short.has, round(short.taken, 9)
        yield short.name, *sizes, short.type, short.node, *NO_INSTANCES


def _links(wiring: Wiring, grown: list[float]) -> Iterator[tuple]:
    for index, link in enumerate(wiring.scenario.links):
        directions = [2 * index, 2 * index + 1]
        if link.reverse_capacity_mbps is None:
            directions = [max(directions, key=grown.__getitem__)]
        for direction in directions:
            name, _, capacity, *_ = wiring.resources[direction]
            if grown[direction] > capacity * FULL:
                yield name, capacity, grown[direction], "link", link.id, *NO_INSTANCES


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
