"""The bound for shared backups where the sets of sites are too many to price each.

Some failure of one of k active nodes calls up at least 1/k of all the backups on any
link. So each number of sites has a search of its own, in which backups pay that part.
"""

import math
from collections.abc import Iterator

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.site_branching import SiteBranching
from planning.bounds.site_floors import SiteFloors, as_indices
from planning.bounds.site_sets import sizes_of
from planning.bounds.swapping import best_near
from planning.settings import SHARED


class ByCount:
    """Best first. The numbers of sites that have no search yet share one bound."""

    def __init__(self, floors: SiteFloors) -> None:
        self.floors, self.table = floors, floors.table
        self._searches: dict[SiteBranching, Iterator[bool]] = {}
        self._sizes = sizes_of(self.table)
        prices = np.append(0, np.sort(self.table.site_prices)).cumsum()
        self._least = (prices + self.table.without_sites()).tolist()

    @property
    def bound(self) -> float:
        larger = self._least[self._sizes[0]] if self._sizes else math.inf
        return float(min([larger, *(search.bound for search in self._searches)]))

    def steps(self) -> Iterator[bool]:
        while (bound := self.bound) < self.floors.cutoff():
            if search := next((s for s in self._searches if s.bound == bound), None):
                search.floors.examined |= search.floors.waiting
                search.floors.waiting.clear()
                if next(self._searches[search], None) is None and search.bound == bound:
                    return
            else:
                yield from self._begin()
            yield True

    def _begin(self) -> Iterator[bool]:
        """These floors are far from any cost, so only the best set gets a plan."""
        count = math.ceil(SHARED.size_step * self._sizes[0])
        sizes = self._sizes[:count]
        router, shares = self.table.router, self.table.shares
        table = AssignmentCosts(router, shares, shared_part=1 / sizes[-1])
        table.fewest, table.most = sizes[0], sizes[-1]
        search = SiteBranching(SiteFloors(table, self.floors.cutoff))
        self._searches[search], self._sizes = search.steps(), self._sizes[count:]
        sites = yield from best_near(table, ())
        self.floors.propose(sites, table.value(as_indices(sites)))
