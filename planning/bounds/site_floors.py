"""What is known about each set of sites, and the sets that wait to be examined."""

import math
from collections.abc import Callable

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.model.arc_costs import Indices
from planning.settings import COLUMNS, EMBEDDING

# Sites by their numbers in a table, in order.
Sites = tuple[int, ...]


def as_sites(chosen: Indices) -> Sites:
    return tuple(sorted(chosen.tolist()))


def as_indices(sites: Sites) -> Indices:
    return np.array(sites, np.intp)


class SiteFloors:
    """Each table bounds every set, so the highest counts, as with Benders' cuts.

    The first table has the objective's own prices, and the others add duals. A set is
    `waiting` with its floor until a plan has been tried on it; it is then `examined`,
    with the floor that this proved. `cutoff` gives the floor from which a set cannot
    hold a better plan. `leanings` are sets worth a local search.
    """

    def __init__(self, table: AssignmentCosts, cutoff: Callable[[], float]) -> None:
        self.table, self.tables, self.cutoff = table, [table], cutoff
        self.waiting: dict[Sites, float] = {}
        self.examined: dict[Sites, float] = {}
        self.leanings: list[Sites] = []
        # How many sets are still below the cutoff, where they have been counted.
        self.rivals = math.inf

    def add(self, table: AssignmentCosts) -> None:
        self.tables.append(table)
        del self.tables[1 : -COLUMNS.most_tables]

    def highest(self, sites: Sites) -> tuple[float, AssignmentCosts]:
        """The set's floor, and the table that gives it."""
        chosen = as_indices(sites)
        if not self.table.shares.fit_on(self.table.sites[chosen]):
            return math.inf, self.tables[-1]
        values = [table.value(chosen) for table in self.tables]
        table = self.tables[values.index(max(values))]
        if len(self.tables) > 1:
            values.append(table.value(chosen, table.split(chosen, EMBEDDING.branches)))
        return max(*values, self.examined.get(sites, -math.inf)), table

    def propose(self, sites: Sites, floor: float) -> None:
        if sites not in self.examined and floor < self.cutoff():
            self.waiting[sites] = floor
