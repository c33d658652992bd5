"""A bound on the choice of sites where the sets are few: the least of all floors."""

import math
from collections.abc import Iterator
from heapq import heapify, heappop, heapreplace
from itertools import combinations

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.leaves import cheapest_sites
from planning.bounds.site_floors import SiteFloors, Sites, as_indices
from planning.model.arc_costs import Floats, Indices
from planning.settings import EMBEDDING, SITES


def sizes_of(table: AssignmentCosts) -> range:
    """A free site can only help, so where all are free the largest sets will do."""
    least = table.fewest if table.site_prices.any() else max(table.fewest, table.most)
    return range(least, table.most + 1)


def can_list(table: AssignmentCosts) -> bool:
    sets = {size: math.comb(len(table.sites), size) for size in sizes_of(table)}
    floors = sum(size * number for size, number in sets.items()) * table.trees.sides
    return sum(sets.values()) == 1 or (
        sum(sets.values()) <= SITES.most_sets
        and floors * len(table.forms) <= SITES.most_lookups
    )


def _totals(table: AssignmentCosts, sets: Indices) -> Floats:
    """What `table.choose` would sum to for each set, in bulk."""
    trees, (order, starts) = table.trees, table.by_chain()
    known, apart = trees.floors[order], trees.apart[order]
    totals = table.site_prices[sets].sum(axis=1)
    columns = np.pad(sets, ((0, 0), (0, 1)), constant_values=len(table.sites))
    step = max(1, 20_000 // max(1, trees.count))
    for start in range(0, len(sets) if len(starts) else 0, step):
        floors = known[:, :, columns[start : start + step]].transpose(2, 0, 1, 3)
        flat = floors.reshape(-1, *floors.shape[2:])
        prices = cheapest_sites(flat, np.tile(apart, len(floors)))[0]
        least = np.minimum.reduceat(prices.reshape(len(floors), -1), starts, axis=1)
        totals[start : start + step] += np.maximum(least, table.least_anywhere).sum(1)
        table.budget.spend(20 + flat.size / 300)
    return totals


class Listing:
    """Every set of sites with enough resources, in the order of their floors."""

    def __init__(self, floors: SiteFloors) -> None:
        self.floors, table = floors, floors.table
        self._heap: list[tuple[float, Sites]] = []
        for size in sizes_of(table):
            listed = list(combinations(range(len(table.sites)), size))
            sets = np.array(listed, np.intp).reshape(len(listed), size)
            sets = sets[table.shares.fit_on(table.sites[sets])]
            totals = map(table.trusted, _totals(table, sets).tolist())
            self._heap += zip(totals, map(tuple, sets.tolist()), strict=True)
        heapify(self._heap)
        # The least floor of the sets that are not offered again.
        self._taken = math.inf

    @property
    def bound(self) -> float:
        return min(self._taken, self._heap[0][0] if self._heap else math.inf)

    def steps(self) -> Iterator[bool]:
        """Refine the lowest set. One that stays lowest waits to be examined."""
        floors, heap = self.floors, self._heap
        while heap and heap[0][0] < floors.cutoff():
            floor, sites = heap[0]
            if sites in floors.waiting:
                yield False
                continue
            value, table = floors.highest(sites)
            if value > floor + 1e-12 * abs(floor):
                heapreplace(heap, (value, sites))
            elif sites in floors.examined:
                self._taken = min(self._taken, heappop(heap)[0])
            else:
                rival = min([floors.cutoff(), *(other[0] for other in heap[1:3])])
                enough = min(floors.cutoff(), rival + SITES.overshoot * abs(rival))
                chosen = as_indices(sites)
                whole = table.refine(chosen, EMBEDDING.proving_branches, enough)
                heapreplace(heap, (max(floor, table.value(chosen)), sites))
                if whole and heap[0][1] == sites:
                    floors.rivals = sum(other[0] < floors.cutoff() for other in heap)
                    floors.propose(sites, heap[0][0])
            yield True
