"""What a plan takes of each resource at each site. Cores are one of them."""

import math
from typing import NamedTuple

from planning.plan import Plan
from simulator.engine.sites import amounts_taken


class Use(NamedTuple):
    """One resource at one site."""

    node: str
    resource: str
    needed: float
    available: float

    @property
    def share(self) -> float:
        """NaN if there is no limit, and infinite if the site has none that it needs."""
        if self.available == math.inf:
            return math.nan
        if not self.available:
            return math.inf if self.needed else math.nan
        return round(self.needed / self.available, 9)


def resource_uses(plan: Plan) -> list[Use]:
    """For each active node, the resources that it has or needs."""
    scenario, needed = plan.scenario, amounts_taken(plan)
    active = set(plan.active_nodes)
    uses = (
        Use(node.id, name, round(needed[node.id, name], 9), node.has(name))
        for node in scenario.nodes
        if node.id in active
        for name in scenario.resources
    )
    return [use for use in uses if use.needed or use.available]


def scarcest(uses: list[Use]) -> Use | None:
    """The one that runs out first, were all needs to grow alike."""
    limited = (use for use in uses if use.share > 0)
    return max(limited, key=lambda use: use.share, default=None)
