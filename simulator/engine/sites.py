"""Whether each site has the cores and other resources that its instances take."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from planning.plan import Plan
from scenarios.model.scenario import CORES
from simulator.engine.loads import CAPACITY_TOLERANCE


class Shortage(NamedTuple):
    """A resource of which a node has less than its instances take."""

    node: str
    resource: str
    taken: float
    has: float

    @property
    def name(self) -> str:
        return f"{self.node}:{self.resource}"

    @property
    def type(self) -> str:
        """Its `resource_type` in a table."""
        return "cores" if self.resource == CORES else "resource"


def amounts_taken(plan: Plan) -> defaultdict[tuple[str, str], float]:
    """What the instances take, by node and resource."""
    taken: defaultdict[tuple[str, str], float] = defaultdict(float)
    for instance in plan.instances:
        for resource in plan.scenario.resources:
            taken[instance.node, resource] += plan.takes(instance, resource)
    return taken


def shortages(plan: Plan) -> Iterator[Shortage]:
    scenario, taken = plan.scenario, amounts_taken(plan)
    for node in scenario.nodes:
        for resource in scenario.resources:
            amount, has = taken[node.id, resource], node.has(resource)
            if amount > has * (1 + CAPACITY_TOLERANCE):
                yield Shortage(node.id, resource, amount, has)
